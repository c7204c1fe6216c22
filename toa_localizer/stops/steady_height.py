"""Tells from an altimeter when a body leaves a stop."""

from math import inf

# A reading is off the stop's height by so many times the noise. So many in a row are a move.
_OFF, _IN_A_ROW = 3.0, 3
# A barometer drifts, so the height that it is compared with follows it over so many seconds.
_FOLLOWED = 4.0


class SteadyHeight:
    """Watches readings for a move of `tolerance`, in metres."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._z, self._count, self._off = tolerance, 0.0, 0, 0
        self._time = self._steady_until = -inf

    def departure(self, time: float, z: float, noise: float) -> float | None:
        """The time at which the body last stood, if it has moved since the last departure."""
        miss, limit = z - self._z, max(self._tolerance, _OFF * noise)
        self._off = self._off + 1 if self._count and abs(miss) > limit else 0
        if abs(miss) < limit / _OFF:
            self._steady_until = time
        if not self._off:
            self._count += 1
            self._z += miss * min(max(1 / self._count, (time - self._time) / _FOLLOWED), 1.0)
        self._time = time
        if self._off < _IN_A_ROW:
            return None
        self._z, self._count, self._off = z, 1, 0
        return self._steady_until
