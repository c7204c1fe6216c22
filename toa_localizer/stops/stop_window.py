"""The ranges since the tag last moved, and the test of whether it has moved again."""

from collections.abc import Callable, Collection, Sequence
from math import inf
from operator import attrgetter, itemgetter
from statistics import median
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.observations import StopRanges
from toa_localizer.radio.link import RECENT, Heard, Link
from toa_localizer.stops.change_detector import ALARM, SUSPECT, ChangeDetector

# Stamps are rounded to this many seconds, so times that are closer are the same.
TIME_STEP = 1e-6
# Metres by which a link must miss the stop's position to be called long, which is three link
# errors, and to speak of another place.
_LONG, _ELSEWHERE = 0.3, 1.0
# Ranges a link that it takes to show motion: three to sound the alarm, or more where noise hides
# a move of the tolerance. Past the second number, noisy radios could never stand.
_FEWEST_RANGES, _ENOUGH_RANGES = 3, 12
# Motion moves at least two links, and at least one in so many.
_MOVED_LINKS, _MOVED_SHARE = 2, 3
# Multiples of the wander within which most links still are when a creep has ended the window.
_NEAR = 2.0


class StopWindow:
    """Gathers ranges in constant memory, until enough links leave their levels together.

    `tolerance` is how far ranges may wander during a stop, in metres.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.start, self.end, self.count = inf, -inf, 0
        # The range that a link should read at the stop's position, once there is one.
        self.expected: Callable[[Link], float] | None = None
        self.least_seconds = 0.0  # that its ranges need to show the motion that ended the last
        self.blocked: frozenset[int] = frozenset()
        self._detectors: dict[Link, ChangeDetector] = {}

    def add(self, ranges: Sequence[Heard]) -> None:
        detectors, tolerance = self._detectors, self.tolerance
        for link, time, value in ranges:
            detector = detectors.get(link) or self._join(link, time, value)
            detector.add(time, value, link.noise if link.noise > tolerance else tolerance)
        if ranges:
            self.end, self.count = ranges[-1][1], self.count + len(ranges)

    def lasted(self, seconds: float, has_odometry: bool) -> bool:
        """Whether the window spans `seconds`, and its ranges or odometry would show motion."""
        seconds = seconds if has_odometry else max(seconds, self.least_seconds)
        if self.end - self.start < seconds - TIME_STEP:
            return False
        links = len(self._detectors)
        if has_odometry or self.count >= _ENOUGH_RANGES * links:
            return True
        return self.count >= _FEWEST_RANGES * max(self._noise() / self.tolerance, 1) ** 2 * links

    def is_quiet(self) -> bool:
        """Whether the links' noise is within the tolerance."""
        for link in self._detectors:
            if link.noise > self.tolerance:
                return self._noise() <= self.tolerance
        return True

    def levels(self, without: Collection[Link]) -> dict[Link, tuple[float, bool]]:
        """Each link's level, and whether its latest ranges have left it."""
        return {
            link: (own.level, own.longer >= ALARM or own.shorter >= ALARM)
            for link, own in self._detectors.items()
            if link not in without
        }

    def has_crept(self) -> bool:
        """Whether most links are still so near their levels that the tag cannot have leapt."""
        wanders = [
            abs(link.value - detector.level) / max(link.noise, self.tolerance)
            for link, detector in self._detectors.items()
        ]
        return median(wanders) < _NEAR

    def is_suspect(self, active: Sequence[Link]) -> bool:
        """Whether the latest ranges look like motion, though they do not prove it yet."""
        return bool(self._departed(active, SUSPECT))

    def departure(self, active: Sequence[Link]) -> tuple[float, float] | None:
        """The earliest and the latest time at which the tag may have left, or None if it stands."""
        detectors = self._departed(active, ALARM)
        if not detectors:
            return None
        onsets = sorted(d.first if d.miss else d.onset for d in detectors)
        # A link that was off long before the others was so for a reason of its own.
        earliest = 2 * onsets[len(onsets) // 2] - self.end
        return next(onset for onset in onsets if onset >= earliest), onsets[-1]

    def split(self, left: float, arrived: float) -> "StopWindow":
        """Ends this window before the time `left`, and returns the next, from `arrived` on."""
        taken = [
            (link, time, value)
            for link, detector in self._detectors.items()
            for time, value in detector.ranges.take_back(left)
        ]
        self._detectors = {link: d for link, d in self._detectors.items() if d.ranges.count}
        self.count -= len(taken)
        self.end = max((d.ranges.last_time for d in self._detectors.values()), default=-inf)
        following = StopWindow(self.tolerance)
        following.add(sorted((own for own in taken if own[1] >= arrived), key=itemgetter(1)))
        return following

    def details(self, tag: str) -> dict[str, Any]:
        """The fields of the finished stop's `Fix` that come from the window."""
        span = {"time": self.end, "start": self.start, "ranges": self.count}
        return {**span, "tag": tag, "final": True}

    def ranges(self, lever_arms: Array, without: Collection[Link] = ()) -> StopRanges:
        """What the window holds, for a body with tags at `lever_arms` (tags, 3)."""
        links = sorted(self._detectors.keys() - without, key=attrgetter("anchor", "tag"))
        buffers = [self._detectors[link].ranges for link in links]
        return StopRanges(
            np.array([link.anchor for link in links], int),
            np.array([link.tag for link in links], int),
            lever_arms,
            _padded([buffer.distribution() for buffer in buffers]),
            _padded([buffer.latest() for buffer in buffers]),
            np.array([buffer.count for buffer in buffers]),
            np.array([link.known_variance for link in links]),
            np.array([buffer.mean_square() for buffer in buffers]),
            are_levels=any(link.group is not None for link in links),
        )

    def _join(self, link: Link, time: float, value: float) -> ChangeDetector:
        detector = self._detectors[link] = ChangeDetector(time, value)
        self.start = min(self.start, time)
        if self.expected and abs(miss := value - self.expected(link)) > _ELSEWHERE:
            detector.miss = miss
        return detector

    def _noise(self) -> float:
        return median([link.noise for link in self._detectors])

    def _departed(self, active: Sequence[Link], limit: float) -> list[ChangeDetector]:
        """The links whose sums have reached `limit`, if no obstacle could account for them."""
        off, heard = [], 0
        for link in active:
            if detector := self._detectors.get(link):
                heard += 1
                if detector.miss and detector.ranges.count > RECENT:
                    detector.miss = 0.0
                if detector.longer >= limit or detector.shorter >= limit or detector.miss:
                    off.append((link, detector))
        if len(off) < _MOVED_LINKS or _MOVED_SHARE * len(off) < heard:
            return []
        # Obstacles lengthen a few links, and shorten only those that they had lengthened before.
        moved = 2 * len(off) > heard or any(
            detector.miss < 0 or (detector.shorter >= limit and not self._was_long(link, detector))
            for link, detector in off
        )
        return [detector for _, detector in off] if moved else []

    def _was_long(self, link: Link, detector: ChangeDetector) -> bool:
        excess = detector.level - self.expected(link) if self.expected else 0.0
        return link.anchor in self.blocked or excess > _LONG


def _padded(rows: Sequence[Array | list[float]]) -> Array:
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for target, row in zip(table, rows):
        target[: len(row)] = row
    return table
