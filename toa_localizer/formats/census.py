"""Counts a recording's ranges for each link, in constant memory.

A difference counts for both of its anchors.
"""

from dataclasses import dataclass, field
from math import inf
from operator import itemgetter

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.ordering import BACKWARDS
from toa_localizer.formats.records import Block
from toa_localizer.localizer.clocks import REWIND
from toa_localizer.localizer.intake import drop_cause
from toa_localizer.radio.ids import natural
from toa_localizer.radio.site import MAX_ANCHORS

MAX_LINKS = 16 * MAX_ANCHORS


@dataclass
class LinkCount:
    """`count`, `least` and `most` are of the ranges that can be used. Times are in seconds."""

    tag: str
    anchor: str
    count: int = 0
    dropped: dict[str, int] = field(default_factory=dict)  # by cause
    least: float = inf
    most: float = -inf
    first: float = inf
    last: float = -inf
    longest_gap: float = 0.0
    seconds: float = 0.0  # that have gone by, in all runs together
    previous: float | None = None

    @property
    def rate(self) -> float:
        seconds = max(self.seconds, self.last - self.first)
        return max(self.count - 1, 0) / seconds if seconds else 0.0


class Census:
    def __init__(self, max_range: float) -> None:
        self.jumps = 0  # how often the time went back
        self.has_differences = False
        self._max_range, self._latest = max_range, -inf
        self._links: dict[tuple[str, str], LinkCount] = {}

    def links(self) -> list[LinkCount]:
        return [
            self._links[key] for key in sorted(self._links, key=lambda k: list(map(natural, k)))
        ]

    def add(self, block: Block) -> None:
        if pairs := [entry for entry in block if not isinstance(entry[2], str)]:
            self.has_differences, block = True, [e for e in block if isinstance(e[2], str)]
            sides: Block = [
                (time, tag, anchor, metres and sign * metres, 0.0, "")
                for time, tag, ends, metres, _, _ in pairs
                for anchor, sign in zip(ends, (1, -1))
                if anchor
            ]
            self._add(sides, -self._max_range)
        if block:
            self._add(block, 0.0)

    def _add(self, block: Block, lowest: float) -> None:
        times, metres = (np.array(list(map(itemgetter(k), block)), float) for k in (0, 3))
        self.jumps += int((np.diff(times, prepend=self._latest) < -REWIND).sum())
        self._latest = times[-1]
        (tags, tag_of), (anchors, anchor_of) = (_numbered(block, k) for k in (1, 2))
        codes = tag_of * len(anchors) + anchor_of
        order = np.argsort(codes, kind="stable")
        for own in np.split(order, np.nonzero(np.diff(codes[order]))[0] + 1):
            key = tags[tag_of[own[0]]], anchors[anchor_of[own[0]]]
            link = self._links.get(key) or self._links.setdefault(key, LinkCount(*key))
            values = metres[own]
            good = (values > lowest) & (values <= self._max_range)
            for index in own[~good].tolist():
                value = block[index][3]
                cause = "failed" if value is None else drop_cause(abs(value) if lowest else value)
                link.dropped[cause] = link.dropped.get(cause, 0) + 1
            _count(link, times[own], values[good])
        if len(self._links) > MAX_LINKS:
            problem = f"more pairs of tag and anchor than the limit of {MAX_LINKS}"
            raise LocalizerError(f"{problem}: are those the right columns?")


def _count(link: LinkCount, times: Array, metres: Array) -> None:
    steps = np.diff(times, prepend=times[0] if link.previous is None else link.previous)
    link.count += len(metres)
    link.least, link.most = metres.min(initial=link.least), metres.max(initial=link.most)
    link.first, link.last = times.min(initial=link.first), times.max(initial=link.last)
    # Rows in no order tell nothing of gaps, or of how long each run was.
    if (steps < 0).mean() < BACKWARDS:
        link.longest_gap = steps.max(initial=link.longest_gap)
        link.seconds += steps[steps > -REWIND].sum()
    link.previous = times[-1]


def _numbered(block: Block, column: int) -> tuple[list[str], Array]:
    texts = list(map(itemgetter(column), block))
    numbers = {text: number for number, text in enumerate(set(texts))}
    if len(numbers) == 1:
        return list(numbers), np.zeros(len(texts), int)
    return list(numbers), np.fromiter(map(numbers.__getitem__, texts), int, len(texts))
