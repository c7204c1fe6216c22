from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from toa_localizer import GeometryError, LocalizerError, two_step_differences

BOX = np.array(list(product((0.0, 8.0), (0.0, 7.0), (0.0, 3.0))))
SCATTERED = np.random.default_rng(1).uniform(0, 10, (7, 3))
SQUARE = np.array([(0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0), (5.0, 0.0)])


def ring(count):
    return np.array([(k, (k + 1) % count) for k in range(count)])


def star(count):
    return np.array([(k, 0) for k in range(1, count)])


def measured(anchors, place, pairs, noise=0.0):
    arrivals = np.linalg.norm(anchors - place, axis=1) + noise
    return arrivals[..., pairs[:, 0]] - arrivals[..., pairs[:, 1]]


def bound(anchors, place, sigma, repeats):
    """The textbook's, from differences to one reference and their full covariance."""
    lines = (place - anchors) / np.linalg.norm(place - anchors, axis=1, keepdims=True)
    variances = np.broadcast_to(sigma, len(anchors)) ** 2
    H, R = lines[1:] - lines[0], np.diag(variances[1:]) + variances[0]
    return np.linalg.inv(repeats * H.T @ np.linalg.solve(R, H))


@pytest.mark.parametrize("pairing", [ring, star])
@pytest.mark.parametrize(
    "anchors, place, sigma",
    [
        (BOX, (4.0, 3.5, 1.5), 0.1),  # the centre, where the usual linear form is singular
        (BOX, (1.5, 5.0, 0.7), 0.1),
        (BOX, (11.0, 2.0, 1.0), 0.05),
        (BOX, (2.0, 2.0, 2.0), np.linspace(0.03, 0.2, 8)),
        (SCATTERED, (4.0, 5.0, 6.0), 0.1),
        (SQUARE, (5.0, 5.0), 0.1),
    ],
)
def test_the_error_is_within_five_percent_of_the_bound(anchors, place, sigma, pairing):
    pairs, place = pairing(len(anchors)), np.array(place)
    noise = sigma * np.random.default_rng(0).normal(size=(10_000, 5, len(anchors)))
    found = two_step_differences(anchors, pairs, measured(anchors, place, pairs, noise), sigma)
    least = bound(anchors, place, sigma, 5)
    squares = ((found.position - place) ** 2).sum(axis=1)
    assert squares.mean() == pytest.approx(np.trace(least), rel=0.05)
    assert np.median(found.covariance, axis=0) == pytest.approx(least, abs=0.03 * least.max())


def test_the_noise_is_estimated_without_bias():
    pairs, place = star(8), np.array([2.0, 3.0, 1.0])
    noise = 0.1 * np.random.default_rng(0).normal(size=(4000, 3, 8))
    found = two_step_differences(BOX, pairs, measured(BOX, place, pairs, noise))
    assert found.noise_variance.mean() == pytest.approx(0.1**2, rel=0.03)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), dimension=st.sampled_from([2, 3]), shift=st.floats(-1e6, 1e6))
def test_exact_differences_give_the_exact_place_in_any_frame(seed, dimension, shift):
    random = np.random.default_rng(seed)
    anchors, place = (random.uniform(0, 10, (n, dimension)) + shift for n in (7, 1))
    pairs = random.permutation(7)[ring(7)]
    values = np.tile(measured(anchors, place, pairs), (2, 1))
    values[0, 2] = values[1, 4] = np.nan
    found = two_step_differences(anchors, pairs, values, 0.1)
    assert found.position == pytest.approx(place[0], abs=1e-4)


def test_the_fewest_anchors_do_unless_two_places_fit():
    anchors, pairs = SQUARE[:3], star(3)
    found = two_step_differences(anchors, pairs, measured(anchors, (6.0, 4.0), pairs), 0.1)
    assert found.position == pytest.approx([6, 4])
    with pytest.raises(GeometryError, match="two positions fit"):
        two_step_differences(anchors, pairs, measured(anchors, (13.0, -2.5), pairs), 0.1)
    with pytest.raises(GeometryError, match="give sigma"):
        two_step_differences(anchors, pairs, measured(anchors, (6.0, 4.0), pairs))


@pytest.mark.parametrize(
    "anchors, pairs, problem",
    [
        (np.c_[SQUARE, np.full(5, 2.5)], ring(5), "flat|plane"),
        (SQUARE[[0, 1, 4]], ring(3), "line"),
        (BOX, np.array([(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7)]), "share no anchor"),
    ],
)
def test_geometry_that_shows_no_position_is_named(anchors, pairs, problem):
    values = measured(anchors, anchors.mean(axis=0) + 1, pairs)
    with pytest.raises(GeometryError, match=problem):
        two_step_differences(anchors, pairs, values, 0.1)


@pytest.mark.parametrize(
    "pairs, values, problem",
    [
        ([(0, 9)], [1.0], "two rows from 0 to 7"),
        ([(1, 1)], [0.0], "two rows"),
        (ring(8), np.zeros(7), "P = 8"),
        (ring(8), np.full(8, np.inf), "finite"),
    ],
)
def test_bad_input_is_named(pairs, values, problem):
    with pytest.raises(LocalizerError, match=problem):
        two_step_differences(BOX, pairs, values, 0.1)
