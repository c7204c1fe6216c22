"""Writing that never holds the writer up, whatever becomes of the disk or the terminal."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from queue import Empty, Full, Queue
from threading import Thread
from typing import TextIO

from toa_localizer.errors import LocalizerError

_WAITING = 100_000  # rows, which are over an hour of poses
_PATIENCE = 5.0  # seconds for which the end waits for a stalled terminal


class BackgroundWriter(io.TextIOBase):
    """A thread opens the `target` and writes to it. Rows that find no room are `lost`.

    If the target fails, `on_failure` is told why, and all further rows are discarded.
    """

    def __init__(
        self,
        target: Callable[[], AbstractContextManager[TextIO]],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.lost = 0
        self._rows: Queue[str | None] = Queue(_WAITING)
        self._thread = Thread(target=self._run, args=(target, on_failure), daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        try:
            if self._thread.is_alive():
                self._rows.put_nowait(text)
        except Full:
            self.lost += 1
        return len(text)

    def finish(self, seconds: float | None = None) -> None:
        """Waits until all is written, but for at most so many `seconds`."""
        if self._thread.is_alive():
            Thread(target=self._rows.put, args=(None,), daemon=True).start()
            self._thread.join(seconds)

    def _run(
        self,
        target: Callable[[], AbstractContextManager[TextIO]],
        on_failure: Callable[[Exception], None],
    ) -> None:
        try:
            with target() as stream:
                while (row := self._next(stream)) is not None:
                    stream.write(row)
                stream.flush()
        except (OSError, LocalizerError) as error:
            on_failure(error)

    def _next(self, stream: TextIO) -> str | None:
        try:
            return self._rows.get_nowait()
        except Empty:
            stream.flush()
            return self._rows.get()


@contextmanager
def standard_error_in_background() -> Iterator[None]:
    """Keeps a frozen terminal from blocking any writer of this process, ROS's logger included."""
    terminal, (outlet, inlet) = os.dup(2), os.pipe()
    writer = BackgroundWriter(lambda: _text_stream(os.dup(terminal), "w"), lambda _: None)

    def drain() -> None:
        with _text_stream(outlet, "r") as lines:
            for line in lines:
                writer.write(line)

    thread = Thread(target=drain, daemon=True)
    thread.start()
    os.dup2(inlet, 2)
    os.close(inlet)
    try:
        yield
    finally:
        os.dup2(terminal, 2)
        thread.join(_PATIENCE)
        writer.finish(_PATIENCE)
        os.close(terminal)


def _text_stream(descriptor: int, mode: str) -> TextIO:
    return io.TextIOWrapper(io.FileIO(descriptor, mode), "utf-8", "surrogateescape", newline="")
