"""Tells a change of the ground under an altimeter from a change of height.

A body's height changes smoothly, so a step in the readings is furniture, a false reading or a door
that has changed the air's pressure. This sees the sensor alone, so the ranges cannot mislead it.
"""

from collections import deque
from math import exp, inf
from statistics import median
from typing import NamedTuple

# Errors of readings within so many seconds are much the same, as sensors smooth them.
ALIKE = 0.1
# Metres. The noise is at first and at least this, and is the median of so many samples.
_FIRST_NOISE, _LEAST_NOISE, _SAMPLES = 0.05, 0.005, 51
# The median size of a second difference of normal noise, in its standard deviations.
_BEND = 0.6745 * 6**0.5
# The noise of the vertical acceleration in m^2/s^3, and the seconds for which a speed lasts.
_ACCELERATION, _PERSISTENCE = 1.0, 1.0
# A step is more than so many standard deviations and so many metres.
_SURPRISE, STEP = 4.0, 0.1
# Nothing stands below the floor. Lower ground takes its place after so many seconds.
_LOWER_FOR = 1.0


class Reading(NamedTuple):
    """The body's `z` at `time`, in metres, if the ground has the `level` that its steps add up to.

    `doubt` is the variance of that sum.
    """

    time: float
    z: float
    noise: float
    level: float
    doubt: float


class Ground:
    """Follows readings in order of time. A barometer has no floor to come back to.

    `level` is the ground's height above the floor, and `floor` that of the floor above the first.
    """

    def __init__(self, has_floor: bool) -> None:
        self._has_floor, self.level, self.floor, self.noise = has_floor, 0.0, 0.0, _FIRST_NOISE
        self.time, self._doubt, self._stepped = -inf, 0.0, -inf
        # A Kalman filter of the height and its speed, with the three entries of their covariance.
        self._z = self._speed = 0.0
        self._covariance = 0.0, 0.0, _ACCELERATION
        self._spaced: deque[tuple[float, float]] = deque(maxlen=3)
        self._bends = deque([_BEND * _FIRST_NOISE] * 3, maxlen=_SAMPLES)

    def add(self, time: float, height: float) -> Reading | None:
        """Takes the `height` above the ground. The first reading after a step is held back."""
        if self.time == -inf:
            self._z, self.time, self._covariance = height, time, (self.noise**2, 0.0, _ACCELERATION)
        self._predict(time)
        self._learn_noise(time, height)
        zz, zv, vv = self._covariance
        variance = zz + self.noise**2
        limit, miss = max(_SURPRISE * variance**0.5, STEP), height + self.level - self._z
        on_the_floor = abs(height - self._z) < min(abs(miss), limit)
        is_low = self.level < 0 and time - self._stepped > _LOWER_FOR
        if self._has_floor and self.level and (on_the_floor or is_low or abs(self.level) < STEP):
            if on_the_floor:
                self.level, self._doubt, miss = 0.0, 0.0, height - self._z
            else:
                self.take_for_floor(is_new=is_low)
        if abs(miss) > limit:
            self.level, self._doubt, self._stepped = self.level - miss, self._doubt + variance, time
            return None
        self._z += miss * zz / variance
        self._speed += miss * zv / variance
        kept = 1 - zz / variance
        self._covariance = zz * kept, zv * kept, vv - zv**2 / variance
        return Reading(time, height + self.level, self.noise, self.level, self._doubt)

    def take_for_floor(self, is_new: bool = False) -> None:
        """Takes the present ground for the floor: a new one, or the old if steps were missed."""
        self.floor += self.level * is_new
        self._z, self.level, self._doubt = self._z - self.level, 0.0, 0.0

    def _predict(self, time: float) -> None:
        (zz, zv, vv), seconds, self.time = self._covariance, time - self.time, time
        kept = exp(-seconds / _PERSISTENCE)
        way, q = _PERSISTENCE * (1 - kept), _ACCELERATION * seconds
        self._z, self._speed = self._z + way * self._speed, kept * self._speed
        self._covariance = (
            zz + 2 * way * zv + way**2 * vv + q * way**2 / 3,
            kept * (zv + way * vv) + q * way / 2,
            kept**2 * vv + q,
        )

    def _learn_noise(self, time: float, height: float) -> None:
        spaced = self._spaced
        if spaced and time - spaced[-1][0] < ALIKE * 0.9:
            return
        spaced.append((time, height))
        if len(spaced) == spaced.maxlen:
            (first, a), (middle, b), (last, c) = spaced
            self._bends.append(2 * abs(a + (c - a) * (middle - first) / (last - first) - b))
            self.noise = max(median(self._bends) / _BEND, _LEAST_NOISE)
