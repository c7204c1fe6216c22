"""How the filter's state moves on: at a steady velocity, or along the robot's odometry."""

from abc import ABC, abstractmethod
from functools import cache
from math import hypot
from typing import Any

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.pose import Pose
from toa_localizer.radio.priors import (
    FAILING,
    ODOMETRY_ERRORS,
    SPATIAL_SLIP,
    SPATIAL_YAW_SLIP,
    USUAL_WHEEL_ERROR,
    WHEEL_SLIP,
)
from toa_localizer.radio.state import (
    CORE,
    CORE_SIZE,
    POSE,
    RATES,
    YAW,
    X,
    Y,
    Z,
)
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.odometry_model import OdometryStep, pose_change, slip_variances

# Acceleration noise in m^2/s^3: a robot that cruises, one that steers, a person who turns round,
# and the last two again for a tag that climbs.
_ACCELERATION = np.array([0.0025, 0.05, 1.0, 0.05, 1.0])
# Seconds for which each of them keeps its velocity.
_PERSISTENCE = np.array([100.0, 5.0, 1.0, 5.0, 1.0])
# The vertical share of that noise. Most things keep their level, and turn faster than they climb.
_CLIMB, _LEVEL_MODES = np.array([0.01, 0.01, 0.01, 0.2, 0.2]), 3
# The powers of the time in the terms of `ConstantVelocity`. The second is the velocity's loss.
_POWERS = np.array([0, 0, 1, 2, 3])
_POSE, _RATES = np.r_[POSE], np.r_[RATES]
_BY_POSE, _BY_RATES = np.eye(CORE_SIZE)[POSE], np.eye(CORE_SIZE)[RATES]


class MotionModel(ABC):
    """Moves states through time. It gives the four `RATES` of the state their meaning.

    It runs in several `modes` at once, so that no setting has to describe the vehicle. It keeps no
    state, so that all of a body's filters can share it.
    """

    modes, mode_seconds = 1, np.inf  # how many there are, and how long one usually lasts
    rate_spreads: Array = np.zeros(len(_RATES))  # standard deviations before any measurement
    usual_distance_error = 0.0  # a smaller one that odometry's first rate often has
    has_velocity = False  # whether the rates are the pose's derivatives
    own_size = 0  # how many further entries it has in the state, which follow the `CORE`
    takes_stacks = False  # whether the arguments of many bodies may come with an axis in front

    def reading(self, time: float) -> Any:
        """What the model's sensor reads at `time`, or None if it is silent. The default is time."""
        return time

    def start(self, bank: FilterBank, reading: Any) -> None:
        """Gives its own entries their prior. They are zero until then."""
        return

    def predict(self, bank: FilterBank, start: Any, end: Any, dt: Any) -> None:
        """Moves a `bank` in place, from one reading to the next."""
        bank.propagate(*self.step(bank.means, start, end, dt))

    @abstractmethod
    def step(self, x: Array, start: Any, end: Any, dt: Any) -> tuple[Array, Array]:
        """Moves the states `x` (K, n) in place for `dt` seconds, from one reading to the next.

        There is one for each mode. Returns the Jacobians F and the process noise Q, which cover
        the `CORE` and its own entries.
        """

    def poses_at(self, x: Array, reading: Any, now: Any, times: Array) -> tuple[Array, Array]:
        """The poses (K, L, 4) at earlier `times`, and their Jacobians (K or 1, L, 4, CORE_SIZE)."""
        lags = (np.asarray(now)[..., None] - times) * self.has_velocity
        by_core = _BY_POSE - lags[..., None, :, None, None] * _BY_RATES
        return (by_core @ x[..., None, CORE, None])[..., 0], by_core


class ConstantVelocity(MotionModel):
    """A velocity that slowly dies away. If the motion is `planar`, no mode climbs."""

    mode_seconds, rate_spreads = 5.0, np.array([1.0, 1.0, 0.3, 1.0])  # a walking pace
    has_velocity = takes_stacks = True

    def __init__(self, planar: bool) -> None:
        self.modes = count = _LEVEL_MODES if planar else len(_CLIMB)
        # Each mode's F and Q are sums of five terms, whose factors depend on the time alone.
        F, Q = terms = np.zeros((2, count, 5, CORE_SIZE, CORE_SIZE))
        F[:, 0] = np.eye(CORE_SIZE)
        F[:, 1, _POSE, _RATES], F[:, 1, _RATES, _RATES] = _PERSISTENCE[:count, None], -1.0
        q = _ACCELERATION[:count, None].repeat(len(_POSE), axis=1)
        q[:, Z] *= _CLIMB[:count]
        Q[:, 2, _RATES, _RATES], Q[:, 4, _POSE, _POSE] = q, q / 3
        Q[:, 3, _POSE, _RATES] = Q[:, 3, _RATES, _POSE] = q / 2
        self._terms = terms.reshape(2, count, 5, -1)

    def step(self, x: Array, start: Any, end: Any, dt: Any) -> tuple[Array, Array]:
        dt = np.asarray(dt)[..., None, None, None]
        factors = (dt**_POWERS).repeat(self.modes, axis=-3)
        factors[..., 1:2] = -np.expm1(-dt / _PERSISTENCE[: self.modes, None, None])
        F, Q = ((factors @ own).reshape(*x.shape[:-1], CORE_SIZE, -1) for own in self._terms)
        x[..., CORE] = (F @ x[..., CORE, None])[..., 0]
        return F, Q


@cache
def constant_velocity(planar: bool) -> ConstantVelocity:
    """The one model that all bodies share, so that they can step together."""
    return ConstantVelocity(planar)


class WheelOdometry(MotionModel):
    """Follows the planar `odometry`, and learns its errors as the rates."""

    modes, mode_seconds = len(WHEEL_SLIP), 300.0  # a robot stays on one kind of floor for minutes
    rate_spreads = ODOMETRY_ERRORS
    usual_distance_error = USUAL_WHEEL_ERROR
    _slips = WHEEL_SLIP, WHEEL_SLIP, WHEEL_SLIP  # of the place, the height and the heading
    _measures_z = False

    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        # Whether ranges come that could show a failure. Otherwise that mode would only add doubt.
        self.is_checked = True

    def reading(self, time: float) -> Pose | None:
        return self._odometry.at(time)

    def step(self, x: Array, start: Any, end: Any, dt: Any) -> tuple[Array, Array]:
        reported = start.to(end)
        rise = reported.z if self._measures_z else 0.0
        step = OdometryStep(
            reported.place, reported.yaw, rise, hypot(abs(reported.place), rise), dt
        )
        change = pose_change(step, x[:, YAW], x[:, RATES])
        x[:, POSE] += change.values
        F, Q = identities(len(x)), np.zeros((len(x), CORE_SIZE, CORE_SIZE))
        F[:, POSE, YAW] += change.by_yaw
        F[:, POSE, RATES] = change.by_errors
        Q[:, _POSE, _POSE] = slip_variances(step, *self._slips)
        if self.is_checked:
            Q[-1, [X, Y], [X, Y]] += FAILING * dt
        return F, Q

    def poses_at(self, x: Array, reading: Any, now: Any, times: Array) -> tuple[Array, Array]:
        steps = [reading.to(self.reading(time) or reading) for time in times]
        moves = np.exp(1j * x[:, YAW, None]) * [step.place for step in steps]
        by_core = np.tile(_BY_POSE, (*moves.shape, 1, 1))
        by_core[..., X, YAW], by_core[..., Y, YAW] = -moves.imag, moves.real
        poses = x[:, None, POSE] + [(0.0, 0.0, step.z, step.yaw) for step in steps]
        poses[..., X] += moves.real
        poses[..., Y] += moves.imag
        return poses, by_core


class SpatialOdometry(WheelOdometry):
    """Follows odometry that measures its z too, as cameras, lidars and legs do."""

    _slips = SPATIAL_SLIP, SPATIAL_SLIP, SPATIAL_YAW_SLIP
    _measures_z = True


def drift_variances(step: Pose) -> tuple[float, float]:
    """The variances of the length and the turn of a `step` by wheels that nothing has checked."""
    distance, turn = abs(step.place), abs(step.yaw)
    by_size, by_turn, by_metre, _ = ODOMETRY_ERRORS.tolist()
    slip = float(np.median(WHEEL_SLIP)) * (distance + turn)
    turned = (by_turn * turn) ** 2 + (by_metre * distance) ** 2
    return slip + (by_size * distance) ** 2, slip + turned


def identities(count: int, size: int = CORE_SIZE) -> Array:
    """The Jacobians F of a step that changes nothing."""
    return identity(size)[None].repeat(count, axis=0)
