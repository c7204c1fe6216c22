"""Keeps anchors where they were given, unless the ranges know better.

A free fit always moves them a little, as it takes a part of what walls add for geometry.
"""

from dataclasses import replace
from math import hypot
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import XY, X
from toa_localizer.survey.anchors.misplaced import MEASURED
from toa_localizer.survey.anchors.search import Solution
from toa_localizer.survey.anchors.starts import LOOSE
from toa_localizer.survey.anchors.uncertainty import (
    Uncertainty,
    stretch_by_walls,
    wall_excess,
    walls_possible,
)
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem

# Walls that are not seen move a free anchor by so many metres. Positions are rough if they miss by
# so many times what a free fit would, as an RMS. One alone is misplaced at the last factor.
_UNSEEN, _ROUGH, _MISPLACED = 0.1, 1.7, 4.0
# Walls explain an anchor's ranges if at most this share reads short, and if two steady delays leave
# at most so many times the residual that a move does.
_SHORT, _AS_WELL = 0.05, 2.0
# A surveyed anchor moves only if its variance falls by this factor. The earlier survey may be of
# the same ranges or the same walls, so it and this one cannot be added up.
_BETTER = 2.0

# Radians. An anchor whose bearings spread by less than this is seen from one side.
_BEARINGS = 0.15


class Verdict(NamedTuple):
    kept: Array  # (M,) whether an anchor stays where it was given
    misplaced: Array  # (M,) whether its given position is plainly wrong
    rough: float = 0.0  # metres by which the positions that state no error are off, if they move
    error: float = MEASURED  # metres to which the ranges bear those out, if they stay


def judge_given(solution: Solution) -> Verdict:
    problem, count = solution.problem, solution.problem.anchor_count
    given, suspects = np.isfinite(problem.spreads.anchors[:, X]), solution.contradicted
    if not (given | suspects).any():
        return Verdict(given, suspects)
    uncertainty, everyone = Uncertainty(problem), np.ones(count, bool)
    walls = hypot(_UNSEEN * walls_possible(problem), wall_excess(problem))
    errors = np.hypot(walls, uncertainty.shape_errors(~suspects if given.any() else everyone))
    misses = np.abs(problem.values.places - problem.means.places)[:count]
    misplaced = suspects & (misses > _MISPLACED * errors) & ~seen_from_one_side(problem)
    misplaced[misplaced] = [not _is_walled(problem, k) for k in np.nonzero(misplaced)[0].tolist()]
    variances = np.linalg.eigvalsh(uncertainty.covariances(everyone)[:, XY, XY])[:, 1]
    kept = (given & (_BETTER * variances >= problem.stated**2)) | (suspects & ~misplaced)
    if not (measured := given & (problem.stated == 0)).any():
        return Verdict(kept, misplaced)
    scatter = _scatter(problem, measured, errors[measured])
    if scatter > _ROUGH:
        rough = float(problem.spreads.anchors[measured, X].min())
        return Verdict(kept & (problem.stated > 0), misplaced, rough)
    error = max(MEASURED, scatter * float(np.median(errors[measured])) / 2)
    return Verdict(kept, misplaced, 0.0, error)


def hold(problem: Problem, verdict: Verdict) -> None:
    """Fits all else anew, with the anchors that are kept at their given positions."""
    if (kept := verdict.kept).any():
        problem.values.anchors[kept, XY] = problem.means.anchors[kept, XY]
        problem.spreads.anchors[kept, XY] = 0.0
        Adjustment(replace(problem, link_error=max(problem.link_error, LOOSE)), True).descend(2)
        Adjustment(problem, of_site=True).run(2, 2)
        errors = np.where(problem.stated, problem.stated, verdict.error)
        problem.spreads.anchors[kept, XY] = errors[kept, None]


def seen_from_one_side(problem: Problem) -> Array:
    """(M,): the anchors for which a move, a delay and a wall all look the same."""
    links, places, count = problem.links, problem.values.places, problem.anchor_count
    bearings = np.exp(1j * np.angle(places[links.nearest] - places[links.anchors]))
    ends, bearings = np.r_[links.anchors, links.nearest], np.r_[bearings, -bearings]
    x, y, total = (
        np.bincount(ends, own, count)[:count] for own in (bearings.real, bearings.imag, None)
    )
    return np.hypot(x, y) >= np.cos(_BEARINGS) * total


def _is_walled(problem: Problem, anchor: int) -> bool:
    """Whether walls explain the `anchor`'s ranges at its given position as well as a move does."""
    trial, links = problem.copy().values, problem.links
    own = (links.anchors == anchor) | (links.nearest == anchor)
    trial.anchors[anchor, XY] = problem.means.anchors[anchor, XY]
    trial.delays[anchor] = problem.means.delays[anchor]
    moved, held = problem.residuals()[own], problem.residuals(trial)[own]
    if np.mean(held < -2 * hypot(problem.link_error, problem.spreads.delays[anchor])) > _SHORT:
        return False
    high = held > np.quantile(held, [0.1, 0.9]).mean()
    left = np.concatenate(
        [part - np.median(part) for part in (held[high], held[~high]) if len(part)]
    )
    # Walls that were fitted at the new position have left too little of its residuals.
    return bool(
        np.median(np.abs(left)) < _AS_WELL * max(np.median(np.abs(moved)), problem.wall_error)
    )


def _scatter(problem: Problem, anchors: Array, errors: Array) -> float:
    """The RMS miss of given `anchors` over their `errors`, beyond a stretch by walls."""
    given, found = (own.places[: len(anchors)][anchors] for own in (problem.means, problem.values))
    arms = (given - given.mean()) * stretch_by_walls(problem)
    fields = np.array([found - given, arms, arms.conj(), 1j * arms.conj()]) / errors
    scores, *moves = np.c_[fields.real, fields.imag]
    along = moves @ scores
    explained = along @ np.linalg.solve(np.eye(len(along)) + np.inner(moves, moves), along)
    return float(abs(scores @ scores - explained) / len(scores)) ** 0.5
