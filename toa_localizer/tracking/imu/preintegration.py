"""Sums an IMU's readings up, so that a filter can step between any two recent moments.

The sums are in the frame that the body had at the first reading, as the gyro carries it on. They
still hold gravity and both biases, which are the filter's to estimate.
"""

from bisect import bisect_right
from math import cos, inf, sin
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.pose import Quaternion, Vector, composed, rotated

# So many seconds of the past are kept, and at most so many readings, as is checked in steps.
_KEPT_SECONDS, _KEPT, _TRIMMED_EVERY = 12.0, 16_384, 256

# Seconds for which the last reading is carried on, and over which a gap is bridged.
GRACE = 0.3

# Seconds over which the noise is averaged. Readings that are closer than the second number are
# smoothed by the sensor, or are stamped in bunches.
_NOISE_MEMORY, _CLOSEST = 1.0, 0.002

_Row = tuple[Quaternion, Vector, Vector, Vector]  # the two sums, the force and the rate


class Sums(NamedTuple):
    """What the readings up to a `time` add up to."""

    time: float
    attitude: Array  # (3, 3) from the body's frame to that of the sums
    velocity: Array  # (3,) of the specific force, at the point that the filter follows


class Preintegration:
    """`noises` are the spectral densities of the accelerometer's and of the gyro's scatter."""

    def __init__(self) -> None:
        self.noises = 0.0, 0.0
        self._times: list[float] = []
        self._rows: list[_Row] = []

    @property
    def time(self) -> float:
        return self._times[-1] if self._times else -inf

    @property
    def seconds(self) -> float:
        """Of unbroken readings that are kept."""
        return self._times[-1] - self._times[0] if self._times else 0.0

    def add(self, time: float, force: Vector, rate: Vector) -> None:
        """Takes a reading in m/s^2 and rad/s that is later than the last."""
        if not self._rows:
            self._times, self._rows = [time], [((0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0), force, rate)]
            return
        seconds, row = time - self.time, self._rows[-1]
        self._times.append(time)
        self._rows.append((*_carried(row, force, rate, seconds), force, rate))
        if len(self._rows) > 2:
            before, gain = self._rows[-3], seconds / _NOISE_MEMORY
            span = max(seconds, _CLOSEST)
            self.noises = (
                self.noises[0] + gain * (_bend(before[2], row[2], force) * span - self.noises[0]),
                self.noises[1] + gain * (_bend(before[3], row[3], rate) * span - self.noises[1]),
            )
        if len(self._times) % _TRIMMED_EVERY == 0:
            old = max(
                bisect_right(self._times, time - _KEPT_SECONDS) - 1, len(self._times) - _KEPT, 0
            )
            del self._times[:old], self._rows[:old]

    def covers(self, time: float) -> bool:
        return bool(self._times) and self._times[0] <= time <= self._times[-1] + GRACE

    def at(self, time: float, arm: Vector = (0.0, 0.0, 0.0)) -> Sums:
        """The sums at a `time` that it `covers`, for the point at an `arm` from the sensor."""
        index = max(bisect_right(self._times, time) - 1, 0)
        row, later = self._rows[index], self._rows[min(index + 1, len(self._rows) - 1)]
        turn, velocity = _carried(row, later[2], later[3], time - self._times[index])
        if any(arm):  # it also swings about the sensor
            (p, q, r), (x, y, z) = row[3], arm
            swing = rotated(turn, (q * z - r * y, r * x - p * z, p * y - q * x))
            velocity = velocity[0] + swing[0], velocity[1] + swing[1], velocity[2] + swing[2]
        x, y, z, w = turn
        attitude = [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
        return Sums(time, np.array(attitude), np.array(velocity))

    def readings(self, first: float, last: float) -> Array:
        """(N, 2, 3): the forces and the rates from about the time `first` to `last`."""
        rows = self._rows[
            max(bisect_right(self._times, first) - 1, 0) : bisect_right(self._times, last) + 1
        ]
        return np.array([row[2:] for row in rows])


def _carried(row: _Row, force: Vector, rate: Vector, seconds: float) -> tuple[Quaternion, Vector]:
    """The sums so many `seconds` after a `row`, by the trapezoid rule."""
    turn, (u, v, w), old_force, old_rate = row
    half = seconds / 2
    p, q, r = (
        (old_rate[0] + rate[0]) * half,
        (old_rate[1] + rate[1]) * half,
        (old_rate[2] + rate[2]) * half,
    )
    angle = (p * p + q * q + r * r) ** 0.5 + 1e-30
    share = sin(angle / 2) / angle
    new = composed(turn, (p * share, q * share, r * share, cos(angle / 2)))
    (a, b, c), (d, e, f) = rotated(turn, old_force), rotated(new, force)
    return new, (u + (a + d) * half, v + (b + e) * half, w + (c + f) * half)


def _bend(first: Vector, middle: Vector, last: Vector) -> float:
    """The variance along one axis that three readings in a row show. A steady change cancels."""
    x, y, z = (
        first[0] - 2 * middle[0] + last[0],
        first[1] - 2 * middle[1] + last[1],
        first[2] - 2 * middle[2] + last[2],
    )
    return (x * x + y * y + z * z) / 18
