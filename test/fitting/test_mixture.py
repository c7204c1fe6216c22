import numpy as np
import pytest
from helpers import CHI2_95

from toa_localizer.fitting.mixture import combine
from toa_localizer.gaussians import moments
from toa_localizer.radio.state import YAW, X


def two(apart, weight, axis=X):
    means = np.outer([0.0, apart], np.eye(4)[axis])
    return means, np.tile(0.01 * np.eye(4), (2, 1, 1)), np.array([1 - weight, weight])


def test_hypotheses_that_agree_are_averaged():
    combined, (mean, covariance) = combine(*two(0.2, 0.3)), moments(*two(0.2, 0.3))
    assert combined.doubt == 0 and combined.mean == pytest.approx(mean)
    assert combined.covariance == pytest.approx(covariance)


@pytest.mark.parametrize("weight", [0.02, 0.2, 0.49])
def test_a_plausible_rival_is_inside_the_ellipse_and_does_not_move_the_pose(weight):
    combined = combine(*two(5.0, weight))
    assert combined.mean[X] == 0 and combined.doubt == pytest.approx(weight)
    assert 5**2 / combined.covariance[X, X] < CHI2_95[2]


def test_headings_meet_the_short_way_round():
    combined = combine(*two(2 * np.pi - 0.1, 0.5, YAW))
    assert combined.doubt == 0 and combined.mean[YAW] == pytest.approx(-0.05)
