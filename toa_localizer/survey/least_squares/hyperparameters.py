"""Learns how wide the priors are: of the scales, of the anchors' delays, and of given positions."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import ANCHOR_SHARE, LINK_ERROR
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.radio.state import XY, X
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import OFFSET, Problem
from toa_localizer.survey.least_squares.scales import choose_scales, open_scale

# Metres: the error of a given position at first, and the least that it is found to have.
ROUGH, _TAPE = 1.0, 0.03
# A given position is contradicted if it misses by so many standard deviations, and metres.
_CONTRADICTED, _NOTABLE = 4.0, 0.25
# Untrimmed radios widen the usual offset by this factor.
_OPEN_OFFSET = 2.0
# The usual spread of the anchors' delays is worth so many anchors.
_USUAL_ANCHORS = 2.0
# Metres. An anchor that is farther out and reads short looks much like one behind walls. So the
# spread is at most this, unless the anchors and the poses are both known.
_WIDEST_DELAYS = 0.15


def open_radios(problem: Problem) -> None:
    """Allows for untrimmed radios."""
    problem.spreads.radio[OFFSET] = _OPEN_OFFSET * Calibration().offset_error
    open_scale(problem)


def learn_priors(adjustment: Adjustment) -> Array:
    """One round. Returns which (M,) of the given positions the ranges contradict."""
    problem = adjustment.problem
    rows, covariance = adjustment.covariances()
    variances = rows.like(np.diag(covariance)[rows.vector.clip(0)])
    choose_scales(problem, rows, covariance)
    own = slice(problem.anchor_count)
    spread = problem.spreads.delays[own]
    misses = (problem.values.delays - problem.means.delays)[own]
    freedom = (1 - variances.delays[own] / spread**2).sum()
    usual = max(LINK_ERROR, problem.link_error) * ANCHOR_SHARE**0.5
    spread[:] = ((misses @ misses + _USUAL_ANCHORS * usual**2) / (freedom + _USUAL_ANCHORS)) ** 0.5
    if not problem.has_known_path or problem.spreads.anchors[:, X].any():
        spread[:] = np.minimum(spread, max(_WIDEST_DELAYS, usual))
    return _weigh_given(adjustment, variances.anchors[:, XY].sum(axis=1))


def _weigh_given(adjustment: Adjustment, variances: Array) -> Array:
    """Positions whose error is not stated share one, which their misses show."""
    problem = adjustment.problem
    spreads, count = problem.spreads.anchors, problem.anchor_count
    given = np.isfinite(spreads[:, X]) & (spreads[:, X] > 0)
    misses = np.abs(problem.values.places - problem.means.places)[:count]
    limits = np.maximum(_CONTRADICTED * np.sqrt(spreads[:, X] ** 2 + variances / 2), _NOTABLE)
    if (own := given & (problem.stated == 0)).any():
        weights, spread = adjustment.prior_weights().anchors[own, X], spreads[own, X].min()
        trust, freedom = weights * spread**2, np.maximum(2 - weights * variances[own], 0.0)
        learned = ((trust @ misses[own] ** 2 + _TAPE**2) / (freedom.sum() + 1)) ** 0.5
        spreads[own, XY] = max(learned, _TAPE, spread / 3)
    return given & (misses > limits)
