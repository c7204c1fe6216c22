"""One link's ranges during a stop, in constant memory."""

from bisect import bisect_left

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import RECENT

# The size of the sketch. Its quantiles are then finer than the 5% steps that a summary reads.
_QUANTILES = 256
_HELD = _QUANTILES + RECENT


class RangeBuffer:
    """The latest ranges as they came, and all earlier ones as moments and a quantile sketch.

    The latest can still be taken back, which is how a stop ends where the motion began and not
    where it was noticed.
    """

    def __init__(self) -> None:
        self._times: list[float] = []
        self._values: list[float] = []  # those that are not in the sketch yet
        self._sketch = np.empty(0)  # means of equal shares of the sorted ranges
        self._sketched, self._squares, self._last_sketched = 0, 0.0, -np.inf

    @property
    def count(self) -> int:
        return self._sketched + len(self._values)

    @property
    def last_time(self) -> float:
        return self._times[-1] if self._times else self._last_sketched

    def add(self, time: float, value: float) -> None:
        self._times.append(time)
        self._values.append(value)
        if len(self._values) == _HELD:
            old, self._last_sketched = self._values[:_QUANTILES], self._times[_QUANTILES - 1]
            self._sketch = self._merged(old)
            self._sketched += _QUANTILES
            self._squares += float(np.dot(old, old))
            del self._times[:_QUANTILES], self._values[:_QUANTILES]

    def take_back(self, time: float) -> list[tuple[float, float]]:
        """Removes the latest ranges from `time` on, and returns them as (time, metres)."""
        first = bisect_left(self._times, time, max(len(self._times) - RECENT, 0))
        taken = list(zip(self._times[first:], self._values[first:]))
        del self._times[first:], self._values[first:]
        return taken

    def latest(self) -> list[float]:
        """The latest ranges, oldest first."""
        return self._values[-RECENT:]

    def distribution(self) -> Array:
        """A few hundred equally likely values with the ranges' mean and quantiles."""
        return self._merged(self._values) if self._sketched else np.array(self._values)

    def mean_square(self) -> float:
        """The exact mean of the squared ranges, which the paper's estimators need."""
        return (self._squares + sum(value * value for value in self._values)) / self.count

    def _merged(self, values: list[float]) -> Array:
        merged = np.concatenate([self._sketch, values])
        weights = np.ones(len(merged))
        weights[: len(self._sketch)] = self._sketched / _QUANTILES
        order = merged.argsort()
        mass = np.concatenate([[0.0], weights[order].cumsum()])
        moment = np.concatenate([[0.0], (weights * merged)[order].cumsum()])
        edges = np.linspace(0, mass[-1], _QUANTILES + 1)
        return np.diff(np.interp(edges, mass, moment)) / edges[1]
