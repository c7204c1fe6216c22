"""Tells one mistyped position from positions that are all rough.

Among few anchors, moving each a little explains the ranges nearly as well as moving one far.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import XY, X
from toa_localizer.survey.anchors.starts import laid_on_given
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem

# Metres: the error of the positions that are right, and the most by which delays then differ.
MEASURED, _DELAYS = 0.05, 0.15
_FEWEST, _SUSPECTS = 4, 6
# What blaming an anchor must save of the cost: against blaming none, and against blaming another.
_AGAINST_NONE, _AGAINST_OTHER = 6.0, 1.0


def with_one_blamed(problem: Problem) -> Problem:
    """The solution with all given positions right but one, if that fits; or else `problem`."""
    (given,) = np.nonzero(np.isfinite(problem.spreads.anchors[:, X]))
    if len(given) < _FEWEST or problem.has_known_path or problem.stated.any():
        return problem
    misses = np.abs(problem.values.places - problem.means.places)[given]
    suspects = given[np.argsort(-misses)[:_SUSPECTS]]
    (rough, _), (none, _) = _fitted(problem, given), _fitted(problem, given[:0])
    trials = sorted((_fitted(problem, np.array([k])) for k in suspects), key=lambda own: own[0])
    (cost, best), (second, _) = trials[:2]
    if cost > min(none - _AGAINST_NONE, second - _AGAINST_OTHER, rough + 2 * len(given)):
        return problem
    best.spreads.anchors[given, XY] = MEASURED
    return best


def confirmed(adjustment: Adjustment, suspects: Array) -> Array:
    """Frees those `suspects` (M,) that fit far worse at their given position, and ends the fit.

    An anchor that few places hear can slide a long way to fit their errors.
    """
    problem, guilty = adjustment.problem, suspects.copy()
    given = problem.spreads.anchors.copy()
    problem.spreads.anchors[suspects, XY] = np.inf
    cost = adjustment.descend(10)
    for anchor in np.nonzero(suspects)[0]:
        moved = problem.values.vector.copy()
        problem.spreads.anchors[anchor, XY] = max(MEASURED, problem.stated[anchor])
        problem.values.anchors[anchor, XY] = problem.means.anchors[anchor, XY]
        held = adjustment.descend(5)
        guilty[anchor] = held > cost + _AGAINST_NONE
        if guilty[anchor]:
            problem.spreads.anchors[anchor, XY], problem.values.vector[:] = np.inf, moved
        else:
            problem.spreads.anchors[anchor] = given[anchor]
            cost = adjustment.descend(5)
    return guilty


def _fitted(problem: Problem, free: Array) -> tuple[float, Problem]:
    trial, count = problem.copy(), problem.anchor_count
    spreads = trial.spreads
    spreads.anchors[np.isfinite(spreads.anchors[:, X]), XY] = MEASURED
    spreads.anchors[free, XY] = np.inf
    spreads.delays[:count] = np.minimum(spreads.delays[:count], max(_DELAYS, trial.link_error))
    laid_on_given(trial, may_mirror=False)
    (held,) = np.nonzero(np.isfinite(spreads.anchors[:, X]))
    trial.values.move(held, trial.means.places[held])
    size, trial.link_error = trial.link_error, 4 * trial.link_error
    Adjustment(trial).descend(5)
    trial.link_error = size
    return Adjustment(trial).descend(10), trial
