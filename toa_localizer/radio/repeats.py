"""Tells a range that is stuck from one that repeats because the radio is quiet."""

from dataclasses import dataclass
from math import inf, log

# The logarithm of the odds against a range getting stuck. A run that surprises more is stuck.
STUCK = log(1e4)
# A run that surprises this much may be stuck, and nothing is learned from it.
SUSPICIOUS = STUCK / 2
# Radios round and smooth their ranges to about this many metres, even where they print more digits.
_FINEST_STEP = 0.01
_COMMON = 0.1  # the share of repeats from which they are common
# The chance of a repeat is known as well as from so many ranges, so long runs stay possible.
_CERTAINTY = 6.0
# How many ranges the jitter and the share of repeats are averaged over. Numbers that every range
# meets are floats, as Python is much slower where a float meets an integer.
_MEMORY = 100.0


@dataclass(slots=True)
class Repeats:
    """One link's `run` of equal ranges, and how much it would `surprise` from a sound radio.

    The surprise is minus the logarithm of the run's probability.
    """

    run: int = 0
    surprise: float = 0.0
    _count: float = 1.0
    _share: float = 1.0  # a link that has never changed may be a perfect one
    _chance: float = 1.0
    step: float = inf  # the smallest change so far, in metres
    _jitter: float = 0.0
    _bend: float = 0.0

    @property
    def is_quiet(self) -> bool:
        """Whether the noise is so small that a repeated value is as good as any other."""
        return 2.0 * self._jitter < self.step

    @property
    def is_common(self) -> bool:
        """Whether far more ranges repeat than one that did at the start could account for."""
        return self._share > _COMMON + 1.0 / self._count

    def add(self, change: float, bend: float) -> None:
        """Takes a range's `change` from the last, and that one's `bend` from its neighbours (m)."""
        if change:
            self.run, self.surprise, repeated = 0, 0.0, 0.0
            if change < self.step:
                self.step = change if change > _FINEST_STEP else _FINEST_STEP
        else:
            if not self.run:
                # A chance of step / jitter is that of white noise. Smoothing makes it steeper.
                noise = self._jitter / self.step
                self._chance = max((1.0 + (2.0 * noise) ** 4.0) ** -0.5, self._share)
            self.surprise -= log((_CERTAINTY * self._chance + self.run) / (_CERTAINTY + self.run))
            self.run, repeated = self.run + 1, 1.0
            if self.surprise > SUSPICIOUS:
                return
        if self._count < _MEMORY:
            self._count += 1.0
        self._share += (repeated - self._share) / self._count
        # Noise bends the ranges one way and then the other. Motion keeps to one way.
        last, jitter = self._bend, 0.0
        if bend * last < 0.0:
            jitter = abs(bend if bend * bend < last * last else last)
        self._jitter += (jitter - self._jitter) / self._count
        self._bend = bend
