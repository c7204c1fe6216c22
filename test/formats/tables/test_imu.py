from math import pi

import pytest
from helpers import ROOT, command

from toa_localizer import LocalizerError
from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.tables.imu import read_imu

ANCHORS = ROOT / "config" / "anchors.yaml"
ROS = ",".join(
    f"{name}.{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"
)


def read(folder, text, **fields):
    (path := folder / "imu.csv").write_text(text)
    return list(read_imu(ImuFields(str(path), **fields)))


@pytest.mark.parametrize(
    "text, fields",
    [
        (f"time,ax,ay,az,gx,gy,gz\n2,0,0,9.80665,0,0,{pi}\n", {}),
        ("time,ax,ay,az,gx,gy,gz\n2,0,0,9.80665,0,0,180\n", {"gyro_unit": "deg/s"}),
        (f"time,{ROS}\n2,0,0,{pi},0,0,9.80665\n", {}),
        (
            "time_ms;Acc X (g);Acc Y (g);Acc Z (g);Gyro X (°/s);Gyro Y (°/s);Gyro Z (°/s);yaw\n"
            "2000;0;0;1;0;0;180;30\n",
            {},
        ),
        ("t,ax_mg,ay_mg,az_mg,gx_dps,gy_dps,gz_dps\n2,0,0,1000,0,0,180\n", {}),
    ],
)
def test_names_and_units(tmp_path, text, fields):
    ((time, force, rate, _),) = read(tmp_path, text, **fields)
    assert (time, *force, *rate) == pytest.approx((2, 0, 0, 9.80665, 0, 0, pi))


@pytest.mark.parametrize(
    "text, cause",
    [
        ("time,ax,ay,az\n1,0,0,9.8\n", "gx, gy, gz"),
        ("time,ax,ay,az,gx [rpm],gy,gz\n1,0,0,9.8,0,0,0\n", "must be in one of"),
        ("time,ax,ay,az,gx,gy,gz\n", "holds no IMU readings"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(tmp_path, text)


@pytest.fixture
def simulated(tmp_path):
    """The arguments for a simulated drive."""
    ranges, imu = tmp_path / "ranges.csv", tmp_path / "imu.csv"
    assert command("simulate", ANCHORS, "-o", ranges, "--imu", imu, "--stops", 3).status == 0
    return ranges, "--anchors", ANCHORS, "--imu", imu


def test_the_simulated_robot_gets_its_heading_at_its_stops(simulated):
    stops = command("locate", *simulated, "--height", 0.3).rows
    assert stops[0]["yaw"] == "" and "no heading yet" in stops[0]["status"]
    # It leaves the second stop on the course on which it comes to the third.
    assert [float(stop["yaw"]) for stop in stops[1:]] == pytest.approx([1.416, 1.416], abs=0.1)


def test_info_describes_it(simulated):
    assert "20 a second" in (text := command("info", *simulated).out) and "z up" in text


def test_a_bag_of_it_gives_the_same_poses(simulated, tmp_path):
    pytest.importorskip("rosbags")
    bag = tmp_path / "bag"
    assert command("convert", *simulated, "-o", bag).status == 0
    assert "pass --imu /imu" in command("info", bag).out
    from_bag = command("track", bag, "--anchors", ANCHORS, "--imu", "/imu", "--height", 0.3)
    assert from_bag.rows == command("track", *simulated, "--height", 0.3).rows


@pytest.mark.parametrize("words", [("track", "--smooth"), ("calibrate", "-o", "new.yaml")])
def test_a_fit_of_the_whole_recording_says_that_it_does_without(
    simulated, tmp_path, monkeypatch, words
):
    monkeypatch.chdir(tmp_path)
    assert "does not use the IMU" in command(*words, *simulated, "--height", 0.3).err
