"""A stop keeps what the drive has taught, also over a restart."""

import numpy as np
import pytest
from helpers import HALL, HEIGHT, distances, error, holds, rms

from toa_localizer.formats.state_file import read_state, state_text
from toa_localizer.localizer.robot import RobotLocalizer

DRIVE, STOP = 50, 8  # seconds


def pose(time):
    """The place and the yaw of a robot that laps the hall, and then stands."""
    turn = min(time, DRIVE) / 5
    place = 5 + 4j + 3 * np.exp(1j * turn)
    return (place.real, place.imag), turn + np.pi / 2


def run(localizer, seed, wheels, start=0, offset=0.0):
    """The fixes from the time `start` on, among anchors with delays of up to 0.3 m."""
    random, fixes = np.random.default_rng(seed), []
    delays = offset + random.uniform(-0.3, 0.3, len(HALL))
    for time in np.arange(start, DRIVE + STOP, 0.2).tolist():
        place, yaw = pose(time)
        if wheels:
            fixes += localizer.add_odometry(time, *np.multiply(place, wheels), yaw)
        ranges = distances(HALL, place) + random.normal(delays, 0.02)
        fixes += localizer.add_ranges(time, zip(HALL, ranges))
    return fixes


@pytest.mark.parametrize("wheels", [0.0, 1.04], ids=["no odometry", "odometry"])
def test_standing_and_a_restart_make_the_pose_no_worse(wheels, tmp_path):
    place, errors = pose(DRIVE)[0], []
    for seed in range(5):
        first, second = (RobotLocalizer(HALL, height=HEIGHT) for _ in range(2))
        fixes = run(first, seed, wheels)
        (tmp_path / "state").write_text(state_text(first.model, first.memory()))
        second.recall(memory := read_state(tmp_path / "state", second.model))
        run(second, seed, wheels, start=DRIVE)
        arrival = [fix for fix in fixes if fix.time <= DRIVE][-1]
        poses = arrival, fixes[-1], *first.finish(), *second.finish()
        assert not fixes[-1].moving and all(holds(fix, place) for fix in poses)
        errors.append([error(fix, place) for fix in poses])
        if wheels:
            mean, variance = memory.site_errors.wheel_error
            assert abs(mean - (1 / wheels - 1)) < 2 * variance**0.5 < 0.05
    arrived, standing, finished, restarted = map(rms, np.transpose(errors))
    assert max(standing, finished) < arrived + 0.01 < 0.1
    assert restarted < finished + 0.03


def test_the_papers_stop_knows_nothing_of_the_drive():
    driven, parked = (RobotLocalizer(HALL, height=HEIGHT, model="paper") for _ in range(2))
    run(driven, 0, 0.0)
    run(parked, 0, 0.0, start=DRIVE)
    assert driven.finish()[-1].position == pytest.approx(parked.finish()[-1].position, abs=0.01)


def test_the_odometrys_frame_stays_put_while_a_robot_sets_off():
    localizer = RobotLocalizer(HALL, height=HEIGHT)
    before, (place, yaw), fixes = run(localizer, 0, 1.0)[-1], pose(DRIVE), []
    for tick in range(4):
        time = DRIVE + STOP + tick / 20
        fixes += localizer.add_odometry(time, *place, yaw + 0.025 * tick)
        fixes += localizer.add_ranges(time, {"A1": distances(HALL, place)[0]})
    assert not fixes[-1].moving
    assert fixes[-1].odom_origin == pytest.approx(before.odom_origin, abs=0.01)


def test_a_tag_that_was_replaced_meanwhile_is_not_held_to_the_old_ones_offset():
    first, second = (RobotLocalizer(HALL, height=HEIGHT) for _ in range(2))
    run(first, 1, 0.0)
    second.recall(first.memory())
    fixes = run(second, 1, 0.0, offset=0.4)
    assert rms([error(fix, pose(fix.time)[0]) for fix in fixes[-150:]]) < 0.08
