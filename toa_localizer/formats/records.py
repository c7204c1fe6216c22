"""The records that every reader yields, and the way readers warn."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from toa_localizer.radio.site import MAX_ANCHORS

log = logging.getLogger("toa_localizer")
# Ranges without times are taken to come at the usual 10 rounds a second.
ROUND = 0.1


class RangeMessage(NamedTuple):
    """The ranges that one tag took at one time, as (anchor, metres, variance or 0)."""

    time: float | None
    tag: str
    ranges: list[tuple[str, float, float]]
    group: str = ""  # the cell of the column that `--by` names


class OdometryMessage(NamedTuple):
    time: float
    x: float
    y: float
    yaw: float


def in_rounds(messages: Iterable[RangeMessage]) -> Iterator[RangeMessage]:
    """Joins successive ranges of one tag and time, up to the first anchor that comes again.

    Where there are no times, each tag's rounds are numbered instead.
    """
    held: RangeMessage | None = None
    heard: set[str] = set()
    rounds, turn = 0, set[tuple[str, str]]()
    for message in messages:
        anchors = [anchor for anchor, _, _ in message.ranges]
        if message.time is None:
            links = [(message.tag, anchor) for anchor in anchors]
            if len(turn) > 64 * MAX_ANCHORS or not turn.isdisjoint(links):
                rounds, turn = rounds + 1, set()
            turn.update(links)
            message = message._replace(time=round(rounds * ROUND, 6))
        same = held is not None and held[:2] == message[:2] and held.group == message.group
        if held is not None and same and heard.isdisjoint(anchors) and len(heard) < MAX_ANCHORS:
            held.ranges.extend(message.ranges)
            heard.update(anchors)
            continue
        if held is not None:
            yield held
        held, heard = message, set(anchors)
    if held is not None:
        yield held


class Skipped:
    """Counts what a reader could not use, and says so without flooding the terminal."""

    def __init__(self, name: str, things: str) -> None:
        self.name, self.things, self.count, self.first = name, things, 0, ""

    def add(self, problem: str) -> None:
        self.count += 1
        self.first = self.first or problem

    def report(self) -> None:
        if self.count:
            text = "%s: skipped %d unreadable %s; the first: %s"
            log.warning(text, self.name, self.count, self.things, self.first)
