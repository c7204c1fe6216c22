"""Starts a large site from overlapping patches, each of which is solved as a small site."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from toa_localizer.arrays import Array
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.state import POSITION, X, Z
from toa_localizer.survey.anchors.alignment import alignments
from toa_localizer.survey.anchors.multilateration import place_poses
from toa_localizer.survey.anchors.starts import LOOSE, laid_on_given
from toa_localizer.survey.headings import start_headings, turns_against_odometry
from toa_localizer.survey.least_squares.problem import Problem

PATCH = 32  # anchors
# An anchor needs no further patch once one holds this share of what is heard with it.
_INSIDE = 0.7
# Seconds of a path that count as one place, since a tag may ask its anchors in turn.
_PLACE = 1.0
# A patch may be folded over the rest if its mirror image misfits by less than this much more.
_RULED_OUT = 4.0


def start_in_patches(problem: Problem, search: Callable[[Problem], Array]) -> Array:
    """Places the anchors and the poses. `search` does so for a patch.

    Both return the metres (M,) by which each anchor lies elsewhere in an answer as good.
    """
    x, count, known_path = problem.values, problem.anchor_count, problem.has_known_path
    given = np.isfinite(problem.spreads.anchors[:, X])
    shifts, inside, placed = np.zeros(count), np.zeros(count), np.zeros(len(x.points), bool)
    for anchors, shares, poses in _patches(problem, given):
        patch = problem.with_poses(poses).with_anchors(np.isin(np.arange(count), anchors))
        patch.odometry = np.full_like(patch.odometry, np.nan)
        patch.spreads.odometry[:] = 0.0
        own, points = search(patch), np.r_[anchors, count + poses]
        if not known_path and given[anchors].mean() <= 1 / 2:
            own = np.maximum(own, _stitch(patch, x.places[points], placed[points]))
        better = shares > inside[anchors]
        taken = np.r_[better, ~placed[count + poses]]
        x.points[points[taken], POSITION] = patch.values.points[taken, POSITION]
        shifts[anchors[better]], inside[anchors[better]] = own[better], shares[better]
        placed[points] = True
    if not known_path:
        (poses,) = np.nonzero(placed[count:])
        x.poses[:, Z] = np.interp(np.arange(len(x.poses)), poses, x.poses[poses, Z])
        place_poses(problem, poses)
        if given.sum() < FEWEST_ANCHORS and turns_against_odometry(problem):
            x.move(slice(None), x.places.conj())
        laid_on_given(problem, may_mirror=bool(given.sum() >= FEWEST_ANCHORS))
        start_headings(problem)
    problem.link_error = LOOSE
    return shifts


def _patches(problem: Problem, given: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each patch's anchors, the share of what is heard with each that it holds, and its poses.

    The patches spread outwards from the `given` (M,) anchors.
    """
    links, count = problem.links, problem.anchor_count
    ticks = np.floor(problem.times / _PLACE)
    place_of = np.cumsum(~problem.follows | (np.diff(ticks, prepend=np.nan) != 0)) - 1
    (own,) = np.nonzero(links.nearest >= count)
    places, anchors = place_of[links.nearest[own] - count], links.anchors[own]
    heard = sparse.csr_matrix((np.ones(len(own)), (places, anchors)), (place_of[-1] + 1, count))
    heard.data[:] = 1.0
    nearest, order = np.zeros(heard.shape[0], int), np.argsort(-links.ranges[own])
    nearest[places[order]] = anchors[order]
    together = (heard.T @ heard).toarray() + np.eye(count)
    together /= together.sum(axis=1, keepdims=True)
    done = np.zeros(count, bool)
    while not done.all():
        patch = np.zeros(count, bool)
        seed = np.where(done, -1.0, given + together @ done).argmax()
        patch[seed], shares = True, together[:, seed].copy()
        while patch.sum() < PATCH and (pulls := shares * (2 - done) * ~patch).any():
            patch[pulls.argmax()] = True
            shares += together[:, pulls.argmax()]
        used = patch[nearest] & (heard @ patch.astype(float) >= FEWEST_ANCHORS)
        done |= patch & (shares > _INSIDE)
        done[seed], patch = True, patch & (heard.T @ used.astype(float) > 0)
        if used.any():
            yield np.nonzero(patch)[0], shares[patch], np.nonzero(used[place_of])[0]


def _stitch(patch: Problem, places: Array, placed: Array) -> Array:
    """Lays the patch's points on their `places` from earlier patches, as far as they are `placed`.

    Returns how far (M,) the new anchors would lie from there, if the patch's image fits as well.
    """
    x, count = patch.values, patch.anchor_count
    if not placed.any():
        return np.zeros(count)
    found = alignments(x.places[placed], places[placed], LOOSE)
    (least, move), (misfit, image) = sorted(found, key=lambda item: item[0])
    shifts = np.abs(move(x.places) - image(x.places)) * ~placed * (misfit < least + _RULED_OUT)
    x.move(slice(None), move(x.places))
    return shifts[:count]
