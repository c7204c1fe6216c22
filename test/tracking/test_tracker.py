import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, hear, new_links, pose_at, site_model, tracker_at

from toa_localizer.radio.state import POSE, XY
from toa_localizer.together import alone

MODEL = site_model()


def tracked(speed, excess=0.0):
    """The tracker after three seconds along x, and its links. `excess` comes after the first."""
    model, links = MODEL, new_links()
    tracker = tracker_at(model, distances(HALL, PLACE))
    for time in np.arange(1, 31) / 10:
        hear(links, time, distances(HALL, (3 + speed * time, 2.5)) + excess * (time > 1))
        tracker.predict(time)
        alone(tracker.correct(links, links, model.anchors))
    return tracker, links


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_it_follows_a_steady_motion_without_lag(speed):
    tracker, links = tracked(speed)
    expected = pose_at(MODEL, (3 + 3 * speed, 2.5))
    assert alone(tracker.estimate(links, MODEL.anchors)).state[POSE] == pytest.approx(
        expected, abs=0.02
    )
    assert tracker.filter.is_moving() == bool(speed)


def test_a_blocked_link_is_named_and_the_others_carry_the_pose():
    tracker, links = tracked(1.0, excess=np.eye(6)[3])
    estimate = alone(tracker.estimate(links, MODEL.anchors))
    assert estimate.blocked == {3}
    assert estimate.state[POSE] == pytest.approx(pose_at(MODEL, (6, 2.5)), abs=0.05)


def test_without_ranges_the_covariance_grows():
    tracker, links = tracked(1.0)
    before = np.trace(alone(tracker.estimate(links, MODEL.anchors)).covariance[XY, XY])
    tracker.predict(6.0)
    assert np.trace(alone(tracker.estimate(links, MODEL.anchors)).covariance[XY, XY]) > 10 * before


@pytest.mark.parametrize("is_changed", [False, True])
def test_the_pose_that_a_correction_gives_is_the_one_worked_out_after_it(is_changed):
    found = []
    for was_reported in (False, True):
        tracker, links = tracked(1.0)
        if was_reported:
            alone(tracker.estimate(links, MODEL.anchors))
        hear(links, 3.1, distances(HALL, (6.2, 2.5)))
        tracker.predict(3.1)
        alone(tracker.correct(links, links, MODEL.anchors))
        if is_changed:
            tracker.filter.bank.means[:, XY] += 1.0
        found.append(alone(tracker.estimate(links, MODEL.anchors)))
        assert found[-1].state[XY] == pytest.approx(tracker.position()[0][XY], abs=0.02)
    assert (found[0].state == found[1].state).all()
    assert (found[0].covariance == found[1].covariance).all()
