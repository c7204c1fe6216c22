"""Odometry's equation and its error law, for the filter and for the whole-recording solver.

drift = turn_error turn + drift_per_metre forward + drift_per_second rolling_seconds
move  = (1 + distance_error) R(yaw + drift / 2) step
rise  = (1 + distance_error) reported_rise
turn  = reported_turn + drift
"""

from typing import Any, NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import CREEP, SCRUB
from toa_localizer.radio.state import POSE_SIZE, XY, YAW, X, Y, Z

# Below this speed, in metres or radians a second, the robot stands and its heading does not drift.
_ROLLING = 0.01


class OdometryStep(NamedTuple):
    """What odometry reports between two poses. Each field is a number, or (N,) for many steps."""

    place: Any  # the end, as x + iy in the frame of the start
    turn: Any
    rise: Any
    way: Any  # metres along the path
    seconds: Any


class PoseChange(NamedTuple):
    """By how much steps change x, y, z and yaw, with the Jacobians of that."""

    values: Array  # (..., 4)
    by_yaw: Array  # (..., 4) by the yaw at the start
    by_errors: Array  # (..., 4, 4) by the odometry's four errors


def pose_change(step: OdometryStep, yaw: Array, errors: Array) -> PoseChange:
    """For a `step` from `yaw` (...), by odometry with `errors` (..., 4) in `state`'s order."""
    is_rolling = step.way + np.abs(step.turn) > _ROLLING * step.seconds
    causes = np.array([step.turn, step.place.real, step.seconds * is_rolling]).T  # of the drift
    drift = (causes * errors[..., 1:]).sum(axis=-1)
    scale = 1 + errors[..., 0]
    nominal = step.place * np.exp(1j * (yaw + drift / 2))

    by_errors = np.zeros((*nominal.shape, POSE_SIZE, errors.shape[-1]))
    by_scale = by_errors[..., 0]
    by_scale[..., X], by_scale[..., Y], by_scale[..., Z] = nominal.real, nominal.imag, step.rise
    values = by_scale * scale[..., None]
    values[..., YAW] = step.turn + drift
    by_yaw = np.zeros(values.shape)
    by_yaw[..., X], by_yaw[..., Y] = -values[..., Y], values[..., X]
    by_errors[..., XY, 1:] = by_yaw[..., XY, None] * causes[..., None, :] / 2
    by_errors[..., YAW, 1:] = causes
    return PoseChange(values, by_yaw, by_errors)


def slip_variances(step: OdometryStep, slip: Any, rise_slip: Any, yaw_slip: Any) -> Array:
    """The variances (..., 4) that a `step` adds to x, y, z and yaw.

    Each slip (...) is a variance for each metre or radian.
    """
    turn, creep = np.abs(step.turn), CREEP * step.seconds
    level = slip * (step.way + SCRUB * turn) + creep
    return np.array([level, level, rise_slip * step.way + creep, yaw_slip * (step.way + turn)]).T
