import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, standing


@pytest.mark.parametrize("name", ["locate", "track"])
def test_a_stray_stamp_at_the_very_end_is_counted(tmp_path, name):
    rounds = standing(HALL, (3, 2.5), 0, 5)
    rounds.append((500.0, rounds[-1][1]))
    rows = [f"{time},{anchor},{ranges[anchor]}\n" for time, ranges in rounds for anchor in HALL]
    (table := tmp_path / "ranges.csv").write_text("time,anchor,range\n" + "".join(rows))
    result = command(name, table, "--anchors", anchors_csv(tmp_path, HALL), "--height", HEIGHT)
    assert "6 with a stray stamp" in result.err
