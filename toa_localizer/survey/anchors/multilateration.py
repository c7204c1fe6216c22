"""Rough places in the plane from ranges to known points: many at once, and with no guess."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.range_model import bias_basis
from toa_localizer.radio.state import Z
from toa_localizer.survey.least_squares.problem import STEEPNESS, Problem

_PAIRS, _STEPS = 12, 5
# A range is expected to miss by these metres and this share of itself; a long one by more.
_MISS, _MISS_SHARE, _LONG = 0.2, 0.02, 2.0
# Seconds. A moving tag's ranges to an anchor are not interpolated across a longer gap.
_GAP = 3.0
# Poses are placed in parts, whose tables would have so many entries with all of the anchors.
_ENTRIES = 500_000


def multilaterate(known: Array, ranges: Array) -> Array:
    """The places (N,) at `ranges` (N, K) from the `known` points (K,), all as x + iy.

    Ranges and known points may be NaN, and so is a place that has no range. The intersections of
    pairs of circles are tried, and the best is refined.
    """
    heard = np.isfinite(ranges) & np.isfinite(known)
    ranges, known, counts = np.where(heard, ranges, 0.0), np.nan_to_num(known), heard.sum(axis=1)
    order, rows = np.argsort(~heard, axis=1, kind="stable"), np.arange(len(ranges))
    misses, random = _MISS + _MISS_SHARE * ranges, np.random.default_rng(0)

    def scores(places: Array) -> Array:
        residuals = (ranges - np.abs(places[:, None] - known)) / misses
        return heard * (residuals / np.where(residuals > 0, _LONG, 1.0)) ** 2

    best, least = np.zeros(len(ranges), complex), np.full(len(ranges), np.inf)
    for _ in range(_PAIRS):
        first = (random.random(len(ranges)) * counts).astype(int)
        second = first + 1 + (random.random(len(ranges)) * (counts - 1)).astype(int)
        i, j = order[rows, first], order[rows, second % np.maximum(counts, 1)]
        base = known[j] - known[i] + 1e-6
        a, b, length = ranges[rows, i], ranges[rows, j], np.abs(base)
        along = np.clip((a**2 - b**2 + length**2) / (2 * length), -a, a)
        for side in (1j, -1j):
            trial = known[i] + base / length * (along + side * np.sqrt(a**2 - along**2))
            misfit = np.log1p(scores(trial)).sum(axis=1)
            best, least = np.where(misfit < least, trial, best), np.minimum(misfit, least)
    for _ in range(_STEPS):
        lines = best[:, None] - known + 1e-9
        weights, units = heard / misses**2 / (1 + scores(best)), lines / np.abs(lines)
        pull = (weights * units * (ranges - np.abs(lines))).sum(axis=1)
        total, skew = 1.05 * weights.sum(axis=1) + 1e-9, (weights * units**2).sum(axis=1)
        best = best + 2 * (total * pull - skew * pull.conj()) / (total**2 - np.abs(skew) ** 2)
    return np.where(counts > 0, best, np.nan)


def level_ranges(problem: Problem, ranges: Array, points: Array, anchors: Array) -> Array:
    """`ranges` between the given points and anchors, less known errors, as seen from above."""
    x = problem.values
    ranges = ranges - bias_basis(np.abs(ranges)) @ x.radio[:STEEPNESS] - x.delays[anchors]
    rises = x.points[points, Z] - x.points[anchors, Z]
    rises = rises + np.median(problem.links.lever_arms[:, Z]) * (points >= problem.anchor_count)
    return np.sqrt(np.maximum(ranges**2 - rises**2, 0.01))


def range_table(problem: Problem) -> Array:
    """(M + N, M): each point's range to each anchor, or NaN. On a path they are interpolated."""
    links, count = problem.links, problem.anchor_count
    sums, totals = np.zeros((2, len(problem.values.points), count))
    np.add.at(sums, (links.nearest, links.anchors), links.ranges)
    np.add.at(totals, (links.nearest, links.anchors), 1.0)
    sums[:count], totals[:count] = sums[:count] + sums[:count].T, totals[:count] + totals[:count].T
    table = sums / np.where(totals > 0, totals, np.nan)
    # A clock on which the paths lie too far apart to be interpolated across.
    clock = np.cumsum(np.where(problem.follows, np.diff(problem.times, prepend=0), 2 * _GAP))
    for column in table[count:].T:
        if (heard := np.isfinite(column)).sum() > 1:
            times = np.r_[-np.inf, clock[heard], np.inf]
            bridged = ~heard & (np.diff(times)[np.searchsorted(times, clock) - 1] <= _GAP)
            column[bridged] = np.interp(clock[bridged], clock[heard], column[heard])
    return table


def pose_places(problem: Problem) -> tuple[Array, Array]:
    """The poses' places (N,) as seen from the anchors alone, and how many of those each has."""
    count, size = problem.anchor_count, len(problem.times)
    places, counts = np.zeros(size, complex), np.zeros(size, int)
    for poses in np.array_split(np.arange(size), 1 + size * count // _ENTRIES):
        part = problem.with_poses(poses)
        part = part.with_anchors(np.isin(np.arange(count), part.links.anchors))
        if heard := part.anchor_count:
            table = level_table(part, range_table(part))[heard:]
            places[poses] = multilaterate(part.values.places[:heard], table)
            counts[poses] = np.isfinite(table).sum(axis=1)
    return np.nan_to_num(places), counts


def place_poses(problem: Problem, kept: Array) -> None:
    """Places the poses by the anchors, or on a path between others. Those `kept` stay."""
    x, count, poses = problem.values, problem.anchor_count, np.arange(len(problem.times))
    places, counts = pose_places(problem)
    sure = counts >= min(FEWEST_ANCHORS, counts.max())
    sure[kept], places[kept] = True, x.places[count + kept]
    on_path = problem.follows | np.roll(problem.follows, -1)
    x.move(count + poses, np.where(on_path, np.interp(poses, poses[sure], places[sure]), places))


def level_table(problem: Problem, table: Array) -> Array:
    points, anchors = np.ogrid[: len(table), : table.shape[1]]
    return level_ranges(problem, table, points, anchors)
