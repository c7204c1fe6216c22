from helpers import HEIGHT, anchors_csv, command, ranges_csv
from walks import along, loops


def test_long_work_shows_its_progress_beside_the_same_output(tmp_path):
    files = [ranges_csv(tmp_path, along(loops(5))), "--anchors", anchors_csv(tmp_path)]
    words = ["track", "--smooth", "--height", HEIGHT, *files]
    quick, long = command(*words), command(*words, patience=0)
    assert "100%" in long.err and "smoothing: step 1" in long.err
    assert not quick.err and quick.rows == long.rows
