"""Gives ranges the times that their file lacks or has rounded, and joins them into rounds."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from math import inf, nan
from operator import itemgetter
from typing import Any

from toa_localizer.formats.records import (
    Block,
    DifferenceMessage,
    Ends,
    Findings,
    RadioMessage,
    RangeMessage,
)
from toa_localizer.formats.text.read_ahead import flushed_at_a_fault
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.radio.settings import SettingGroup, setting
from toa_localizer.radio.site import MAX_ANCHORS, MAX_TAGS

_USUAL_RATE = 10.0  # rounds a second
# Times are rounded if links come this often at each, and they are at least so many seconds apart.
_REPEATED, _COARSE = 2.0, 0.5
# No recording is spread over a step of more seconds, and so many ranges wait for the next time.
_LONGEST_TICK, _HELD = 600.0, 50_000


@dataclass(frozen=True)
class Timing(SettingGroup):
    """What a text file leaves open about its times."""

    time_field: str = setting("", "The column of the time.")
    time_unit: str = setting(
        "",
        "The unit of that column; days are a spreadsheet's.",
        choices=("s", "ms", "us", "ns", "days"),
    )
    rate: float | None = setting(
        None,
        "Rounds of ranges a second, where the recording has no times. Default: 10, or from a live"
        " pipe the time of arrival.",
        "Hz",
        bounds=(0.001, 10_000.0),
    )

    @property
    def period(self) -> float:
        return 1 / (self.rate or _USUAL_RATE)


class RoundCounter:
    """Makes up the times of a file that has none: a round ends where a link comes again."""

    def __init__(self, file: TextFile, timing: Timing, findings: Findings) -> None:
        self._file, self._timing, self._findings = file, timing, findings
        self._rounds, self._latest, self._turn = -1, nan, set[tuple[str, Ends]]()

    def time(self, links: list[tuple[str, Ends]]) -> float:
        """The time of a line with these pairs of tag and anchor."""
        if self._rounds < 0 or len(self._turn) > MAX_TAGS * MAX_ANCHORS or self._turn & set(links):
            self._rounds, self._turn = self._rounds + 1, set()
            if self._rounds < 2:
                self._announce()
        self._turn.update(links)
        self._latest = round(self._rounds * self._timing.period, 6)
        return self._latest

    def by_arrival(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """From a live pipe, moves the made-up times of each block to just before it came."""
        previous = -inf
        for block in blocks:
            if block and block[-1][0] == self._latest and self._is_live:
                arrival, last = self._file.arrival, self._latest
                span = last - block[0][0] + self._timing.period
                pace, previous = min((arrival - previous) / span, 1.0), arrival
                block = [(round(arrival - (last - e[0]) * pace, 6), *e[1:]) for e in block]
            yield block

    @property
    def _is_live(self) -> bool:
        return self._file.is_live and self._timing.rate is None

    def _announce(self) -> None:
        findings, rate = self._findings, 1 / self._timing.period
        findings.used["time"] = (
            "of arrival" if self._is_live else f"made up, {rate:g} rounds a second"
        )
        # One round, as in a matrix of distances, has no rate.
        if self._rounds and not self._is_live and self._timing.rate is None:
            column = ", or name their column with --time-field" * bool(findings.passed_over)
            findings.say(f"no times, so {rate:g} rounds a second are assumed: give --rate{column}")


@flushed_at_a_fault
def unrounded(
    blocks: Iterator[Block], timing: Timing | None, findings: Findings
) -> Iterator[Block]:
    """Spreads the rounds that share one coarse time over the way to the next.

    `timing` is None for another sensor than the radios, which `rate` does not apply to.
    """
    first = next(filter(None, blocks), [])
    times = sorted({entry[0] for entry in first})
    repeated = len(first) / max(len({(*entry[:3], entry[5]) for entry in first}), 1)
    if repeated < _REPEATED or any(b - a < _COARSE for a, b in pairwise(times)):
        yield from chain([first], blocks)
        return
    findings.say(
        f"the times are rounded, with {repeated:.0f} rounds at each, so those are spread evenly:"
        " save the times with more digits" + ", or give --rate" * bool(timing)
    )
    timing = timing or Timing()
    tick: Block = []
    step, period, start = inf, timing.period, -inf
    for block in chain([first], blocks):
        done: Block = []
        for entry in block:
            if tick and (entry[0] != tick[0][0] or len(tick) == _HELD):
                way = entry[0] - tick[0][0]
                step = min(step, way) if way > 0 else step
                if way > 0 and step < _LONGEST_TICK and timing.rate is None:
                    period = step / max(Counter(own[1:3] for own in tick).values())
                done += _spread(tick, max(tick[0][0], start), period)
                tick, start = [], -inf if way else done[-1][0] + period
            tick.append(entry)
        yield done
    yield _spread(tick, max(tick[0][0], start), period)


def _spread(tick: Block, start: float, period: float) -> Block:
    counts, spread = Counter[tuple[str, Ends]](), []
    for entry in tick:
        spread.append((round(start + counts[entry[1:3]] * period, 6), *entry[1:]))
        counts[entry[1:3]] += 1
    return sorted(spread, key=itemgetter(0))


@flushed_at_a_fault
def in_rounds(
    blocks: Iterable[Block], is_idle: Callable[[], bool] = lambda: False
) -> Iterator[RadioMessage]:
    """Joins successive ranges of one tag and time, up to the first anchor that comes again.

    A round does not wait for its end while a pipe `is_idle`.
    """
    held: dict[Ends, Any] = {}
    kind: type = str  # of the ends that are held, at this time, of this tag and in this group
    time, tag, group = 0.0, "", ""

    def message() -> RadioMessage:
        if kind is str:
            return RangeMessage(time, tag, [*held.values()], group)
        return DifferenceMessage(time, tag, [(*e, m, var) for e, m, var in held.values()], group)

    for block in blocks:
        for when, whose, anchor, metres, variance, label in block:
            if metres is None:
                continue
            is_same = when == time and whose == tag and label == group and type(anchor) is kind
            if not is_same or anchor in held or len(held) == MAX_ANCHORS:
                if held:
                    yield message()
                time, tag, group, kind, held = when, whose, label, type(anchor), {}
            held[anchor] = anchor, metres, variance
        if held and is_idle():
            yield message()
            held = {}
    if held:
        yield message()
