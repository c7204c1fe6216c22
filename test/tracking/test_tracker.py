import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, advance, lapped, pose_at, site_model, tracker_at

from toa_localizer.radio.state import CURVE, POSE, XY

MODEL = site_model()


def tracked(speed, excess=0.0):
    """The tracker after three seconds along x. `excess` comes after the first."""
    tracker = tracker_at(MODEL, distances(HALL, PLACE))
    for time in np.arange(1, 31) / 10:
        advance(tracker, time, distances(HALL, (3 + speed * time, 2.5)) + excess * (time > 1))
    return tracker


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_it_follows_a_steady_motion_without_lag(speed):
    tracker = tracked(speed)
    expected = pose_at(MODEL, (3 + 3 * speed, 2.5))
    assert tracker.estimate().state[POSE] == pytest.approx(expected, abs=0.02)
    assert tracker.filter.is_moving() == bool(speed)


def test_a_blocked_link_is_named_and_the_others_carry_the_pose():
    tracker = tracked(1.0, excess=np.eye(6)[3])
    estimate = tracker.estimate()
    assert estimate.blocked == {3}
    assert estimate.state[POSE] == pytest.approx(pose_at(MODEL, (6, 2.5)), abs=0.05)


def test_without_ranges_the_covariance_grows():
    tracker = tracked(1.0)
    before = np.trace(tracker.estimate().covariance[XY, XY])
    advance(tracker, 6.0)
    assert np.trace(tracker.estimate().covariance[XY, XY]) > 10 * before


def test_laps_do_not_teach_it_a_curve_that_shrinks_them():
    tracker, _ = lapped(MODEL, np.zeros(6), seconds=90)
    assert abs(tracker.pose.mean[CURVE]) < 0.04
