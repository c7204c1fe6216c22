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
from toa_localizer.survey.anchors.multilateration import place_poses
from toa_localizer.survey.anchors.patches import PATCH, start_in_patches
from toa_localizer.survey.anchors.rivals import Rivals
from toa_localizer.survey.headings import start_headings
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.floors import delay_links_through_floors
from toa_localizer.survey.least_squares.hyperparameters import learn_priors
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.paths.walls import take_out_walls

ROUNDS = 6
# Odometry of fewer metres than this does not start a survey.
_SHORTEST_DRIVE = 1.0
# A given anchor starts elsewhere if its ranges cost so much less there.
_RESEATED = 20.0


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
    if problem.anchor_count > PATCH and len(problem.times):
        shifts = start_in_patches(problem, lambda patch: _start_patch(patch, progress))
    else:
        shifts = _search(problem, progress)
    problem.centre_levels()
    radios, contradicted = problem.links.radios, np.zeros(problem.anchor_count, bool)
    for done in range(ROUNDS):
        delay_links_through_floors(problem, radios)
        if done == ROUNDS // 2:
            take_out_walls(problem, progress)
        adjustment = Adjustment(problem, of_site=True)
        adjustment.run(1, 2, progress)
        contradicted = learn_priors(adjustment)
    return Solution(problem, shifts, confirmed(Adjustment(problem, of_site=True), contradicted))


def _start_patch(patch: Problem, progress: Callable[[], None]) -> Array:
    """Where all anchors are given, it is enough to find those that are far from there."""
    count = patch.anchor_count
    if np.isinf(patch.spreads.anchors[:, X]).any():
        return _search(patch, progress)
    if not patch.has_known_path:
        place_poses(patch, np.arange(0))
    patch.link_error = starts.LOOSE
    patch.centre_levels()
    starts.reseat(Adjustment(patch), np.arange(count), starts.seat_anchors(patch), _RESEATED)
    return np.zeros(count)


def _search(problem: Problem, progress: Callable[[], None]) -> Array:
    """Puts a small site at its best answer, and returns its `rival_shifts`."""
    count, known_path = problem.anchor_count, problem.has_known_path
    is_driven = not known_path and _driven_way(problem) > _SHORTEST_DRIVE
    kept, small = (starts.thinned_drive if is_driven else starts.places_of)(problem)
    small.link_error = starts.LOOSE
    if problem.has_levels:
        rivals = Rivals(starts.from_levels(small), progress)
    elif known_path:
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
    return shifts.max(axis=0)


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
    if not len(problem.times) or problem.has_known_path:
        return
    x.poses[:, Z] = np.interp(np.arange(len(x.poses)), kept, found.poses[:, Z])
    x.move(count + kept, found.places[count:])
    place_poses(problem, kept)
    start_headings(problem)
    if small.follows.any():  # between the poses that were kept, odometry knows best
        run = np.arange(kept[0], kept[-1] + 1)
        last = kept[np.searchsorted(kept, run, "right") - 1]
        turns = found.poses[np.searchsorted(kept, last), YAW] - problem.odometry[last, 2]
        steps = (problem.odometry[run, :2] - problem.odometry[last, :2]) @ [1, 1j]
        x.move(
            count + run, x.places[count + last] + (1 + x.odometry[0]) * steps * np.exp(1j * turns)
        )
        x.poses[run, YAW] = problem.odometry[run, 2] + turns
