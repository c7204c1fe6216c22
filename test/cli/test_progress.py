import io
from contextlib import redirect_stderr, redirect_stdout

from helpers import HEIGHT, anchors_csv, command, ranges_csv
from walks import along, loops

from toa_localizer.cli.main import main


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_the_progress_and_a_pipe_does_not(tmp_path):
    files = [ranges_csv(tmp_path, along(loops(5))), "--anchors", anchors_csv(tmp_path)]
    words = ["track", "--smooth", "--height", HEIGHT, *files]
    with redirect_stderr(terminal := Terminal()), redirect_stdout(out := io.StringIO()):
        main(list(map(str, words)))
    piped = command(*words)
    assert "reading" in terminal.getvalue() and "smoothing: step" in terminal.getvalue()
    assert not piped.err and piped.out == out.getvalue()
