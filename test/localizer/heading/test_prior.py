"""A heading that a user gives, or that is remembered across a silence of the odometry."""

from cmath import rect
from math import pi, radians

import numpy as np
import pytest
from helpers import HALL, HEIGHT, drive, error, feed, holds, standing

from toa_localizer import Localizer, LocalizerError
from toa_localizer.arrays import wrap

START, YAW = (2.5, 2.0), 1.0  # of the simulated robot


def run(localizer, moments):
    """Each running pose with the truth of its time."""
    pairs = []
    for m in moments:
        place, yaw, *_ = m.odometry
        fixes = localizer.add_odometry(m.time, place.real, place.imag, yaw)
        fixes += localizer.add_ranges(m.time, m.ranges)
        pairs += [(fix, m.truth) for fix in fixes if not fix.final]
    return pairs


def stand(localizer, place, start, seconds, odometry=(0.0, 0.0, 0.0), tag="", noise=0.03):
    fixes = []
    for time, ranges in standing(HALL, place, start, seconds, noise=noise):
        fixes += localizer.add_odometry(time, *odometry) if odometry else []
        fixes += localizer.add_ranges(time, ranges, tag)
    return [fix for fix in fixes if not fix.final]


def report(localizer):
    return localizer.diagnostics().tags[0]


def test_a_right_heading_holds_from_the_start_until_the_ranges_take_over():
    localizer = Localizer(HALL, height=HEIGHT, initial_yaw=YAW)
    pairs = run(localizer, drive(stops=2))[2:]
    assert pairs[0][0].yaw == pytest.approx(YAW) and pairs[0][0].odom_origin[2] == pairs[0][0].yaw
    assert pairs[0][0].yaw_variance == pytest.approx(radians(15) ** 2)
    assert all(wrap(fix.yaw - truth.yaw) ** 2 < 4 * fix.yaw_variance for fix, truth in pairs)
    assert (report(localizer).heading, report(localizer).heading_note) == ("measured", "")


@pytest.mark.parametrize("off", [pi, -pi / 2, 0.5])
def test_a_wrong_heading_never_harms_the_position_and_is_overruled(off):
    moments, told = drive(stops=2), Localizer(HALL, height=HEIGHT, initial_yaw=YAW + off)
    pairs, plain = run(told, moments), run(Localizer(HALL, height=HEIGHT), moments)
    for (fix, truth), (other, _) in zip(pairs, plain, strict=True):
        assert fix.position == pytest.approx(other.position)
        if abs(truth.place - complex(*START)) > 1.5:
            assert abs(wrap(fix.yaw - truth.yaw)) < 0.2
    assert ("the ranges have overruled it" in report(told).heading_note) == (abs(off) > 1)


def test_a_heading_turns_the_lever_arm_in_poses_and_stops():
    localizer = Localizer(HALL, {"T": (0.6, 0.0, HEIGHT)}, height=0, initial_yaw=2.0)
    tag = complex(*START) + rect(0.6, 2.0)
    fix = stand(localizer, (tag.real, tag.imag), 0, 3, tag="T")[-1]
    (stop,) = localizer.finish()
    assert all(error(own, START) < 0.05 and own.yaw == pytest.approx(2) for own in (fix, stop))
    assert holds(fix, START) and fix.covariance[:2, :2].trace() < 0.6**2 / 2


def test_odometry_carries_a_heading_that_came_before_the_ranges_or_is_dated_back():
    early, dated = Localizer(HALL, height=HEIGHT), Localizer(HALL, height=HEIGHT)
    for tick in range(21):
        for localizer in (early, dated):
            localizer.add_odometry(tick / 10, 0.0, 0.0, tick / 20)
        if tick == 10:
            early.set_heading(2.0, 0.01)
    dated.set_heading(2.0, 0.01, time=1.0)
    for localizer in (early, dated):
        fix = stand(localizer, START, 2.1, 1, (0.0, 0.0, 1.0))[-1]
        assert fix.yaw == pytest.approx(2.5) and 0.01 < fix.yaw_variance < 0.02


def test_without_odometry_a_heading_waits():
    localizer = Localizer(HALL, height=HEIGHT, initial_yaw=YAW)
    assert stand(localizer, START, 0, 3, None)[-1].yaw is None
    assert stand(localizer, START, 3, 1, (5.0, 5.0, 3.0))[-1].yaw == pytest.approx(YAW)


def test_a_robot_that_is_carried_loses_its_given_heading_at_once_and_for_good():
    localizer = Localizer(HALL, height=HEIGHT, initial_yaw=YAW)
    stand(localizer, START, 0, 3)
    assert all(fix.yaw is None for fix in stand(localizer, (6, 5), 3, 5) if error(fix, START) > 1)
    assert "carried off" in report(localizer).heading_note
    assert stand(localizer, START, 8, 4)[-1].yaw is None


def test_a_heading_is_not_used_where_the_ranges_could_never_check_it():
    localizer = Localizer(HALL, height=HEIGHT, initial_yaw=YAW, link_error=2.0)
    assert stand(localizer, START, 0, 3, noise=1.0)[-1].yaw is None
    assert "no heading can be checked" in report(localizer).heading_note


@pytest.mark.parametrize("off, source", [(0.1, "measured"), (2.0, "given")])
def test_a_user_can_correct_a_measured_heading_but_a_rough_arrow_does_not_spoil_it(off, source):
    localizer, moments = Localizer(HALL, height=HEIGHT), drive(stops=2, dwell=6)
    before, truth = run(localizer, moments[:-40])[-1]
    localizer.set_heading(truth.yaw + off)
    fix, _ = run(localizer, moments[-40:])[-1]
    assert report(localizer).heading == source
    assert fix.yaw == pytest.approx(before.yaw if off < 1 else truth.yaw + off, abs=0.01)
    assert error(fix, (truth.place.real, truth.place.imag)) < 0.15


def test_two_tags_keep_their_own_heading():
    tags = {"front": (0.5, 0.0, HEIGHT), "rear": (-0.5, 0.0, HEIGHT)}
    localizer, fixes = Localizer(HALL, tags, height=0, initial_yaw=2.0), []
    rounds = (standing(HALL, (3 + x, 4), 0, 6, seed=k) for k, x in enumerate((0.5, -0.5)))
    for (time, front), (_, rear) in zip(*rounds):
        if time == 4:
            localizer.set_heading(-2.0)
        localizer.add_odometry(time, 0.0, 0.0, 0.0)
        fixes += feed(localizer, [(time, front)], "front") + feed(localizer, [(time, rear)], "rear")
    assert all(abs(fix.yaw) < 0.15 for fix in fixes if fix.time > 1)


@pytest.mark.parametrize(
    "odometry, shift, turn",
    [("goes on", 0, 0.0), ("turned", 0, 1.0), ("starts afresh", 0, 0.0), ("goes on", 2, None)],
)
def test_the_heading_comes_back_with_the_odometry_unless_the_robot_was_moved(odometry, shift, turn):
    localizer, moments = Localizer(HALL, height=HEIGHT), drive(stops=2, offset=0, multipath=0)
    before, truth = run(localizer, moments)[-1]
    time, (wheels, yaw, *_) = moments[-1].time + 0.1, moments[-1].odometry
    place = truth.place.real - shift, truth.place.imag
    stand(localizer, (truth.place.real, truth.place.imag), time, 2, None)
    assert report(localizer).heading == "unknown"
    stand(localizer, place, time + 2, 3, None)
    reported = wheels.real, wheels.imag, yaw + (odometry == "turned")
    fixes = stand(localizer, place, time + 5, 4, (0, 0, 0) if "afresh" in odometry else reported)
    if turn is None:
        assert all(fix.yaw is None for fix in fixes)
        assert "moved by 2.0 m" in report(localizer).heading_note
    else:
        assert all(fix.yaw == pytest.approx(before.yaw + turn, abs=0.01) for fix in fixes[2:])
        assert report(localizer).heading == "remembered"


@pytest.mark.parametrize("heading", [(np.nan,), (0.0, -1.0), (0.0, 3.3), ("north",), (0, np.nan)])
def test_a_bad_heading_is_refused(heading):
    with pytest.raises(LocalizerError, match="heading"):
        Localizer(HALL).set_heading(*heading)


def test_degrees_are_not_taken_for_radians():
    with pytest.raises(LocalizerError, match=r"initial_yaw must be a number from .* rad"):
        Localizer(HALL, initial_yaw=90)
