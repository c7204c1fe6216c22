"""How the tracker's state moves on: at a steady velocity, or along the odometry.

Each model runs in several ways at once, so that no setting has to describe the robot. Both move
the states (K, n) in place, each in its own of the `ways` (K,). They return the Jacobians F and the
process noise Q of the `CORE`, each (K, CORE_SIZE, CORE_SIZE).
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.state import (
    CORE,
    CORE_SIZE,
    DISTANCE_ERROR,
    HEADING_ERRORS,
    POSE,
    RATES,
    XY,
    YAW,
    X,
    Y,
    Z,
)

# Standard deviations of the rates before any range: a walking pace, or the errors of usual wheels.
VELOCITY_PRIOR = np.array([1.0, 1.0, 0.3, 1.0])
ODOMETRY_PRIOR = np.array([0.015, 0.1, 0.03, 0.005])

# Acceleration noise in m^2/s^3: a robot that cruises, one that steers, a person who turns round,
# and the last two again for a tag that climbs.
_ACCELERATION = np.array([0.0025, 0.05, 1.0, 0.05, 1.0])
# Seconds for which each of them keeps its velocity.
_PERSISTENCE = np.array([100.0, 5.0, 1.0, 5.0, 1.0])
# The vertical share of that noise. Most things keep their level, and turn faster than they climb.
_CLIMB, _LEVEL_WAYS = np.array([0.01, 0.01, 0.01, 0.2, 0.2]), 3
# Variance that odometry gathers per metre or radian: good encoders, a usual floor, slipping wheels.
_SLIP = np.array([0.004, 0.028, 0.2, 0.028, 0.2]) ** 2
# Metres that wheels scrub sideways in a turn of one radian.
SCRUB = 0.1
# Variance per second of a robot that stands: it may be nudged, so its last pose does not bind it.
CREEP = 0.003**2
# Below this speed, in metres or radians a second, the robot stands and its heading does not drift.
ROLLING = 0.01
_POSE, _RATES = np.r_[POSE], np.r_[RATES]


def count_ways(planar: bool) -> int:
    """How many ways of moving there are. At a known height, none climbs."""
    return _LEVEL_WAYS if planar else len(_CLIMB)


def constant_velocity(states: Array, ways: Array, seconds: float) -> tuple[Array, Array]:
    """Moves `states` on for `seconds` at their velocity, which slowly dies away."""
    kept = np.exp(-seconds / _PERSISTENCE[ways])
    F, Q = identities(len(states)), np.zeros((len(states), CORE_SIZE, CORE_SIZE))
    F[:, _POSE, _RATES] = (_PERSISTENCE[ways] * (1 - kept))[:, None]
    F[:, _RATES, _RATES] = kept[:, None]
    states[:, CORE] = (F @ states[:, CORE, None])[..., 0]
    q = (_ACCELERATION[ways, None] * seconds).repeat(len(_POSE), axis=1)
    q[:, Z] *= _CLIMB[ways]
    Q[:, _POSE, _POSE] = q * (seconds**2 / 3)
    Q[:, _POSE, _RATES] = Q[:, _RATES, _POSE] = q * (seconds / 2)
    Q[:, _RATES, _RATES] = q
    return F, Q


def along_odometry(states: Array, ways: Array, step: Pose, seconds: float) -> tuple[Array, Array]:
    """Moves `states` by a `step` of odometry, in the robot's frame, that took `seconds`."""
    distance, turn = abs(step.place), abs(step.yaw)
    rolling = seconds if distance + turn > ROLLING * seconds else 0.0
    causes = np.array([step.yaw, step.place.real, rolling])  # of each of the heading's errors
    error = states[:, HEADING_ERRORS] @ causes
    nominal = step.place * np.exp(1j * (states[:, YAW] + error / 2))
    moved = nominal * (1 + states[:, DISTANCE_ERROR])
    states[:, X] += moved.real
    states[:, Y] += moved.imag
    states[:, YAW] += step.yaw + error
    F, Q = identities(len(states)), np.zeros((len(states), CORE_SIZE, CORE_SIZE))
    slip = _SLIP[ways]
    F[:, X, YAW], F[:, Y, YAW] = -moved.imag, moved.real
    F[:, X, DISTANCE_ERROR], F[:, Y, DISTANCE_ERROR] = nominal.real, nominal.imag
    F[:, YAW, HEADING_ERRORS] = causes
    F[:, XY, HEADING_ERRORS] = F[:, XY, YAW, None] * causes / 2
    Q[:, X, X] = Q[:, Y, Y] = slip * (distance + SCRUB * turn) + CREEP * seconds
    Q[:, Z, Z] = slip * distance + CREEP * seconds
    Q[:, YAW, YAW] = slip * (distance + turn)
    # Tyres and floors change, and with them the errors of odometry.
    Q[:, _RATES, _RATES] = slip[:, None] * ODOMETRY_PRIOR**2 * distance
    return F, Q


def identities(count: int) -> Array:
    """The Jacobians F of a step that changes nothing."""
    return np.tile(np.eye(CORE_SIZE), (count, 1, 1))
