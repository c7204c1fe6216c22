import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, pose_at, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.link_errors import DETOUR, FALSE, SHORT
from toa_localizer.radio.state import POSE, XY


def fit(errors, model=None, site_errors=None):
    model = model or site_model()
    ranges = distances(HALL, PLACE) + errors
    return fit_observations(model, observed(model, ranges), site_errors or model.prior)


def test_exact_ranges_are_consistent():
    estimate = fit(0.0)
    assert estimate.consistent and not estimate.notes
    np.testing.assert_allclose(estimate.state[POSE], pose_at(site_model()), atol=1e-4)


@pytest.mark.parametrize("excess, blocked, left_out", [(0.7, {4}, set()), (9.0, set(), {4})])
def test_a_long_link_is_blocked_or_left_out(excess, blocked, left_out):
    estimate = fit(excess * np.eye(6)[4])
    assert (estimate.blocked, estimate.left_out) == (blocked, left_out)


def test_ranges_that_fit_nothing_are_never_ok_and_a_complaint_widens_the_covariance():
    fits = [fit(errors) for errors in np.random.default_rng(0).uniform(-3, 3, (40, 6))]
    assert all(own.notes or own.blocked or own.left_out for own in fits)
    widths = [np.trace(own.covariance[XY, XY]) for own in fits if not own.consistent]
    assert len(widths) > 10 and np.median(widths) > 4


def taught(draw, stops=30):
    """What stops all over the hall teach, whose errors `draw` makes from their distances."""
    model, random = site_model(), np.random.default_rng(0)
    site_errors = model.prior
    for place in random.uniform(1, 7, (stops, 2)):
        exact = distances(HALL, place)
        site_errors = fit_observations(
            model, observed(model, exact + draw(random, exact)), site_errors
        ).site_errors
    return site_errors.summary(0.03)


@pytest.mark.parametrize("size", [0.03, 0.3, 2.0])
def test_stops_teach_the_link_errors_size_however_badly_they_fit(size):
    assert 0.6 < taught(lambda random, _: size * random.normal(size=6)).size / size < 1.6


@pytest.mark.parametrize("excess, kinds", [(1.2, [DETOUR]), (-0.5, [SHORT, FALSE])])
def test_stops_teach_how_often_links_are_long_or_short(excess, kinds):
    shares = taught(
        lambda random, _: 0.04 * random.normal(size=6) + excess * (random.random(6) < 0.15)
    ).shares
    assert 0.07 < shares[kinds].sum() < 0.25


@pytest.mark.parametrize("scale", [0.0, 0.07])
def test_a_scale_error_is_believed_when_the_ranges_demand_it(scale):
    radios = taught(lambda random, exact: scale * exact + 0.05 * random.normal(size=6))
    assert radios.bias[1] == pytest.approx(scale, abs=0.02)
