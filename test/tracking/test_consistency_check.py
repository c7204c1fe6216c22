import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, hear, new_links, observed, site_model, tracker_at

from toa_localizer.fitting.estimate import Answer, PoseEstimate
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.state import XY
from toa_localizer.together import alone
from toa_localizer.tracking.consistency_check import ConsistencyCheck

NEAR, FAR = (Answer(x * np.eye(7)[0], 0.04 * np.eye(7), w) for x, w in ((0.4, 0.3), (9.0, 0.7)))
AMBIGUOUS, SURE = (
    PoseEstimate(*FAR[:2], answers=(FAR, NEAR)),
    PoseEstimate(*NEAR[:2], residuals=dict.fromkeys(range(6), 0.0)),
)
TRACKER = np.zeros(3), 0.01 * np.eye(3)


def test_a_place_that_was_never_told_from_another_stays_in_doubt():
    check = ConsistencyCheck(XY, 0.0, AMBIGUOUS)
    for _ in range(20):
        assert check.compare(AMBIGUOUS, *TRACKER) == pytest.approx(0.3)
    assert check.doubt == pytest.approx(0.7) and check.covariance[0, 0] > 0.7 * 9**2


def test_once_it_was_only_the_answers_near_the_tracker_widen_it():
    check = ConsistencyCheck(XY, 0.0, SURE)
    for fit in [SURE] * 3 + [AMBIGUOUS] * 5:
        check.compare(fit, *TRACKER)
    along, across = np.diag(check.covariance)
    assert along / across == pytest.approx((0.04 + 0.4**2) / 0.04) and 0 < across < 0.04
    assert check.doubt == 0


@pytest.mark.parametrize("off, turns", [(0, 2), (1, 2), (2, 8)])
def test_checks_come_more_often_while_several_links_disagree(off, turns):
    model, links, taken = site_model(), new_links(), 0
    tracker, check = tracker_at(model, distances(HALL, PLACE)), ConsistencyCheck(XY, 1.0, SURE)
    for time in np.arange(1, 25) / 8:
        hear(links, time, distances(HALL, PLACE) + 3.0 * (np.arange(6) < off) * (time > 0.5))
        tracker.predict(time)
        alone(tracker.correct(links, links, model.anchors))
        taken += check.take_turn(time, tracker, links)
    assert taken == turns


def checks(excess=0.0, heard=6, unseen=0.1, blurred=0, **options):
    """The times of the checks in 40 s at one place. After 20 s, `excess` and `heard` begin.

    The fit at the time `blurred` is a hundred times less sure.
    """
    model, links, times = site_model(), new_links(), []
    tracker, check = tracker_at(model, distances(HALL, PLACE)), ConsistencyCheck(XY, 0.0, SURE)
    for time in (np.arange(1, 161) / 4).tolist():
        ranges = distances(HALL, PLACE) + excess * (time > 20)
        own = links[:heard] if time > 20 else links
        hear(links, time, ranges)
        tracker.predict(time)
        alone(tracker.correct(own, own, model.anchors[: len(own)]))
        tracker.unseen = unseen
        if check.take_turn(time, tracker, own, **options):
            fit = fit_observations(model, observed(model, ranges), model.prior)
            fit.covariance[...] *= 1e4 if time == blurred else 1
            check.compare(fit, *tracker.position())
            times.append(time)
    return times


def test_checks_that_find_nothing_new_come_ever_more_seldom():
    assert checks() == [1, 2, 3, 5, 9, 17, 33]


@pytest.mark.parametrize("news", [{"excess": np.eye(6)[2]}, {"heard": 5}])
def test_a_link_that_is_off_or_gone_brings_the_next_check_at_once(news):
    assert checks(**news)[5:7] == [17, 21]


@pytest.mark.parametrize("cause", [{"unseen": 0.2}, {"may_skip": False, "still": True}])
def test_none_is_skipped_among_walls_or_where_another_sensor_needs_them(cause):
    assert checks(**cause) == list(range(1, 41))


def test_ranges_that_stay_the_same_are_checked_only_in_a_dispute():
    assert checks(still=True) == [] and checks(3.0 * (np.arange(6) < 2), still=True)[0] == 20.5


def test_none_is_skipped_until_a_poor_fits_share_has_faded():
    times = checks(blurred=3)
    assert times[:10] == list(range(1, 11)) and len(times) < 20
