"""Notices when one link's ranges leave the level at which they stood (a CUSUM test)."""

from statistics import median

from toa_localizer.stops.range_buffer import RangeBuffer

# The sums are of departures beyond the allowed wander, in units of it. One range adds at most
# `SUSPECT`, so it takes three in a row to reach `ALARM`. The cap lets a sum die away soon after.
SUSPECT, ALARM, _CAP = 2.0, 4.5, 6.0
# The level starts as the median of so many ranges, as the very first may be an outlier.
_FIRST = 3.0
# A range that departs by more than this many times the wander does not move the level.
_OUTLIER = 3.0


class ChangeDetector:
    """One link during one window: its ranges, their `level`, and two sums of departures from it."""

    def __init__(self, time: float, value: float) -> None:
        self.ranges = RangeBuffer()
        self.start, self.level, self._weight = value, value, 0.0
        self.longer = self.shorter = 0.0
        self.first = self.onset = time  # the onset is the first range of the present departure
        self.miss = 0.0  # metres by which a link that joined late missed the stop's position

    def add(self, time: float, value: float, wander: float) -> None:
        """Takes a range. It may differ from the level by `wander` metres without counting."""
        self.ranges.add(time, value)
        departure = (value - self.level) / wander
        if self.longer or self.shorter or not -1.0 < departure < 1.0:
            longer, shorter = _added(self.longer, departure), _added(self.shorter, -departure)
            # A departure begins here if there was none, or if this range leaps out of mere noise.
            faint = 1.0 if abs(departure) > 1 + SUSPECT else 0.0
            if (longer and self.longer <= faint) or (shorter and self.shorter <= faint):
                self.onset = time
            self.longer, self.shorter = longer, shorter
        if self._weight < _FIRST:
            self._weight += 1.0
            if self._weight == _FIRST:
                self.level = median(self.ranges.latest())
        elif -_OUTLIER < departure < _OUTLIER:
            self._weight += 1.0
            self.level += departure * wander / self._weight


def _added(total: float, departure: float) -> float:
    total += departure - 1 if departure - 1 < SUSPECT else SUSPECT
    return 0.0 if total < 0 else total if total < _CAP else _CAP
