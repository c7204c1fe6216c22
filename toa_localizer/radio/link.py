"""What is known of the link between one tag and one anchor, wherever the tag goes."""

from collections import deque
from math import inf, sqrt

from toa_localizer.stops.range_buffer import RECENT

# Radios smooth and round their ranges, so successive ones understate noise below this, in metres.
_QUIETEST = 0.02


class Link:
    """A link's rate, its noise, and the ranges that the tracker has yet to use."""

    def __init__(self, anchor: int, tag: int, noise: float) -> None:
        self.anchor, self.tag = anchor, tag
        self.count = 0
        self.time, self.value = -inf, 0.0
        self.serial = 0  # how many ranges the body had received at this link's last one
        self.interval = 0.0
        self.known_variance = 0.0  # 0 where unknown
        self.measured_noise = noise
        self.pending: deque[tuple[float, float]] = deque(maxlen=RECENT)
        self._before = (-inf, 0.0)

    @property
    def noise(self) -> float:
        if self.known_variance:
            return sqrt(self.known_variance)
        return self.measured_noise if self.measured_noise > _QUIETEST else _QUIETEST

    def add(self, time: float, value: float) -> None:
        if self.count:
            gap = time - self.time
            self.interval += (gap - self.interval) * (0.2 if self.count > 5 else 1 / self.count)
        if self.count > 1:
            # The last range's distance from the line through its neighbours: steady motion cancels.
            first_time, first = self._before
            w = (self.time - first_time) / (time - first_time) if time > first_time else 0.5
            size = abs(self.value - first - w * (value - first)) / sqrt(2 - 2 * w * (1 - w))
            gain = 1 / self.count if self.count < 100 else 0.01
            # A normal error's size averages 0.79 sigma when it is clipped at 2.5 sigma.
            size = min(size, 2.5 * max(self.measured_noise, _QUIETEST)) / 0.79
            self.measured_noise += gain * (size - self.measured_noise)
        self._before = (self.time, self.value)
        self.time, self.value = time, value
        self.count += 1
        self.pending.append((time, value))

    def is_active(self, time: float, serial: int, links: int) -> bool:
        """False once the link has missed several of its turns while other links went on."""
        silence = time - self.time
        return silence < 2 or silence < 5 * self.interval or serial - self.serial < 2 * links
