import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, pose_at, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.state import POSE, XY


def fit(errors, model=None, belief=None):
    model = model or site_model()
    ranges = distances(HALL, PLACE) + errors
    return fit_observations(model, observed(model, ranges), belief or model.prior)


def test_exact_ranges_are_consistent():
    estimate = fit(0.0)
    assert estimate.consistent and estimate.notes == ()
    np.testing.assert_allclose(estimate.state[POSE], pose_at(site_model()), atol=1e-4)


@pytest.mark.parametrize("excess, blocked, left_out", [(0.7, {4}, set()), (9.0, set(), {4})])
def test_a_long_link_is_blocked_or_left_out(excess, blocked, left_out):
    estimate = fit(excess * np.eye(6)[4])
    assert (estimate.blocked, estimate.left_out) == (blocked, left_out)


def test_ranges_that_fit_nothing_say_so_and_widen_the_covariance():
    estimate = fit(np.array([3.0, -4.0, 5.0, -2.5, 6.0, 1.5]))
    assert not estimate.consistent and np.trace(estimate.covariance[XY, XY]) > 4


def test_good_stops_teach_a_smaller_link_error():
    model, random = site_model(), np.random.default_rng(0)
    belief = model.prior
    for _ in range(30):
        belief = fit(0.03 * random.normal(size=6), model, belief).belief
    assert 0.02 < belief.link_variance**0.5 < 0.05
