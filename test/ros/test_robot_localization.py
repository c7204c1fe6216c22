"""Our configuration on the real EKF, where robot_localization is installed."""

import subprocess
from cmath import rect
from math import degrees, pi

import numpy as np
import pytest

pytest.importorskip("robot_localization", reason="needs robot_localization, which the wheels lack")

from ament_index_python.packages import get_package_prefix
from geometry_msgs.msg import PoseStamped
from helpers import HALL, ROOT, anchors_csv, rms
from nav_msgs.msg import Odometry

from toa_localizer.arrays import wrap
from toa_localizer.formats.messages.readers import odometry_of, stamp_of
from toa_localizer.pose import yaw_of


@pytest.mark.parametrize("start, shift", [(pi / 2, 0), (pi, 691_000 + 5_334_000j)])
def test_the_ekf_follows_a_robot_that_starts_turned_to_the_map(probe, start, shift):
    turn = start - 1.0  # the simulated robot starts at 1 rad in its own map
    moved = {name: (complex(x, y) * rect(1, turn) + shift, z) for name, (x, y, z) in HALL.items()}
    (probe.folder / "map").mkdir()
    site = anchors_csv(
        probe.folder / "map", {n: (p.real, p.imag, z) for n, (p, z) in moved.items()}
    )
    config = ["--ros-args", "--params-file", ROOT / "config" / "robot_localization.yaml"]
    ekf = f"{get_package_prefix('robot_localization')}/lib/robot_localization/ekf_node"
    names = ["-r", "__node:=ekf_filter_node_map", "-r", "odometry/filtered:=odometry/global"]
    probe.processes.append(subprocess.Popen([ekf, *config, *names]))
    truths = probe.collect(PoseStamped, "/truth")
    filtered = probe.collect(Odometry, "/odometry/global")
    probe.localizer(*config, "--", anchors=site)
    simulator = probe.start("simulator", anchors=anchors_csv(probe.folder), stops=4)
    probe.until(lambda: simulator.poll() == 0, 90)
    poses, misses = np.array([odometry_of(message, 0)[:4] for message in filtered]), []
    for truth in truths[len(truths) // 3 :]:  # from the end of its first drive
        _, x, y, yaw = poses[np.abs(poses[:, 0] - stamp_of(truth, 0)).argmin()]
        p, q = truth.pose.position, truth.pose.orientation
        place = complex(p.x, p.y) * rect(1, turn) + shift
        misses.append((abs(complex(x, y) - place), wrap(yaw - yaw_of(q.x, q.y, q.z, q.w) - turn)))
    metres, angle = (rms(column) for column in zip(*misses))
    print(f"{metres:.3f} m, {degrees(angle):.1f} deg")
    assert metres < 0.15 and degrees(angle) < 5
