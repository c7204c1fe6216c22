"""What an altimeter says about the poses' z, through a zero that changes slowly.

The zero is a line between knots. Those of a rangefinder are the floor's unevenness, and those of a
barometer a random walk.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import BAROMETER_DRIFT, UNEVEN_FLOOR
from toa_localizer.radio.state import POSE_SIZE, Z
from toa_localizer.survey.least_squares.problem import KNOTS, Problem, Rows, Unknowns

_KNOT_SECONDS = 2.0  # between two knots, unless there would be too many


def take_heights(problem: Problem, heights: Array, noises: Array, has_floor: bool) -> None:
    """Adds an altimeter's `heights` (N,), which are NaN where it has said nothing."""
    if not np.isfinite(heights).any():
        return
    steps = np.where(problem.follows, np.diff(problem.times, prepend=0), _KNOT_SECONDS)
    clock = np.cumsum(steps) - steps[0]
    seconds = max(_KNOT_SECONDS, clock[-1] / (KNOTS - 2))
    if not has_floor:  # what it drifts between two knots lasts for half of that time
        noises = np.sqrt(noises**2 + (BAROMETER_DRIFT * seconds) ** 2 / 12 / np.median(steps))
        problem.knot_drift = BAROMETER_DRIFT * seconds**0.5
    problem.heights = np.column_stack([heights, noises, clock / seconds])
    problem.spreads.knots[: int(clock[-1] / seconds) + 2] = UNEVEN_FLOOR if has_floor else np.inf


def drop_heights(problem: Problem, poses: Array | slice = slice(None)) -> None:
    """Does without the altimeter at some `poses`."""
    problem.heights = problem.heights.copy()
    problem.heights[poses, 0] = np.nan
    if np.isnan(problem.heights[:, 0]).all():
        problem.spreads.knots[:], problem.knot_drift = 0.0, 0.0


def start_zero(problem: Problem) -> None:
    """Puts a barometer's zero where the present poses have it."""
    heights, _, places = problem.heights.T
    if problem.knot_drift and (known := np.isfinite(heights)).any():
        zeros, nearest = (heights - problem.values.poses[:, Z])[known], places[known].round()
        knots = np.unique(nearest)
        medians = [np.median(zeros[nearest == knot]) for knot in knots]
        problem.values.knots[:] = np.interp(np.arange(KNOTS), knots, medians)


def height_rows(problem: Problem, values: Unknowns) -> list[Rows]:
    """How far each reading misses its pose, and how far a barometer's zero drifts."""
    (poses,) = np.nonzero(np.isfinite(problem.heights[:, 0]))
    if not len(poses):
        return []
    (heights, noises, places), knots = problem.heights[poses].T, values.indices().knots
    before, late = places.astype(int), places % 1
    z = POSE_SIZE * (problem.anchor_count + poses) + Z
    columns = np.column_stack([z, knots[before], knots[before + 1]])
    slopes = np.column_stack([np.ones(len(poses)), 1 - late, late])
    misses = heights - (slopes * values.vector[columns]).sum(axis=1)
    rows = [Rows(misses / noises, columns, slopes / noises[:, None])]
    if problem.knot_drift:
        knots = knots[problem.spreads.knots > 0]
        columns = np.column_stack([knots[:-1], knots[1:]])
        slopes = np.tile([-1.0, 1.0], (len(columns), 1)) / problem.knot_drift
        rows.append(Rows(-(slopes * values.vector[columns]).sum(axis=1), columns, slopes))
    return rows
