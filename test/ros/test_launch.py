"""The launch files, on the real `launch` where ROS 2 is installed. The wheels have none."""

import subprocess

import pytest

pytest.importorskip("ros2launch", reason="needs the real ros2 launch, which the wheels lack")

from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, anchors_csv, ranges_csv, standing


def launch(probe, name, **arguments):
    command = ["ros2", "launch", "toa_localizer", f"{name}.launch.py"]
    command += [f"{key}:={value}" for key, value in arguments.items()]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    probe.until(lambda: process.poll() is not None, 90)
    return process.communicate()[0]


@pytest.mark.parametrize("name, place", [("demo", (2.5, 2.0)), ("replay", (3.0, 2.5))])
def test_it_runs_to_its_end(probe, name, place):
    stops = probe.collect(PoseWithCovarianceStamped, "/toa_localizer/stop_pose")
    table = ranges_csv(probe.folder, standing(HALL, place, 0, 3))
    own = {"stops": 1} if name == "demo" else {"bag": table, "anchors": anchors_csv(probe.folder)}
    log = launch(probe, name, height=0.3, **own)
    position = probe.until(lambda: stops)[0].pose.pose.position
    assert (position.x, position.y) == pytest.approx(place, abs=0.15) and "died" not in log


def test_a_bad_anchors_file_ends_the_launch(probe):
    assert "missing.yaml: cannot read it" in launch(probe, "localizer", anchors="missing.yaml")
