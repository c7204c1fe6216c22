import numpy as np
import pytest

from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.state import ESTIMATE_SIZE, XY, YAW, X


def estimate(x, spread, yaw=None, lever_arm=0j):
    state = np.zeros(ESTIMATE_SIZE)
    state[X], state[YAW] = x, yaw or 0.0
    covariance = spread**2 * np.eye(ESTIMATE_SIZE)
    return PoseEstimate(state, covariance, has_yaw=yaw is not None, lever_arm=lever_arm)


def test_the_tracks_heading_moves_a_stop_from_the_tag_to_the_body():
    body = estimate(0.0, 0.01, lever_arm=0.5).turned_like(estimate(0.0, 0.3, np.pi / 2))
    assert body.has_yaw and body.state[XY] == pytest.approx((0, -0.5), abs=0.01)


@pytest.mark.parametrize("apart, expected", [(0.4, False), (1.0, True)])
def test_estimates_contradict_beyond_chance(apart, expected):
    assert estimate(0.0, 0.1).contradicts(estimate(apart, 0.1)) is expected
