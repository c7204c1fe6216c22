"""How much of a range is news. Ranges of one link from one place share their multipath."""

from math import dist

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSITION, YAW
from toa_localizer.survey.least_squares.motion import steps_with_odometry
from toa_localizer.survey.least_squares.problem import Problem

# Metres over which multipath stays much the same.
_CELL = 1.0
# This share of a link error's variance stays the same over a region of so many metres.
_REGIONAL, _REGION = 0.25, 4.0
# However well poses can follow the errors, residuals are taken to show this share of them.
_LEAST_SHOWN = 0.2
# A clear link's error is at most so many metres, and an excess begins at so many times that. It
# counts up to so many metres, as a range that is longer still is plainly blocked and does no harm.
_CLEAR, _BEYOND, _THICK = 0.1, 1.5, 1.0
_FEW = 3  # ranges
_FALSE = 3.0  # metres: a range that misses by more moves nothing


def labels_of(*columns: Array) -> Array:
    """One label for each distinct row of whole numbers."""
    labels = np.zeros(len(columns[0]), int)
    for column in columns:
        ranks = np.unique(column, return_inverse=True)[1]
        labels = np.unique(labels * (len(ranks) + 1) + ranks, return_inverse=True)[1]
    return labels


def medians(values: Array, labels: Array) -> Array:
    """The median of the `values` with each of the `labels`, which count from zero."""
    counts = np.bincount(labels)
    middles = np.cumsum(counts) - counts + np.array([counts - 1, counts]) // 2
    return values[np.lexsort((values, labels))][middles].mean(axis=0)


def visits(positions: Array, follows: Array, length: float = _CELL) -> list[int]:
    """Numbers the stretches of a path, each of which ends a `length` from where it began."""
    numbers, number, start = [], 0, [0.0, 0.0, 0.0]
    for position, joined in zip(positions.tolist(), follows.tolist()):
        if not joined or dist(position, start) > length:
            number, start = number + 1, position
        numbers.append(number)
    return numbers


def independence(problem: Problem, of_site: bool) -> tuple[Array, Array]:
    """Each range's weight (L,) against an independent one's, and the share of its error's variance
    (L,) that its residual shows. The rest has gone into the poses and the anchors.

    An error comes again at a later visit, and a wall shades a whole region. Such ranges add little
    to what is known `of_site`, but each of them helps with its own pose.
    """
    links, x, count = problem.links, problem.values, problem.anchor_count
    points, positions = links.nearest, x.points[:, POSITION] - x.points[0, POSITION]
    cells = labels_of(*np.floor(positions / _CELL + 0.5).T)
    if not of_site:
        cells[count:] = visits(x.poses[:, POSITION], problem.follows)
    # Stops were each made on purpose, and are told apart even where they seem to be at one place.
    alone = np.r_[np.ones(count, bool), ~problem.follows & ~np.roll(problem.follows, -1)]
    cells = labels_of(np.where(alone, -1 - np.arange(len(cells)), cells)[points])
    repeats = alike = _repeats(problem, cells)
    lasting, walls = problem.link_error**2, np.zeros(1)
    if of_site:
        regional = _repeats(problem, labels_of(*np.floor(positions / _REGION + 0.5).T)[points])
        alike = repeats + _REGIONAL * np.maximum(regional - repeats, 0)
        walls = regional * problem.regional**2
    weights = (links.variances + lasting) / (links.variances + alike * lasting + walls)
    free = (problem.spreads.points[:, :YAW] > 0).sum(axis=1)
    free[:count] = 0
    free[count:][steps_with_odometry(problem)] = 0
    taken = free[points] / np.bincount(cells, 1 / repeats)[cells]
    taken += links.common_shares(np.ones(len(taken)))
    shared = (np.isinf(problem.spreads.anchors).sum() + count / 2) / (1 / repeats).sum()
    return weights, np.maximum(1 - taken - shared, _LEAST_SHOWN)


def rounds(problem: Problem) -> float:
    """How often the same ways were taken, with the same multipath."""
    return float(independence(problem, False)[0].sum() / independence(problem, True)[0].sum())


def lasting_excess(problem: Problem) -> float:
    """The RMS in metres of what residuals keep over a cell, beyond a clear link's error."""
    links, residuals = problem.links, problem.residuals()
    cells = np.floor(problem.values.points[links.nearest, POSITION] / _CELL + 0.5)
    groups = labels_of(*cells.T, links.anchors, links.radios)
    counts = np.bincount(groups)
    middle = np.lexsort((residuals, groups))[np.cumsum(counts) - counts + (counts - 1) // 2]
    clear = np.sqrt(min(problem.link_error, _CLEAR) ** 2 + links.variances[middle])
    excess = np.abs(residuals[middle]) - _BEYOND * clear
    # A stop's link stands for many ranges. In motion, it takes a few to show that an error lasts.
    is_stop = ~np.r_[np.zeros(problem.anchor_count, bool), problem.follows][links.nearest[middle]]
    shown = is_stop | (counts >= min(_FEW, np.median(counts)))
    return float(np.mean(np.clip(excess * (excess < _FALSE), 0, _THICK)[shown] ** 2) ** 0.5)


def _repeats(problem: Problem, cells: Array) -> Array:
    """(L,): how many ranges each range's link has in its cell."""
    groups = labels_of(cells, problem.links.anchors, problem.links.radios)
    return np.bincount(groups)[groups]
