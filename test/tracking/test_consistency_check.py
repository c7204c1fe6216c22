import numpy as np
import pytest

from toa_localizer.fitting.estimate import Answer, PoseEstimate
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.state import XY
from toa_localizer.tracking.consistency_check import ConsistencyCheck

NEAR, FAR = (Answer(x * np.eye(7)[0], 0.04 * np.eye(7), w) for x, w in ((0.4, 0.3), (9.0, 0.7)))
AMBIGUOUS, SURE = (
    PoseEstimate(*FAR[:2], answers=(FAR, NEAR)),
    PoseEstimate(*NEAR[:2], residuals=dict.fromkeys(range(6), 0.0)),
)
TRACKER = Gaussian(np.zeros(3), 0.01 * np.eye(3))


def test_a_place_that_was_never_told_from_another_stays_in_doubt():
    check = ConsistencyCheck(XY, AMBIGUOUS)
    for _ in range(20):
        check.compare(AMBIGUOUS, TRACKER)
        assert check.support == pytest.approx(0.3)
    assert check.doubt == pytest.approx(0.7) and check.covariance[0, 0] > 0.7 * 9**2


def test_once_it_was_only_the_answers_near_the_tracker_widen_it():
    check = ConsistencyCheck(XY, SURE)
    for fit in [SURE] * 3 + [AMBIGUOUS] * 5:
        check.compare(fit, TRACKER)
    along, across = np.diag(check.covariance)
    assert along / across == pytest.approx((0.04 + 0.4**2) / 0.04) and 0 < across < 0.04
    assert check.doubt == 0


def test_a_check_is_routine_once_fits_have_agreed_and_a_poor_ones_share_has_faded():
    check, routine = ConsistencyCheck(XY, SURE), []
    sharp = SURE._replace(state=np.zeros(7), covariance=0.01 * np.eye(7))
    for fit in [sharp] * 4 + [sharp._replace(covariance=np.eye(7))] + [sharp] * 9:
        check.compare(fit, TRACKER)
        routine.append(check.is_routine(fit, link_error=0.1))
    assert routine[:6] == [False, False, True, True, False, False] and routine[-1]


def test_a_place_that_fits_refute_again_and_again_comes_back_into_doubt():
    check = ConsistencyCheck(XY, SURE)
    for fit in [SURE] * 3 + [PoseEstimate(*FAR[:2])] * 5:
        check.compare(fit, TRACKER)
    assert check.is_refuted and check.doubt > 0.8 and check.covariance[0, 0] > 8**2
