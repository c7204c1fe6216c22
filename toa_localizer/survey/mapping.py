"""Learns the map of errors from the residuals along a known path.

A link's error at a place is a mean of its residuals nearby, shrunk towards none:

    error = sum(w e) / (sum(w) + shrinkage)

The weights w are Gaussian, and those along a lane through the place sum to one. The width and the
shrinkage are those with which each pass is best predicted by the others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from toa_localizer.arrays import Array
from toa_localizer.radio.error_map import ErrorMap, cell_keys, harmonics
from toa_localizer.radio.state import POSITION, XY, YAW, Z
from toa_localizer.survey.least_squares.floors import floor_levels
from toa_localizer.survey.least_squares.independence import labels_of, medians, visits
from toa_localizer.survey.least_squares.problem import Problem

# Metres of the way whose ranges count as one, so that a stop weighs no more than a pass.
_SPACING = 0.15

# The choices. Errors repeat less well on another day than within one run, so some shrinkage stays.
_WIDTHS, _SHRINKAGES = np.array([0.25, 0.5, 1.0, 2.0]), np.array([0.2, 0.6, 2.0, 6.0, np.inf])

# A later drive misses a lane by about so many metres. Nearer samples of one pass are no test.
_BESIDE, _LANE = 0.3, 0.6

# Two samples are of one pass unless the way between them is so many metres longer than the line.
_DETOUR = 2.0

_TESTED = 3000  # samples

# The size in metres of each of the pattern's terms, before any range.
_PATTERN = np.array([0.1, 0.05, 0.05])

# The most entries and the most cells of a map. A larger site gets larger cells.
_ENTRIES, _CELLS = 3_000_000, 2_000_000

# Metres. A smaller error is not stored, and a larger one cannot be.
_LEAST, _MOST = 0.005, 300.0

# A residual counts half at so many times the usual size, as does one of a person who passes.
_OUTLIER = 6.0


class Samples(NamedTuple):
    """S residuals, each the median of one link over a short stretch."""

    anchors: Array
    positions: Array  # (S, 3) of the tag
    ways: Array  # metres along the path
    lengths: Array  # metres of the path that each stands for
    errors: Array

    def subset(self, kept: Array) -> "Samples":
        return Samples(*(own[kept] for own in self))


def learn_map(problem: Problem, has_yaw: bool, like: ErrorMap | None = None) -> ErrorMap | None:
    """From a solved `problem`, whose anchors the map counts in their order; None without a path.

    If the path `has_yaw`, the map gets a pattern. It may have to be on the grid of one it is
    `like`.
    """
    on_path = np.r_[np.zeros(problem.anchor_count, bool), problem.follows][problem.links.nearest]
    if not on_path.any():
        return None
    problem = replace(problem, links=problem.links.subset(on_path))
    samples, basis = _samples(problem)
    scale = 1.5 * float(np.median(np.abs(samples.errors))) + _LEAST
    pattern = np.zeros(0, complex)
    if has_yaw and not like and not np.ptp(problem.links.radios):
        pattern = _pattern(samples, basis, scale)
        samples = samples._replace(errors=samples.errors - (basis @ pattern).real)
    width, shrinkage = _best_smoothing(samples, scale)
    levels = floor_levels(problem.values.anchors[:, Z], problem.values.poses[:, Z])
    floors = np.searchsorted(levels, samples.positions[:, Z])
    heights = [
        np.quantile(samples.positions[floors == k, Z], [0.02, 0.98]) for k in np.unique(floors)
    ]
    area = np.prod(np.ptp(samples.positions[:, XY], axis=0) + 6 * width)
    step = max(min(width / 2, _WIDTHS[0]), (area / _CELLS) ** 0.5)
    origin = samples.positions[:, XY].min(axis=0).round()
    none = np.zeros(0)
    grid = like or ErrorMap(origin, step, np.array(heights), none, none, none, pattern)
    while (
        len((found := _drawn(samples, grid, width, shrinkage, scale)).keys) > _ENTRIES and not like
    ):
        grid = replace(grid, step=grid.step * 1.1 * (len(found.keys) / _ENTRIES) ** 0.5)
    return found if len(found.keys) or len(pattern) else None


def _samples(problem: Problem) -> tuple[Samples, Array]:
    """The samples, and the `harmonics` (S, H) of their anchors' bearings."""
    links, poses = problem.links, problem.poses_of_ranges()
    path, predicted = problem.values.poses[:, POSITION], problem.predicted()
    stretches = np.array(visits(path, problem.follows, _SPACING))
    starts = np.unique(stretches, return_index=True)[1]
    steps = np.linalg.norm(np.diff(path[starts], axis=0, prepend=path[:1]), axis=1)
    ways = np.cumsum(np.where(problem.follows[starts], steps, 10 * _DETOUR))
    stretch = stretches[links.nearest - problem.anchor_count] - 1
    groups = labels_of(links.anchors, stretch)
    firsts = np.unique(groups, return_index=True)[1]
    errors = predicted.residuals(links.ranges)
    errors = medians(errors - links.common_terms(errors), groups)
    arms = links.lever_arms[firsts]
    turned = arms[:, XY] @ (1, 1j) * np.exp(1j * poses[firsts, YAW])
    positions = poses[firsts, POSITION] + np.c_[turned.real, turned.imag, arms[:, Z]]
    anchors, ways = links.anchors[firsts], ways[stretch[firsts]]
    gaps = np.where(np.diff(anchors, prepend=-1) == 0, np.diff(ways, prepend=0), np.inf)
    lengths = np.minimum(np.minimum(gaps, np.r_[gaps[1:], np.inf]), _DETOUR)
    # More passes along one lane say no more about the floor beside it.
    lanes = _lanes(anchors, positions)
    lengths /= np.maximum(np.bincount(lanes, np.minimum(lengths, _LANE)) / _LANE, 1.0)[lanes]
    lines = problem.values.anchors[anchors, POSITION] - positions
    basis = harmonics(lines, poses[firsts, YAW], len(_PATTERN))
    return Samples(anchors, positions, ways, lengths, errors), basis


def _lanes(anchors: Array, positions: Array) -> Array:
    """(S,): one label for the samples of a link in a square as wide as a lane."""
    return labels_of(anchors, *np.floor(positions / _LANE).T)


def _pattern(samples: Samples, basis: Array, scale: float) -> Array:
    """How the errors differ between passes that have other headings at one place.

    On a lane that is driven one way, a wall and the robot's body look the same.
    """
    lanes = _lanes(samples.anchors, samples.positions)
    errors, *columns = (
        own - (np.bincount(lanes, own) / np.bincount(lanes))[lanes]
        for own in (samples.errors, *basis.real.T, *-basis.imag.T)
    )
    A, weights = np.transpose(columns), samples.lengths / _LANE / (scale**2 + errors**2 / _OUTLIER)
    information = A.T * weights @ A + np.diag(np.tile(_PATTERN, 2) ** -2)
    return (1, 1j) @ np.linalg.solve(information, A.T @ (weights * errors)).reshape(2, -1)


def _weights(samples: Samples, width: float, scale: float) -> Array:
    """(S,): those at no distance."""
    share = np.minimum(samples.lengths / (width * (2 * np.pi) ** 0.5), 1.0)
    return share / np.sqrt(1 + (samples.errors / (_OUTLIER * scale)) ** 2)


def _best_smoothing(samples: Samples, scale: float) -> tuple[float, float]:
    """The width and the shrinkage. Where there is no other pass, the same one has to do."""
    losses, stride = np.zeros((len(_WIDTHS), len(_SHRINKAGES))), 1 + len(samples.ways) // _TESTED
    for anchor in np.unique(samples.anchors):
        own = samples.subset(samples.anchors == anchor)
        places = own.positions[:, XY] @ (1, 1j)
        apart = np.abs(places[::stride, None] - places)
        along = np.abs(own.ways[::stride, None] - own.ways)
        is_other = along > apart + _DETOUR
        has_other = (is_other & (apart < _LANE)).any(axis=1, keepdims=True)
        is_used = is_other | (~has_other & (along > _BESIDE))
        for row, width in zip(losses, _WIDTHS):
            weights = is_used * np.exp(-((apart / width) ** 2) / 2) * _weights(own, width, scale)
            means = weights @ own.errors / (weights.sum(axis=1) + _SHRINKAGES[:, None])
            row += np.hypot(own.errors[::stride] - means, scale).sum(axis=1)
    best = np.unravel_index(losses.argmin(), losses.shape)
    return float(_WIDTHS[best[0]]), float(_SHRINKAGES[best[1]])


def _drawn(
    samples: Samples, grid: ErrorMap, width: float, shrinkage: float, scale: float
) -> ErrorMap:
    """The `grid` with the samples' smoothed errors as its entries."""
    blur = max(width / grid.step, 0.5)  # cells
    cells = np.round((samples.positions[:, XY] - grid.origin) / grid.step).astype(int)
    floors = np.abs(samples.positions[:, Z, None] - grid.heights.mean(axis=1)).argmin(axis=1)
    weights = _weights(samples, width, scale) * 2 * np.pi * blur**2
    layers, entries, margin = labels_of(samples.anchors, floors), [], int(4 * blur) + 1
    for layer in range(layers.max() + 1):
        (own,) = np.nonzero(layers == layer)
        corner = cells[own].min(axis=0) - margin
        sums = np.zeros((2, *(cells[own].max(axis=0) + margin - corner)))
        for image, values in zip(sums, (weights * samples.errors, weights)):
            np.add.at(image, tuple((cells[own] - corner).T), values[own])
        errors, total = gaussian_filter(sums, (0, blur, blur), mode="constant")
        errors = np.clip(errors / (total + shrinkage), -_MOST, _MOST).round(2)
        columns, rows = np.nonzero(np.abs(errors) > _LEAST)
        keys = cell_keys(floors[own[0]], columns + corner[0], rows + corner[1])
        anchors = np.full(len(rows), samples.anchors[own[0]], np.int16)
        entries.append((keys, anchors, errors[columns, rows].astype(np.float32)))
    keys, anchors, metres = map(np.concatenate, zip(*entries))
    order = np.argsort(keys, kind="stable")
    return replace(grid, keys=keys[order], anchors=anchors[order], metres=metres[order])
