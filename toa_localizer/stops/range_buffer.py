"""One link's ranges during a stop, in constant memory."""

from collections import deque

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import RECENT

# The size of the sketch. Its quantiles are then finer than the 5% steps that a summary reads.
_QUANTILES = 256


class RangeBuffer:
    """The latest ranges as they came, and all earlier ones as moments and a quantile sketch.

    The latest can still be taken back, which is how a stop ends where the motion began and not
    where it was noticed.
    """

    def __init__(self) -> None:
        self.recent: deque[tuple[float, float]] = deque()
        self._settled: list[float] = []
        self._sketch = np.empty(0)  # means of equal shares of the sorted ranges
        self._sketched = 0
        self._squares = 0.0
        self._last_settled = -np.inf

    @property
    def count(self) -> int:
        return self._sketched + len(self._settled) + len(self.recent)

    @property
    def last_time(self) -> float:
        return self.recent[-1][0] if self.recent else self._last_settled

    def add(self, time: float, value: float) -> None:
        self.recent.append((time, value))
        if len(self.recent) > RECENT:
            self._last_settled, oldest = self.recent.popleft()
            self._settled.append(oldest)
            self._squares += oldest * oldest
            if len(self._settled) == _QUANTILES:
                self._sketch = self._merged(self._settled)
                self._sketched += _QUANTILES
                self._settled = []

    def take_back(self, time: float) -> list[tuple[float, float]]:
        """Removes the latest ranges from `time` on, and returns them as (time, metres)."""
        taken = []
        while self.recent and self.recent[-1][0] >= time:
            taken.append(self.recent.pop())
        return taken[::-1]

    def latest(self) -> list[float]:
        """The latest ranges, oldest first."""
        return [value for _, value in self.recent]

    def distribution(self) -> Array:
        """A few hundred equally likely values with the ranges' mean and quantiles."""
        values = self._settled + self.latest()
        return self._merged(values) if self._sketched else np.array(values)

    def mean_square(self) -> float:
        """The exact mean of the squared ranges, which the paper's estimators need."""
        return (self._squares + sum(value * value for _, value in self.recent)) / self.count

    def _merged(self, values: list[float]) -> Array:
        merged = np.concatenate([self._sketch, values])
        weights = np.ones(len(merged))
        weights[: len(self._sketch)] = self._sketched / _QUANTILES
        order = merged.argsort()
        mass = np.concatenate([[0.0], weights[order].cumsum()])
        moment = np.concatenate([[0.0], (weights * merged)[order].cumsum()])
        edges = np.linspace(0, mass[-1], _QUANTILES + 1)
        return np.diff(np.interp(edges, mass, moment)) / edges[1]
