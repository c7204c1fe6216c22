"""How the tracker's state moves on: at a steady velocity, or along the odometry.

Each model runs at three levels of noise at once, so that no setting has to describe the robot.
Both return the Jacobians F and the noise Q of the state's first `CORE` entries, for each level.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import YAW, Z
from toa_localizer.tracking.odometry import Pose

# After the pose and the common bias come four rates. Without odometry they are the velocity and
# the turn rate. With it they are its errors: of distance, of turns, and drift by metre and second.
RATES, CORE, LEVELS = slice(7, 11), 11, 3
SPEED_SPREAD = np.array([1.0, 1.0, 0.3, 1.0])
ODOMETRY_SPREAD = np.array([0.015, 0.1, 0.03, 0.005])

# Acceleration noise in m^2/s^3: a robot that cruises, one that steers, a person who turns round.
_ACCELERATION = np.array([0.0025, 0.05, 1.0])
# Seconds for which each of them keeps its velocity.
_PERSISTENCE = np.array([100.0, 5.0, 1.0])
# Most things that carry a tag climb more gently than they turn.
_AXES = np.array([1.0, 1.0, 0.1, 1.0])
# Variance that odometry gathers per metre or radian: good encoders, a usual floor, slipping wheels.
_SLIP = np.array([0.004, 0.028, 0.2]) ** 2
# Variance per second of a robot that stands: it may be nudged, so its last pose does not bind it.
_CREEP = 0.003**2
_POSE, _RATES = np.arange(4), np.arange(7, 11)


def coast(states: Array, seconds: float) -> tuple[Array, Array]:
    """Moves `states` (LEVELS, n) on at their velocity."""
    kept = np.exp(-seconds / _PERSISTENCE)
    F, Q = np.tile(np.eye(CORE), (LEVELS, 1, 1)), np.zeros((LEVELS, CORE, CORE))
    F[:, _POSE, _RATES] = (_PERSISTENCE * (1 - kept))[:, None]
    F[:, _RATES, _RATES] = kept[:, None]
    states[:, :CORE] = (F @ states[:, :CORE, None])[..., 0]
    q = _ACCELERATION[:, None] * _AXES * seconds
    Q[:, _POSE, _POSE] = q * (seconds**2 / 3)
    Q[:, _POSE, _RATES] = Q[:, _RATES, _POSE] = q * (seconds / 2)
    Q[:, _RATES, _RATES] = q
    return F, Q


def drive(states: Array, step: Pose, seconds: float) -> tuple[Array, Array]:
    """Moves `states` (LEVELS, n) by a step of odometry, given in the robot's frame."""
    distance, turn = abs(step.place), abs(step.yaw)
    rolling = seconds if distance + turn > 0.01 * seconds else 0.0
    causes = np.array([step.yaw, step.place.real, rolling])
    error = states[:, 8:11] @ causes
    nominal = step.place * np.exp(1j * (states[:, YAW] + error / 2))
    moved = nominal * (1 + states[:, 7])
    states[:, 0] += moved.real
    states[:, 1] += moved.imag
    states[:, YAW] += step.yaw + error
    F, Q = np.tile(np.eye(CORE), (LEVELS, 1, 1)), np.zeros((LEVELS, CORE, CORE))
    F[:, 0, YAW], F[:, 1, YAW] = -moved.imag, moved.real
    F[:, 0, 7], F[:, 1, 7] = nominal.real, nominal.imag
    F[:, YAW, 8:11] = causes
    F[:, :2, 8:11] = F[:, :2, YAW, None] * causes / 2
    Q[:, 0, 0] = Q[:, 1, 1] = _SLIP * (distance + 0.1 * turn) + _CREEP * seconds
    Q[:, Z, Z] = _SLIP * distance + _CREEP * seconds
    Q[:, YAW, YAW] = _SLIP * (distance + turn)
    # Tyres and floors change, and with them the errors of odometry.
    Q[:, _RATES, _RATES] = _SLIP[:, None] * ODOMETRY_SPREAD**2 * distance
    return F, Q
