"""Faults that an IMU's readings show by themselves. The ranges would take seconds to find them."""

from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.pose import Vector
from toa_localizer.radio.priors import GRAVITY

SATURATES = "it saturates: give it a wider range"
FROZEN = "it has frozen: check its driver"
NO_GRAVITY = "its accelerometer does not read gravity, in m/s^2 or in g: give it the raw readings"
IN_DEGREES = "its gyro turns faster than gravity shows: give its rates in rad/s, and not in degrees"

# The force is in a unit if its usual size is within this factor of gravity in that unit.
_NEAR = 1.4

# An axis is clipped if it reads its extreme so often in a row, beyond 1.2 g or 1 rad/s.
_CLIPPED, _LARGE = 3, (*[1.2 * GRAVITY] * 3, 1.0, 1.0, 1.0)

# A sensor has frozen if it repeats itself for so many seconds.
_REPEATS = 0.25

# No body that carries a tag keeps turning at so many rad/s for a second, or has a mean force over
# one that is so many radians off the vertical.
_SPIN, _LEAN = 8.0, 0.8


def force_unit(forces: Array) -> float:
    """The m/s^2 in the unit of some `forces` (N, 3): 1 or gravity, or 0 if they show none."""
    size = float(np.median(np.linalg.norm(forces, axis=1)))
    return next((unit for unit in (1.0, GRAVITY) if 1 / _NEAR < size * unit / GRAVITY < _NEAR), 0.0)


def turns_too_fast(rates: Array, forces: Array) -> bool:
    """For a second's `rates` (N, 3), and the mean `forces` (2, 3) of it and of the one before.

    Those are in the frame that the gyro carries on, where gravity should stay as it is.
    """
    sizes = np.linalg.norm(forces, axis=1)
    has_leant = forces[0] @ forces[1] < np.cos(_LEAN) * sizes.prod()
    return bool(has_leant or np.linalg.norm(rates, axis=1).mean() > _SPIN)


class Symptoms:
    """Watches the readings for values that repeat.

    A simulator's readings and those of a gyro with a dead band repeat while the body stands. So
    only a sensor that has been lively can freeze, and not with an axis at exactly zero.
    """

    def __init__(self) -> None:
        self._last: tuple[float, ...] = (inf,) * 6
        self._runs = [0] * 6  # how often each axis has read its extreme in a row
        self._extremes = list(_LARGE)
        self._changed = [inf, inf]  # when the force and the rate last did
        self._is_lively = [False, False]  # whether their last change came with no wait

    def of(self, time: float, force: Vector, rate: Vector) -> str:
        """What is wrong with a reading in m/s^2 and rad/s, or ""."""
        values, last, fault = force + rate, self._last, ""
        self._last, is_same = values, (force == last[:3], rate == last[3:])
        for axis, value in enumerate(values):
            if abs(value) >= self._extremes[axis] and not is_same[axis // 3]:
                self._extremes[axis] = abs(value)
                self._runs[axis] = self._runs[axis] + 1 if value == last[axis] else 1
                fault = SATURATES if self._runs[axis] >= _CLIPPED else fault
        for sensor, own in enumerate((force, rate)):
            seconds = time - self._changed[sensor]
            if not is_same[sensor]:
                self._changed[sensor], self._is_lively[sensor] = time, 0 < seconds < _REPEATS
            elif self._is_lively[sensor] and seconds > _REPEATS and all(own):
                fault = FROZEN
        return fault
