"""One estimate for several hypotheses, with a covariance that holds all that are alive."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.gaussians import covariance_about, mahalanobis_squared
from toa_localizer.radio.state import POSE, YAW

# Poses within this many standard deviations are one hypothesis, and beyond this many two answers.
SAME, DISTINCT = 1.0, 3.0
# A hypothesis that is less likely than this is dead.
ALIVE = 1e-4
# A rival that is likelier than this is inside the 95% ellipse, and makes a pose ambiguous.
PLAUSIBLE = 0.02
# A rival with a weight w lies 1 / sqrt(w) standard deviations out. Its weight in the covariance is
# raised by this factor, up to this much, so that even one of 0.5% is not ruled out.
_EMPHASIS, _MOST_EMPHASIZED = 10.0, 0.25


class Combined(NamedTuple):
    """The likeliest answer among H hypotheses."""

    mean: Array  # (P,)
    covariance: Array  # (P, P) about the mean, with the rivals in it
    members: Array  # (H,) whether a hypothesis belongs to this answer
    doubt: float  # the probability of the others


def differences(states: Array, reference: Array) -> Array:
    """`states` (..., P) less a `reference`, with the heading taken the short way round."""
    apart = states - reference
    apart[..., YAW] = wrap(apart[..., YAW])
    return apart


def separations(states: Array, reference: Array, covariances: Array) -> Array:
    """How many standard deviations (...) lie between the poses of `states` and a `reference`."""
    apart = differences(states[..., POSE], reference[..., POSE])
    return np.sqrt(np.abs(mahalanobis_squared(apart, covariances[..., POSE, POSE])))


def within(limit: float, states: Array, covariances: Array, index: int) -> Array:
    """Which of H hypotheses are within `limit` standard deviations of the one at `index`."""
    return separations(states, states[index], (covariances + covariances[index]) / 2) < limit


def clusters(limit: float, states: Array, covariances: Array, weights: Array) -> Iterator[Array]:
    """Groups H live hypotheses about the likeliest ones, and yields each group's weights (H,)."""
    while weights.sum() > ALIVE:
        members = within(limit, states, covariances, int(weights.argmax()))
        yield weights * members
        weights = weights * ~members


def combine(means: Array, covariances: Array, weights: Array) -> Combined:
    """The likeliest of H hypotheses, averaged with those that agree with it.

    The mean of different answers would fit none of the ranges, so rivals only widen the covariance.
    """
    best = int(weights.argmax())
    members = within(DISTINCT, means, covariances, best)
    own = weights * members / weights[members].sum()
    mean = means[best] + own @ differences(means, means[best])
    doubt = float(weights[~members].sum())
    apart = differences(means, mean)
    rivals = (emphasis(doubt) - 1) * weights * ~members
    covariance = covariance_about(apart, covariances, weights) + (apart.T * rivals) @ apart
    return Combined(mean, covariance, members, doubt)


def emphasis(doubt: float) -> float:
    """The factor on the weight of rivals that together have the probability `doubt`."""
    return min(_EMPHASIS, max(_MOST_EMPHASIZED / doubt, 1.0)) if doubt else 1.0
