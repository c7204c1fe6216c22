import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, hear, new_links, site_model, tracker_at

from toa_localizer.fitting.estimate import Answer, PoseEstimate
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
        alone(tracker.predict(time))
        alone(tracker.correct(links, links, model.anchors))
        taken += check.take_turn(time, tracker, links)
    assert taken == turns
