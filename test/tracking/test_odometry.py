from cmath import rect
from math import pi

import pytest

from toa_localizer.pose import Pose
from toa_localizer.tracking.odometry import Odometry


def driven(reported):
    odometry = Odometry()
    for tick in range(21):
        odometry.add(tick / 10, reported(tick / 10))
    return odometry


def test_poses_are_interpolated_and_carried_on_briefly():
    odometry = driven(lambda time: Pose(time, 0.0))
    assert [odometry.at(time).place for time in (1.25, 2.1)] == pytest.approx([1.25, 2.1])
    assert odometry.at(4.0) is None


def test_a_reset_is_bridged():
    odometry = driven(lambda time: Pose(time if time < 1.45 else time - 1.5, 0.0))
    assert (odometry.latest.place, odometry.origin().place) == pytest.approx((2, 1.5))


def test_the_heading_does_not_wrap():
    turning = driven(lambda time: Pose(0j, (3 * time + 3.14159) % 6.28318 - 3.14159))
    assert turning.latest.yaw == pytest.approx(6, abs=1e-3)


def test_a_violent_turn_and_one_wild_pose_are_no_resets():
    turned = driven(lambda time: Pose(0j, min(max(15 * (time - 1), 0), 3)))
    wild = driven(lambda time: Pose(time + 50j * (time == 1.5), 0.0))
    assert (turned.latest.yaw, wild.latest.place) == pytest.approx((3, 2))


def test_late_odometry_is_carried_on_along_its_arc():
    def circle(time):
        return Pose(2 * rect(1, 0.4 * time), 0.4 * time + pi / 2)

    carried = driven(circle).at(2.9)
    assert carried.place == pytest.approx(circle(2.9).place, abs=0.01)
    assert carried.yaw == pytest.approx(circle(2.9).yaw)


def test_two_stamps_in_a_bunch_give_no_wild_speed():
    odometry = Odometry()
    odometry.add(1.0, Pose())
    odometry.add(1.0001, Pose(0.02, 0.0))
    assert abs(odometry.at(1.1).place) < 0.1
