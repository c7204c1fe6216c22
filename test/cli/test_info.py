import re

from helpers import HALL, anchors_csv, command, write_csv


def facts(result):
    return dict(re.findall(r"^(\w+(?: \w+)?) +(.*)", result.out.partition("\n\n")[0], re.MULTILINE))


def test_a_table_is_described_and_counted_without_an_anchors_file(tmp_path):
    rows = [(100 * k, "T", "A2", 300 + k, 1, -80) for k in range(51) if not 10 < k < 20]
    rows += [
        (0, "T", "A10", value, good, -80) for value, good in ((0, 1), (7, 0), (2e5, 1), (50, 1))
    ]
    table = write_csv(tmp_path / "r.csv", "t [ms],tag,id,range_cm,valid,rssi", sorted(rows))
    result = command("info", table)
    assert result.status == 0 and "separated by commas" in facts(result)["format"]
    shown = [facts(result)[key] for key in ("time", "range", "unit", "passed over", "tags")]
    assert shown == ["t [ms], in milliseconds", "range_cm", "cm", "rssi", "T"]
    assert facts(result)["duration"].startswith("5.0 s")
    steady, broken = result.out.splitlines()[-2:]
    assert steady.split() == ["T", "A2", "42", "8.2", "0.0", "5.0", "1.0", "3.00", "3.50", "0"]
    assert broken.endswith("1 zero or negative, 1 failed, 1 beyond max_range")
    known = command("info", table, "--anchors", anchors_csv(tmp_path))
    assert known.out.endswith("all: not in the anchors file\n")
    assert facts(known)["not heard"] == ", ".join(name for name in HALL if name != "A2")


def test_a_bag_shows_its_topics(tmp_path):
    ranges = write_csv(tmp_path / "r.csv", "time,A1,A2", [(1, 3, 4), (2, 3, 4)])
    odometry = write_csv(tmp_path / "o.csv", "time,x,y,yaw", [(1, 0, 0, 0)])
    command("convert", ranges, "--odom", odometry, "-o", tmp_path / "bag")
    shown = facts(command("info", tmp_path / "bag"))
    assert shown["format"] == "a ROS 2 bag" and shown["topic"].startswith("/ranges")
    assert shown["passed over"] == "/odom (nav_msgs/msg/Odometry, 1)" and shown["anchors"] == "2"


def test_an_error_points_to_info_which_shows_what_it_found(tmp_path):
    (tmp_path / "r.json").write_text('{"t": 1, "howfar": 2}\n')
    assert f"toa-localizer info {tmp_path}/r.json" in command("convert", tmp_path / "r.json").err
    result = command("info", tmp_path / "r.json")
    assert result.status == 1 and facts(result)["passed over"] == "t, howfar"
    assert "toa-localizer info" not in result.err
