"""What ties successive poses together: odometry, or else a velocity that changes gradually."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSE_SIZE, YAW, X, Y, Z
from toa_localizer.survey.least_squares.problem import USUAL_SLIP, Problem, Rows, Unknowns
from toa_localizer.tracking.motion_models import CREEP, ROLLING, SCRUB

# The noise of the turning rate, in rad^2/s^3.
_TURNING = 1.0
# A site's paths are so agile that they may stray by this many metres while three ranges come in,
# but they have at least this noise of the acceleration, in m^2/s^3.
_STRAY, _LEAST_AGILITY = 0.15, 0.1


def loosen_path(problem: Problem) -> None:
    """Sets the horizontal noise of the acceleration for the fit of a site.

    It just ties the ranges together. A smaller site has gentler paths, so a prior that really
    held them would shrink it.
    """
    if not problem.follows.any():
        return
    seconds = np.diff(problem.times, prepend=0)[problem.follows]
    rounds = min(len(problem.links.ranges) / 3, len(problem.times)) / len(problem.times)
    agility = max(3 * _STRAY**2 / (float(np.median(seconds)) / rounds) ** 3, _LEAST_AGILITY)
    problem.acceleration = agility, problem.acceleration[1]


def steps_with_odometry(problem: Problem) -> Array:
    """(N,): whether odometry leads to each pose from the one before."""
    known = np.isfinite(problem.odometry[:, 0])
    return problem.follows & known & np.roll(known, 1)


def acceleration_rows(problem: Problem, values: Unknowns, axis: int) -> tuple[Array, Rows]:
    """The poses at which the velocity along `axis` is to stay the same, and how it changes."""
    free = problem.follows & ~steps_with_odometry(problem)
    (middle,) = np.nonzero(free[:-1] & free[1:] & (problem.spreads.poses[:-1, axis] > 0))
    early, late = (problem.times[middle + k] - problem.times[middle + k - 1] for k in (0, 1))
    noise = _TURNING if axis == YAW else problem.acceleration[axis == Z]
    slopes = np.column_stack([1 / early, -1 / early - 1 / late, 1 / late])
    slopes /= np.sqrt(noise * (early + late) / 2)[:, None]
    columns: Array = POSE_SIZE * (problem.anchor_count + middle[:, None] + [-1, 0, 1]) + axis
    around = values.vector[columns]
    return middle, Rows(-(slopes * (around - around[:, 1:2])).sum(axis=1), columns, slopes)


def climb_rows(problem: Problem, values: Unknowns) -> tuple[Array, Array, Rows]:
    """The poses that should keep the height of the one before, each one's weight, and the speeds.

    With the accelerations, this makes a vertical speed that dies away: most things stay level.
    """
    free = problem.follows & ~steps_with_odometry(problem) & (problem.spreads.poses[:, Z] > 0)
    (ends,) = np.nonzero(free)
    seconds = problem.times[ends] - problem.times[ends - 1]
    columns: Array = POSE_SIZE * (problem.anchor_count + ends[:, None] + [-1, 0]) + Z
    slopes = np.outer(1 / seconds / problem.climb**0.5, [-1.0, 1.0])
    rows = Rows(-(slopes * values.vector[columns]).sum(axis=1), columns, slopes)
    return ends, np.tanh(seconds * problem.acceleration[1] / problem.climb / 4), rows


def odometry_rows(problem: Problem, values: Unknowns) -> list[Rows]:
    """How far each step of odometry misses its pose in x, y, z and yaw.

    The model is the tracker's: see `tracking/motion_models`.
    """
    (ends,) = np.nonzero(steps_with_odometry(problem))
    start, change = problem.odometry[ends - 1], problem.odometry[ends] - problem.odometry[ends - 1]
    step = (change[:, 0] + 1j * change[:, 1]) * np.exp(-1j * start[:, 2])
    turn, rise = (
        change[:, 2],
        change[:, 4] * (problem.spreads.poses[ends, Z] > 0) * problem.odometry_climbs,
    )
    way = np.hypot(change[:, 3], rise)
    seconds = problem.times[ends] - problem.times[ends - 1]
    rolling = seconds * (way + np.abs(turn) > ROLLING * seconds)
    causes = np.column_stack([turn, step.real, rolling])  # of each of the heading's errors
    error, gone = causes @ values.odometry[1:], values.poses[ends] - values.poses[ends - 1]
    nominal = step * np.exp(1j * (values.poses[ends - 1, YAW] + error / 2))
    moved, ones = nominal * (1 + values.odometry[0]), np.ones(len(ends))
    first = POSE_SIZE * (problem.anchor_count + ends - 1)
    terms = np.tile(values.indices().odometry, (len(ends), 1))
    creep = CREEP * seconds
    sideways = np.sqrt(problem.slip[0] * (way + SCRUB * np.abs(turn)) + creep)
    by_heading = np.column_stack([ones, 0 * ones, causes / 2]) * -1j * moved[:, None]
    by_heading[:, 1], size, by_scale = -nominal, 1.0, 0 * by_heading.real
    by_scale[:, 1], upward = -rise, sideways
    if rise.any():  # or else it is of wheels, which say nothing of their z's error
        upward = np.sqrt(problem.slip[2] * way + creep)
    if problem.spreads.anchors[:, X].all():
        # Slip is in the odometry's own metres, or else a smaller site would always fit better.
        size += values.odometry[0]
        by_heading[:, 1] = -(gone[:, X] + 1j * gone[:, Y]) / size
        by_scale[:, 1] = -gone[:, Z] / size * rise.any()
    rows = []
    for axis, miss, slopes, spread in (
        (X, moved.real, by_heading.real, size * sideways),
        (Y, moved.imag, by_heading.imag, size * sideways),
        (Z, rise * (1 + values.odometry[0]), by_scale, upward * (size if rise.any() else 1.0)),
        (
            YAW,
            turn + error,
            np.column_stack([0 * ones, 0 * ones, -causes]),
            np.sqrt(problem.slip[1] * (way + np.abs(turn) + creep / USUAL_SLIP)),
        ),
    ):
        columns = np.column_stack([first + axis, first + POSE_SIZE + axis, first + YAW, terms])
        slopes = np.column_stack([-ones, ones, slopes]) / spread[:, None]
        rows.append(Rows((miss - gone[:, axis]) / spread, columns, slopes))
    return rows
