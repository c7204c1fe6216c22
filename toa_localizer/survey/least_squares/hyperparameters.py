"""Learns how wide the priors are: of the scale, of the anchors' delays, and of given positions."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.error_model import UNTRIMMED_SCALE, Calibration
from toa_localizer.radio.state import XY, X
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import OFFSET, SCALE, Problem

# Metres: the error of a given position at first, and the least that it is found to have.
ROUGH, _TAPE = 1.0, 0.03
# A given position is contradicted if it misses by so many standard deviations, and metres.
_CONTRADICTED, _NOTABLE = 4.0, 0.25
# One site in so many has untrimmed radios. Their offset widens a usual one by this factor.
_UNTRIMMED_ODDS, _OPEN_OFFSET = 0.1, 2.0
_USUAL_SCALE = Calibration().scale_error
_OPEN_SCALE = 2 * UNTRIMMED_SCALE * _USUAL_SCALE
# The usual spread of the anchors' delays, in metres, is worth so many anchors.
_USUAL_DELAY, _USUAL_ANCHORS = Calibration().link_error / 2**0.5, 2.0


def open_radios(problem: Problem) -> None:
    """Allows for untrimmed radios. Their scale needs a length that is known by other means."""
    spreads = problem.spreads
    has_length = np.isfinite(spreads.points[:, X]).sum() > 1 or spreads.odometry.any()
    spreads.radio[OFFSET] = _OPEN_OFFSET * Calibration().offset_error
    mixed = _USUAL_SCALE * (1 + _UNTRIMMED_ODDS * UNTRIMMED_SCALE**2) ** 0.5
    spreads.radio[SCALE] = _OPEN_SCALE if has_length else mixed


def learn_priors(adjustment: Adjustment) -> Array:
    """One round. Returns which (M,) of the given positions the ranges contradict."""
    problem = adjustment.problem
    rows, covariance = adjustment.covariances()
    variances = rows.like(np.diag(covariance)[rows.vector.clip(0)])
    if problem.spreads.radio[SCALE] in (_USUAL_SCALE, _OPEN_SCALE):
        _choose_scale(problem, variances.radio[SCALE])
    own = slice(problem.anchor_count)
    spread = problem.spreads.delays[own]
    misses = (problem.values.delays - problem.means.delays)[own]
    freedom = (1 - variances.delays[own] / spread**2).sum()
    usual = max(_USUAL_DELAY, problem.link_error / 2**0.5)
    spread[:] = ((misses @ misses + _USUAL_ANCHORS * usual**2) / (freedom + _USUAL_ANCHORS)) ** 0.5
    return _weigh_given(adjustment, variances.anchors[:, XY].sum(axis=1))


def _choose_scale(problem: Problem, variance: float) -> None:
    """Takes the prior of trimmed or of untrimmed radios, whichever the ranges make more likely."""
    spread, miss = problem.spreads.radio[SCALE], (problem.values.radio - problem.means.radio)[SCALE]
    information = max(1 / variance - spread**-2, 1e-9)
    alone = miss / variance / information  # what the ranges say without a prior
    totals = np.square([_USUAL_SCALE, _OPEN_SCALE]) + 1 / information
    usual, wide = -(alone**2) / totals / 2 - np.log(totals) / 2 + np.log([1, _UNTRIMMED_ODDS])
    problem.spreads.radio[SCALE] = _USUAL_SCALE if usual > wide else _OPEN_SCALE


def _weigh_given(adjustment: Adjustment, variances: Array) -> Array:
    problem = adjustment.problem
    spreads = problem.spreads.anchors
    given = np.isfinite(spreads[:, X]) & (spreads[:, X] > 0)
    if not given.any():
        return given
    misses = np.abs(problem.values.places - problem.means.places)[: len(given)][given]
    weights, spread = adjustment.prior_weights().anchors[given, X], spreads[given, X].min()
    trust, freedom = weights * spread**2, np.maximum(2 - weights * variances[given], 0.0)
    learned = ((trust @ misses**2 + _TAPE**2) / (freedom.sum() + 1)) ** 0.5
    spreads[given, XY] = max(learned, _TAPE, spread / 3)
    limits = np.maximum(_CONTRADICTED * np.sqrt(spread**2 + variances[given] / 2), _NOTABLE)
    given[given] = misses > limits
    return given
