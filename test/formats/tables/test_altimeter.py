import pytest
from flights import CAGE, flight, odometry, rangefinder, ranges
from helpers import anchors_csv, command, ranges_csv, write_csv

from toa_localizer import LocalizerError
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.tables.altimeter import read_altimeter


def read(folder, text, **fields):
    (path := folder / "altimeter.csv").write_text(text)
    return list(read_altimeter(AltimeterFields(str(path), **fields)))


@pytest.mark.parametrize(
    "text, fields, reading, kind",
    [
        ("time,z\n2,1.5\n", {}, 1.5, "height"),
        ("time,height [cm]\n2,150\n3,\n", {}, 1.5, "height"),
        ("time_ms;range_mm\n2000;1500\n", {}, 1.5, "range"),
        ("time,distance\n2,150\n", {"altimeter_unit": "cm"}, 1.5, "range"),
        ("time,altitude,pressure\n2,190.5,990\n", {}, 190.5, "altitude"),
        ("time,pressure [hPa]\n2,990.25\n", {}, 990.25, "pressure"),
        ("time,altitude\n2,1.5\n", {"altimeter_kind": "height"}, 1.5, "height"),
        ("time,z,lidar\n2,9,1.5\n", {"altimeter_field": "lidar"}, 1.5, "height"),
        ('{"time": 2, "range": 1.5}\n', {}, 1.5, "range"),
    ],
)
def test_the_column_gives_the_kind_and_the_unit(tmp_path, text, fields, reading, kind):
    assert read(tmp_path, text, **fields) == [(2, reading, kind)]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("time,speed\n1,2\n", "time,range"),
        ("range\n1.5\n", "needs a time"),
        ("time,z,range\n1,2,3\n", "could be the altimeter"),
        ("time,z [kg]\n1,2\n", "must be in one of"),
        ("time,z\n", "holds no altimeter readings"),
    ],
)
def test_bad_tables_are_named(tmp_path, text, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("column", ["z", "range", "altitude", "pressure"])
def test_a_flight_gives_the_same_poses_from_tables_and_from_a_bag_of_them(tmp_path, column):
    path = flight(5, lean=0.3)
    heard = [(own.time, {name: value for name, value, _ in own.ranges}) for own in ranges(path)]
    heights = [
        (own.time, 1000 - own.reading / 8 if column == "pressure" else own.reading)
        for own in rangefinder(path)
    ]
    poses = [(*own[:3], own.z, *own.pose.quaternion) for own in odometry(path)]
    sensors = (
        *("--altimeter", write_csv(tmp_path / "altimeter.csv", f"time,{column}", heights)),
        *("--odom", write_csv(tmp_path / "odom.csv", "time,x,y,z,qx,qy,qz,qw", poses)),
    )
    table, site = ranges_csv(tmp_path, heard), ("--anchors", anchors_csv(tmp_path, CAGE))
    assert command("convert", table, *sensors, "-o", tmp_path / "bag").status == 0
    from_bag = command(
        "track", tmp_path / "bag", *site, "--odom", "odom", "--altimeter", "altimeter"
    )
    direct = command("track", table, *site, *sensors).numbers("x", "y", "z")
    assert from_bag.numbers("x", "y", "z") == pytest.approx(direct, abs=2e-3)
    assert command("track", table, *site).numbers("x", "y", "z") != pytest.approx(direct, abs=0.01)
    wrong = command("track", tmp_path / "bag", *site, "--altimeter", "sonar")
    assert wrong.status == 1 and "which has /altimeter, /odom, /ranges" in wrong.err
