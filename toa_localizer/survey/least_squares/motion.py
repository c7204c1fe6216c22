"""What ties successive poses together: odometry, or else a velocity that changes gradually."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import CREEP
from toa_localizer.radio.state import POSE_SIZE, POSITION, XY, YAW, X, Z
from toa_localizer.survey.least_squares.problem import USUAL_SLIP, Problem, Rows, Unknowns
from toa_localizer.tracking.odometry_model import OdometryStep, pose_change, slip_variances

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
    """How far each step of odometry misses its pose in x, y, z and yaw."""
    (ends,) = np.nonzero(steps_with_odometry(problem))
    step = _odometry_steps(problem, ends)
    change = pose_change(step, values.poses[ends - 1, YAW], values.odometry)
    gone = values.poses[ends] - values.poses[ends - 1]

    slip, yaw_slip, rise_slip = problem.slip
    variances = slip_variances(step, slip, rise_slip, yaw_slip)
    variances[:, YAW] += yaw_slip / USUAL_SLIP * CREEP * step.seconds  # a standstill has no slip
    measured = POSITION if step.rise.any() else XY
    if measured is XY:  # wheels say nothing of their z's error
        variances[:, Z] = variances[:, X]
    spreads = np.sqrt(variances)
    if problem.spreads.anchors[:, X].all():
        # Slip is in the odometry's own metres, or else a smaller site would always fit better.
        scale = 1 + values.odometry[0]
        spreads[:, measured] *= scale
        change.by_errors[:, measured, 0] = gone[:, measured] / scale

    first = POSE_SIZE * (problem.anchor_count + ends - 1)
    errors = np.tile(values.indices().odometry, (len(ends), 1))
    ones = np.ones(len(ends))
    rows = []
    for axis, spread in enumerate(spreads.T):
        columns = np.column_stack([first + axis, first + POSE_SIZE + axis, first + YAW, errors])
        slopes = np.column_stack([ones, -ones, change.by_yaw[:, axis], change.by_errors[:, axis]])
        misses = change.values[:, axis] - gone[:, axis]
        rows.append(Rows(misses / spread, columns, -slopes / spread[:, None]))
    return rows


def _odometry_steps(problem: Problem, ends: Array) -> OdometryStep:
    """Those that lead to the poses `ends`."""
    start = problem.odometry[ends - 1]
    x, y, turn, way, rise = (problem.odometry[ends] - start).T
    rise = rise * (problem.spreads.poses[ends, Z] > 0) * problem.odometry_climbs
    place = (x + 1j * y) * np.exp(-1j * start[:, 2])
    seconds = problem.times[ends] - problem.times[ends - 1]
    return OdometryStep(place, turn, rise, np.hypot(way, rise), seconds)
