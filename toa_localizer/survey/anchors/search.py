"""From a problem with nothing placed to its solution: a start on a small part, then all of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from toa_localizer.arrays import Array
from toa_localizer.radio.state import YAW, X, Z
from toa_localizer.survey.anchors import starts
from toa_localizer.survey.anchors.misplaced import confirmed, with_one_blamed
from toa_localizer.survey.anchors.multilateration import level_table, multilaterate, range_table
from toa_localizer.survey.anchors.rivals import Rivals
from toa_localizer.survey.headings import start_headings
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.hyperparameters import learn_priors
from toa_localizer.survey.least_squares.problem import Problem

ROUNDS = 6
# Odometry of fewer metres than this does not start a survey.
_SHORTEST_DRIVE = 1.0


class Solution(NamedTuple):
    problem: Problem
    rival_shifts: Array  # (M,) metres by which an anchor lies elsewhere in an answer as good
    contradicted: Array  # (M,) whether its given position is wrong


def connected_anchors(problem: Problem) -> Array:
    """(M,): the anchors in the largest part that ranges, motion or the frame hold together."""
    links, count, size = problem.links, problem.anchor_count, len(problem.values.points)
    heard = np.isin(np.arange(size), np.r_[links.anchors, links.nearest])
    (placed,) = np.nonzero(np.isfinite(problem.spreads.points[:, X]) & heard)
    (driven,) = np.nonzero(problem.follows & np.isfinite(problem.odometry[:, 0]))
    ends = (
        np.r_[links.anchors, placed[1:], count + driven],
        np.r_[links.nearest, placed[:-1], count + driven - 1],
    )
    graph = sparse.coo_matrix((np.ones(len(ends[0])), ends), (size, size))
    parts = connected_components(graph, directed=False)[1][:count]
    return parts == np.bincount(parts, heard[:count]).argmax()


def solve(problem: Problem, progress: Callable[[], None]) -> Solution:
    """Every anchor must be connected. Those with a finite spread in x have a given position."""
    count, known_path = problem.anchor_count, not problem.spreads.poses[:, X].all()
    is_driven = not known_path and _driven_way(problem) > _SHORTEST_DRIVE
    kept, small = (starts.thinned_drive if is_driven else starts.places_of)(problem)
    small.link_error = starts.LOOSE
    if known_path:
        (sought,) = np.nonzero(np.isinf(small.spreads.anchors[:, X]))
        small.values.move(sought, np.nan_to_num(starts.seat_anchors(small))[sought])
        rivals = Rivals([small], progress)
    elif is_driven:
        rivals = Rivals(_driven_starts(problem, small, kept, progress), progress)
    else:
        rivals = Rivals(starts.from_ranges(small), progress)
    places = rivals.best.values.places[:count]
    shifts = np.abs(np.array([places, *rivals.others]) - places)
    best = with_one_blamed(rivals.best)
    _spread(best, kept, problem)
    problem.spreads.anchors[:] = best.spreads.anchors
    adjustment, contradicted = Adjustment(problem, of_site=True), np.zeros(count, bool)
    for _ in range(ROUNDS):
        adjustment.run(1, 2, progress)
        contradicted = learn_priors(adjustment)
    contradicted = confirmed(adjustment, contradicted)
    return Solution(problem, shifts.max(axis=0), contradicted)


def corrections(solution: Solution, names: list[str]) -> list[str]:
    found, given = solution.problem.values.places, solution.problem.means.places
    return [
        f"anchor {names[k]} is misplaced: it was given at {_text(given[k])}, and its ranges put it"
        f" at {_text(found[k])}, {abs(found[k] - given[k]):.2f} m away"
        for k in np.nonzero(solution.contradicted)[0]
    ]


def _text(place: complex) -> str:
    return f"({round(place.real, 2) + 0.0:.2f}, {round(place.imag, 2) + 0.0:.2f})"


def _driven_starts(
    problem: Problem, drive: Problem, kept: Array, progress: Callable[[], None]
) -> list[Problem]:
    """From dead reckoning, which needs no two ranges at once, and both images from ranges alone."""
    found = [starts.from_odometry(drive.copy())]
    places, small = starts.places_of(problem)
    if len(small.links.ranges) >= 3 * len(places) > 3 * problem.anchor_count:
        best = Rivals(starts.from_ranges(small), progress).best
        for _ in range(2):
            whole = problem.copy()
            _spread(best, places, whole)
            whole.link_error, whole.spreads.anchors[:] = starts.LOOSE, drive.spreads.anchors
            found.append(starts.laid_on_given(whole.with_poses(kept), may_mirror=False))
            best.values.move(slice(None), best.values.places.conj())
    return found


def _driven_way(problem: Problem) -> float:
    return float(np.nansum(np.diff(problem.odometry[:, 3]) * problem.follows[1:]))


def _spread(small: Problem, kept: Array, problem: Problem) -> None:
    """Starts the whole problem from the solution for its poses `kept`."""
    x, found, count = problem.values, small.values, problem.anchor_count
    x.anchors[:], x.vector[x.points.size :] = found.anchors, found.vector[found.points.size :]
    problem.link_error, problem.shares, problem.slip = small.link_error, small.shares, small.slip
    if not len(problem.times) or not problem.spreads.poses[:, X].all():
        return
    x.poses[:, Z] = np.interp(np.arange(len(x.poses)), kept, found.poses[:, Z])
    table = level_table(problem, range_table(problem))[count:]
    places, poses = multilaterate(x.places[:count], table), np.arange(len(x.poses))
    sure = np.isfinite(table).sum(axis=1) >= 3
    sure[kept], places[kept] = True, found.places[count:]
    on_path = problem.follows | np.roll(problem.follows, -1)
    places = np.where(on_path, np.interp(poses, poses[sure], places[sure]), np.nan_to_num(places))
    x.move(slice(count, None), places)
    start_headings(problem)
    if small.follows.any():  # between the poses that were kept, odometry knows best
        run = np.arange(kept[0], kept[-1] + 1)
        last = kept[np.searchsorted(kept, run, "right") - 1]
        turns = found.poses[np.searchsorted(kept, last), YAW] - problem.odometry[last, 2]
        steps = (problem.odometry[run, :2] - problem.odometry[last, :2]) @ [1, 1j]
        x.move(count + run, places[last] + steps * np.exp(1j * turns))
        x.poses[run, YAW] = problem.odometry[run, 2] + turns
