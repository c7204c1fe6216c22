"""Sorts rows that are out of order, and leaves runs that were joined end to end alone."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from math import inf, nan
from operator import itemgetter

import numpy as np

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Block, Ends, Findings, silenced
from toa_localizer.formats.text.read_ahead import flushed_at_a_fault
from toa_localizer.localizer.clocks import REWIND

# Sorting holds about 40 bytes a range.
MAX_UNSORTED = 5_000_000
# A file of up to so many ranges is judged in memory. A longer one is read ahead once.
_HELD, _BLOCK = 50_000, 4096
# Rows are out of order if this share of a link's steps go back, or if a jump back is followed by
# fewer late rows than this. In a new run, there are many.
BACKWARDS, STRAYS = 0.3, 1.5
_LINKS = 100_000  # that are looked at
Reread = Callable[[], Iterable[Block]]


@flushed_at_a_fault
def in_order(
    blocks: Iterator[Block], again: Reread | None, is_idle: Callable[[], bool], findings: Findings
) -> Iterator[Block]:
    """A pipe cannot be read `again`, so it is judged by what comes before it first `is_idle`."""
    held, count, whole = list[Block](), 0, False
    for block in blocks:
        held.append(block)
        if (count := count + len(block)) > _HELD or is_idle():
            break
    else:
        whole = True
    with silenced():
        unsorted = _is_unsorted((lambda: held) if whole or again is None else again)
    rest = chain((held.pop(0) for _ in range(len(held))), blocks)
    if unsorted:
        findings.say("the rows are not in order of time, and were sorted")
    return _sorted(rest, findings.name) if unsorted else rest


def _is_unsorted(read: Reread) -> bool:
    return _goes_back(_readable(read)) and _links_are_mixed(_readable(read))


def _readable(read: Reread) -> Iterator[Block]:
    with suppress(LocalizerError):  # reading it for real will come to that
        yield from filter(None, read())


def _goes_back(blocks: Iterable[Block]) -> bool:
    latest = -inf
    for block in blocks:
        times = np.array([latest, *map(itemgetter(0), block)])
        if ((tops := np.maximum.accumulate(times)) - REWIND > times).any():
            return True
        latest = tops[-1]
    return False


def _links_are_mixed(blocks: Iterable[Block]) -> bool:
    """For rows that go back in time: whether that is anything but the start of new runs."""
    seen: dict[tuple[str, Ends, str], tuple[float, float]] = {}  # each link's last and latest time
    steps = backwards = jumps = late = 0
    group = ""
    for time, tag, anchor, _, _, group in chain.from_iterable(blocks):
        last, latest = seen.get((tag, anchor, group), (time, time))
        steps += time != last
        backwards += time < last
        jumps += time < last - REWIND
        late += time < latest - REWIND
        seen[tag, anchor, group] = time, max(time, latest)
        if len(seen) > _LINKS:
            break
    # Labelled stops are gathered in any order, and each may have a clock of its own.
    return backwards > BACKWARDS * steps or (not group and (not jumps or late < STRAYS * jumps))


def _sorted(blocks: Iterable[Block], name: str) -> Iterator[Block]:
    links: dict[tuple[str, Ends, str, bool], int] = {}
    numbers, codes = array("d"), array("i")
    for block in blocks:
        for time, tag, anchor, metres, variance, group in block:
            numbers.extend((time, nan if metres is None else metres, variance))
            codes.append(links.setdefault((tag, anchor, group, metres is None), len(links)))
        if len(codes) > MAX_UNSORTED:
            limit = f"more values than the limit of {MAX_UNSORTED} for rows that are out of order"
            raise LocalizerError(f"{name}: {limit}: sort them by time")
    table, keys = np.frombuffer(numbers).reshape(-1, 3), list(links)
    order = np.argsort(table[:, 0], kind="stable")
    for first in range(0, len(order), _BLOCK):
        some = order[first : first + _BLOCK]
        rows = zip(table[some].tolist(), (keys[codes[index]] for index in some.tolist()))
        yield [
            (time, tag, anchor, None if failed else metres, variance, group)
            for (time, metres, variance), (tag, anchor, group, failed) in rows
        ]
