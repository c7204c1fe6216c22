"""The ranges since the tag last moved, and the test of whether it has moved again."""

from collections.abc import Callable, Sequence
from math import inf
from statistics import median
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.stop_fit import StopRanges
from toa_localizer.radio.link import Link
from toa_localizer.stops.range_buffer import RECENT, Samples

# Each link sums its ranges' departures from its level (CUSUM), in units of the allowed wander.
# One range adds at most `_STEP`, so it takes three in a row to sound the alarm.
_STEP, _ALARM, _CAP = 2.0, 4.5, 6.0
# Metres by which a link must miss the stop's position to be called long, or a stranger to it.
_LONG, _STRANGE = 0.3, 1.0


class _Watch:
    """One link during one window."""

    def __init__(self, time: float, value: float) -> None:
        self.samples = Samples()
        self.level, self.weight = value, 0
        self.longer = self.shorter = 0.0
        self.first = self.onset = time  # the onset is the first range of the present departure
        self.strange = 0.0  # by how much a link that joined late missed the stop's position

    def add(self, time: float, value: float, wander: float) -> None:
        self.samples.add(time, value)
        departure = (value - self.level) / wander
        if self.longer or self.shorter or not -1 < departure < 1:
            longer = min(max(self.longer + min(departure - 1, _STEP), 0.0), _CAP)
            shorter = min(max(self.shorter + min(-departure - 1, _STEP), 0.0), _CAP)
            # A departure begins here if there was none, or if this range leaps out of mere noise.
            faint = 1.0 if abs(departure) > 1 + _STEP else 0.0
            if (longer and self.longer <= faint) or (shorter and self.shorter <= faint):
                self.onset = time
            self.longer, self.shorter = longer, shorter
        if self.weight < 3:  # the very first range may be an outlier
            self.weight += 1
            if self.weight == 3:
                self.level = median(self.samples.latest())
        elif -3 < departure < 3:
            self.weight += 1
            self.level += departure * wander / self.weight


class StopWindow:
    """Gathers ranges in constant memory, until enough links leave their levels together."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.start, self.end, self.count = inf, -inf, 0
        # The range that a link should read at the stop's position, once there is one.
        self.expected: Callable[[Link], float] | None = None
        self.blocked: frozenset[int] = frozenset()
        self._watches: dict[Link, _Watch] = {}

    def add(self, link: Link, time: float, value: float) -> None:
        watch = self._watches.get(link)
        if watch is None:
            watch = self._watches[link] = _Watch(time, value)
            self.start = min(self.start, time)
            if self.expected and abs(miss := value - self.expected(link)) > _STRANGE:
                watch.strange = miss
        noise = link.noise
        watch.add(time, value, noise if noise > self.tolerance else self.tolerance)
        self.end = time
        self.count += 1

    def lasted(self, seconds: float, vouched: bool) -> bool:
        """Whether the window spans `seconds` and would show motion, or odometry vouches for it.

        That takes three ranges a link, and more where noise hides a move of the tolerance.
        """
        if self.end - self.start < seconds - 1e-6:
            return False
        if vouched or self.count >= 12 * len(self._watches):
            return True
        return self.count >= 3 * max(self._noise() / self.tolerance, 1) ** 2 * len(self._watches)

    def is_quiet(self) -> bool:
        return self._noise() <= self.tolerance

    def _noise(self) -> float:
        return median([link.noise for link in self._watches])

    def is_suspect(self, active: Sequence[Link]) -> bool:
        """Whether the latest ranges look like motion, though they do not prove it yet."""
        return bool(self._departed(active, _STEP))

    def departure(self, active: Sequence[Link]) -> tuple[float, float] | None:
        """If the tag has moved: the earliest and the latest time at which it may have left."""
        watches = self._departed(active, _ALARM)
        if not watches:
            return None
        onsets = sorted(w.first if w.strange else w.onset for w in watches)
        # A link that was off long before the others was so for a reason of its own.
        earliest = 2 * onsets[len(onsets) // 2] - self.end
        return next(onset for onset in onsets if onset >= earliest), onsets[-1]

    def _departed(self, active: Sequence[Link], limit: float) -> list[_Watch]:
        """The links that are off their level, if no obstacle could account for them."""
        off, heard = [], 0
        for link in active:
            if watch := self._watches.get(link):
                heard += 1
                if watch.strange and watch.samples.count > RECENT:
                    watch.strange = 0.0
                if watch.longer >= limit or watch.shorter >= limit or watch.strange:
                    off.append((link, watch))
        if len(off) < 2 or 3 * len(off) < heard:
            return []
        # Obstacles lengthen a few links, and shorten only those that they had lengthened before.
        moved = 2 * len(off) > heard or any(
            watch.strange < 0 or (watch.shorter >= limit and not self._was_long(link, watch))
            for link, watch in off
        )
        return [watch for _, watch in off] if moved else []

    def _was_long(self, link: Link, watch: _Watch) -> bool:
        excess = watch.level - self.expected(link) if self.expected else 0.0
        return link.anchor in self.blocked or excess > _LONG

    def split(self, left: float, arrived: float) -> "StopWindow":
        """Ends this window before `left`, and returns the next, which starts at `arrived`."""
        taken = [
            (time, value, link)
            for link, watch in self._watches.items()
            for time, value in watch.samples.take_back(left)
        ]
        self._watches = {link: w for link, w in self._watches.items() if w.samples.count}
        self.count -= len(taken)
        self.end = max((w.samples.last_time for w in self._watches.values()), default=-inf)
        following = StopWindow(self.tolerance)
        for time, value, link in sorted(taken, key=lambda row: row[0]):
            if time >= arrived:
                following.add(link, time, value)
        return following

    def details(self, tag: str) -> dict[str, Any]:
        """The fields of the finished stop's `Fix` that come from the window."""
        return {
            "time": self.end,
            "start": self.start,
            "ranges": self.count,
            "tag": tag,
            "final": True,
        }

    def ranges(self, levers: Array) -> StopRanges:
        links = sorted(self._watches, key=lambda link: (link.anchor, link.tag))
        samples = [self._watches[link].samples for link in links]
        return StopRanges(
            np.array([link.anchor for link in links], int),
            np.array([link.tag for link in links], int),
            levers,
            _padded([s.distribution() for s in samples]),
            _padded([s.latest() for s in samples]),
            np.array([s.count for s in samples]),
            np.array([link.known_variance for link in links]),
            np.array([s.mean_square() for s in samples]),
        )


def _padded(rows: Sequence[Array | list[float]]) -> Array:
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for target, row in zip(table, rows):
        target[: len(row)] = row
    return table
