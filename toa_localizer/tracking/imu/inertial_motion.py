"""The motion model that follows an IMU, from any heading and in any mounting.

    velocity' = R (force - force_bias) - gravity
    R'        = R [rate - rate_bias]x

The state holds all nine entries of the attitude R, whose rows are the site's axes as the body sees
them. Both equations are linear in R. So an unknown heading is just a wide prior about rows of zero
for x and y, and one filter finds it from any angle, once the body has changed its velocity.
"""

from math import atan2, floor
from typing import Any

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity, wrap
from toa_localizer.pose import Vector
from toa_localizer.radio.priors import (
    FORCE_BIAS,
    FORCE_DRIFT,
    FORCE_NOISES,
    GRAVITY,
    RATE_BIAS,
    RATE_DRIFT,
    RATE_NOISES,
    RATE_SCALE,
)
from toa_localizer.radio.state import CORE_SIZE, POSITION, VELOCITY, XY, YAW, YAW_RATE, Z
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.imu.preintegration import Preintegration, Sums
from toa_localizer.tracking.motion_models import ConstantVelocity, MotionModel, identities

# The model's own entries, which follow the `CORE`.
ATTITUDE = slice(CORE_SIZE, CORE_SIZE + 9)
FORCE_ERROR = slice(ATTITUDE.stop, ATTITUDE.stop + 3)
RATE_ERROR = slice(FORCE_ERROR.stop, FORCE_ERROR.stop + 3)
_LEVEL, _UP = slice(ATTITUDE.start, ATTITUDE.start + 6), slice(ATTITUDE.start + 6, ATTITUDE.stop)
_NOSE = [ATTITUDE.start, ATTITUDE.start + 3]  # the body's x axis, along the site's x and y
_SIZE = RATE_ERROR.stop

# The matrix [v]x of a cross product is `_CROSS @ v`.
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3))

# Seconds of readings that give the direction of gravity, or the gyro's bias at a stop.
SPELL = 0.5

# Radians by which their mean force misses the vertical as the body speeds up: at first, and later,
# where one spell's miss is much like the next one's.
_FIRST_TILT, _TILT = 0.15, 0.4

# Seconds for which the filter stays wrong about a bias, while it cannot tell which way that acts.
_LASTING = 2.0

# A body may stand below so many m/s, or turn on the spot. It does not turn, if its rates are within
# so many standard deviations of the bias. It may still creep round at so many rad/s.
_STANDING, _STILL, _CREEP = 0.1, 3.0, 0.001

# The variance of R below which its rows are held at right angles, to within so many radians.
_ROUGH, _SKEW = 0.3, 0.02

_TINY = 1e-9


class InertialMotion(MotionModel):
    """Follows the `sums` at an `arm` from the sensor. The motion may be `planar`.

    Where several tags show the yaw, it `steers` that entry of the state too.
    """

    modes, mode_seconds = len(FORCE_NOISES), 20.0
    rate_spreads, has_velocity, own_size = ConstantVelocity.rate_spreads, True, _SIZE - CORE_SIZE

    def __init__(self, sums: Preintegration, arm: Vector, planar: bool, steers: bool) -> None:
        self.sums, self.steers = sums, steers
        self._arm = arm
        self._moving = np.array([1.0, 1.0, not planar])  # along each axis

    def reading(self, time: float) -> Sums | None:
        return self.sums.at(time, self._arm) if self.sums.covers(time) else None

    def start(self, bank: FilterBank, reading: Sums) -> None:
        """Gravity gives the tilt. The yaw is the state's if it `steers`, and else unknown."""
        up = self._mean_force(reading)
        up /= np.linalg.norm(up) + _TINY
        x, P, _ = bank
        heading, tilt = _heading_and_tilt(up[None])
        x[:, _UP] = up
        P[:, ATTITUDE, ATTITUDE] = _FIRST_TILT**2 * tilt + heading / 2 * (not self.steers)
        diagonals(P)[:, FORCE_ERROR], diagonals(P)[:, RATE_ERROR] = FORCE_BIAS**2, RATE_BIAS**2
        if self.steers:
            left = np.cross(up, identity(3)[0]) + _TINY
            left /= np.linalg.norm(left)
            rows = np.exp(1j * x[:, YAW, None]) * (np.cross(left, up) + 1j * left)
            x[:, _LEVEL] = np.hstack([rows.real, rows.imag])
            F = identities(len(x), _SIZE)
            F[:, _LEVEL, YAW] = np.hstack([-rows.imag, rows.real])
            bank.propagate(F)
        self._level(bank, reading)

    def predict(self, bank: FilterBank, start: Sums, end: Sums, dt: Any) -> None:
        F, Q = self.step(bank.means, start, end, float(dt))
        Q[:, ATTITUDE, ATTITUDE] += _unknown_turns(bank) * float(dt)
        bank.propagate(F, Q)
        if self.steers:
            _steer(bank, float(dt))
        if floor(end.time / SPELL) > floor(start.time / SPELL):
            self._level(bank, end)
            _square(bank)

    def step(self, x: Array, start: Sums, end: Sums, dt: Any) -> tuple[Array, Array]:
        count, back, unit = len(x), start.attitude.T, identity(3)
        R = x[:, ATTITUDE].reshape(count, 3, 3)
        middle = self.sums.at(start.time + dt / 2, self._arm)
        # What the force adds to the position, by Simpson's rule, and to the velocity.
        half, whole = (
            back @ (middle.velocity - start.velocity),
            back @ (end.velocity - start.velocity),
        )
        spans = np.array([dt * dt / 2, dt])
        gains = (
            np.array([(4 * half + whole) * dt / 6, whole])
            - spans[:, None] * x[:, None, FORCE_ERROR]
        )
        drift = (_CROSS @ x[:, RATE_ERROR].T).transpose(2, 0, 1) * dt
        gains -= gains @ drift.swapaxes(1, 2) * [[1 / 3], [1 / 2]]
        turn = back @ end.attitude @ (unit - drift + drift @ drift / 2)

        F = identities(count, _SIZE)
        F[:, POSITION, VELOCITY] = dt * unit
        changes = gains @ R.swapaxes(1, 2)
        changes[..., Z] -= GRAVITY * spans
        x[:, POSITION] += dt * x[:, VELOCITY]
        for part, span, gain, change in zip(
            (POSITION, VELOCITY), spans, gains.swapaxes(0, 1), changes.swapaxes(0, 1)
        ):
            x[:, part] += change * self._moving
            F[:, part, ATTITUDE] = (np.diag(self._moving)[..., None] * gain[:, None, None]).reshape(
                count, 3, 9
            )
            F[:, part, FORCE_ERROR] = -span * self._moving[:, None] * R
        R = R @ turn
        x[:, ATTITUDE] = R.reshape(count, 9)
        for row in range(ATTITUDE.start, ATTITUDE.stop, 3):
            F[:, row : row + 3, row : row + 3] = turn.swapaxes(1, 2)
        by_turn = (_CROSS @ R[:, :, None, :, None]).reshape(count, 9, 3)
        F[:, ATTITUDE, RATE_ERROR] = -dt * by_turn

        force_noise, rate_noise = self.sums.noises
        rate_squared = (3 - float(np.vdot(start.attitude, end.attitude))) / dt**2
        q = (FORCE_NOISES**2 + force_noise)[:, None, None] * np.diag(self._moving)
        Q = np.zeros(F.shape)
        Q[:, POSITION, POSITION], Q[:, VELOCITY, VELOCITY] = q * dt**3 / 3, q * dt
        Q[:, POSITION, VELOCITY] = Q[:, VELOCITY, POSITION] = q * dt**2 / 2
        q = RATE_NOISES**2 + rate_noise + RATE_SCALE**2 * rate_squared
        Q[:, ATTITUDE, ATTITUDE] = (q * dt)[:, None, None] * by_turn @ by_turn.swapaxes(1, 2)
        diagonals(Q)[:, FORCE_ERROR], diagonals(Q)[:, RATE_ERROR] = (
            FORCE_DRIFT**2 * dt,
            RATE_DRIFT**2 * dt,
        )
        return F, Q

    def _mean_force(self, end: Sums) -> Array:
        """(3,): over the last spell, in the body's frame at its `end`."""
        start = self.sums.at(end.time - SPELL, self._arm)
        return end.attitude.T @ (end.velocity - start.velocity) / SPELL

    def _level(self, bank: FilterBank, end: Sums) -> None:
        """In the long run the force points up, and a body that stands shows the gyro's bias."""
        x, unit = bank.means, identity(bank.means.shape[1])
        up = (self._mean_force(end) - x[:, FORCE_ERROR]) / GRAVITY
        misses = up - x[:, _UP]
        H = unit[_UP] + unit[FORCE_ERROR] / GRAVITY
        variances = np.full(3, _TILT**2)
        velocity, doubt = bank.moments(VELOCITY)
        if velocity @ velocity < _STANDING**2 + doubt.trace():
            rates = self.sums.readings(end.time - SPELL, end.time)[:, 1]
            rate, scatter = rates.mean(axis=0), rates.var(axis=0) + _CREEP**2
            bias, covariance = bank.moments(RATE_ERROR)
            if ((rate - bias) ** 2 < _STILL**2 * (covariance.diagonal() + scatter)).all():
                misses = np.hstack([misses, rate - x[:, RATE_ERROR]])
                H = np.vstack([H, unit[RATE_ERROR]])
                variances = np.r_[variances, np.full(3, scatter.max())]
        bank.update(bank.predict(misses, H, variances))


def heading_of(bank: FilterBank) -> tuple[float, float]:
    """The yaw of the body's x axis, and its variance."""
    nose = bank.part(_NOSE).moments()
    (x, y), length = nose.mean.tolist(), float(nose.mean @ nose.mean) + _TINY
    across = np.array([-y, x]) / length
    return atan2(y, x), float(across @ nose.covariance @ across) + _TINY / length**2


def _heading_and_tilt(up: Array) -> tuple[Array, Array]:
    """The covariances (K, 9, 9) of R for a unit of doubt in each, where it has these rows `up`.

    Neither needs the rows for x and y.
    """
    vertical = up[:, :, None] * up[:, None, :]
    level, across = identity(3) - vertical, (_CROSS @ up.T).transpose(2, 0, 1)
    heading, tilt = np.zeros((2, len(up), 9, 9))
    heading[:, :3, :3] = heading[:, 3:6, 3:6] = tilt[:, 6:, 6:] = level
    heading[:, 3:6, :3], heading[:, :3, 3:6] = across, -across
    tilt[:, :3, :3] = tilt[:, 3:6, 3:6] = vertical
    return heading, tilt


def _unknown_turns(bank: FilterBank) -> Array:
    """(K, 9, 9) for each second: what the gyro's errors do to the part of R that is not known."""
    variances, up = diagonals(bank.covariances), bank.means[:, _UP]
    unknown = np.minimum(variances[:, _LEVEL].sum(axis=1) / 2, 1.0)
    biases = variances[:, RATE_ERROR].mean(axis=1) * _LASTING
    heading, tilt = _heading_and_tilt(up / (np.linalg.norm(up, axis=1, keepdims=True) + _TINY))
    return (unknown * (biases + RATE_NOISES**2))[:, None, None] * (tilt + heading / 2)


def _square(bank: FilterBank) -> None:
    """Once the heading is roughly known, the rows for x and y are at right angles to that for z.

    To hold them to unit length as well would make the filter too sure of the heading.
    """
    doubt = float(bank.moments(ATTITUDE).covariance.trace())
    if doubt < _ROUGH:
        R = bank.means[:, ATTITUDE].reshape(-1, 3, 3)
        usual, H = np.tensordot(bank.weights, R, 1), np.zeros((2, bank.means.shape[1]))
        H[:, _LEVEL], H[:, _UP] = np.kron(identity(2), usual[Z]), usual[XY]
        misses = -(R[:, XY] @ R[:, Z, :, None])[..., 0]
        bank.update(bank.predict(misses, H, np.full(2, doubt**2 + _SKEW**2)))


def _steer(bank: FilterBank, dt: float) -> None:
    """Makes the state's yaw that of the attitude, so that ranges to several tags correct it."""
    x = bank.means
    nose = x[:, _NOSE] @ (1, 1j) + _TINY
    turn = wrap(np.angle(nose) - x[:, YAW])
    x[:, YAW] += turn
    x[:, YAW_RATE] = turn / dt
    F = identities(len(x), _SIZE)
    F[:, YAW, YAW] = F[:, YAW_RATE, YAW_RATE] = 0.0
    F[:, YAW, _NOSE[0]], F[:, YAW, _NOSE[1]] = (1 / nose).imag, (1 / nose).real
    bank.propagate(F)
