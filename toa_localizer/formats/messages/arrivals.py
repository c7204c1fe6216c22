"""Turns the times at which anchors heard a tag's blink into differences."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from math import isfinite
from operator import itemgetter

from toa_localizer.formats.records import Block, Findings
from toa_localizer.formats.text.quantities import FLIGHTS, LIGHT, PER_SECOND
from toa_localizer.formats.text.read_ahead import flushed_at_a_fault
from toa_localizer.radio.levels import NOT_SYNCHRONIZED, ROUND
from toa_localizer.radio.site import MAX_ANCHORS, MAX_TAGS

Arrival = tuple[str, float, float]  # anchor, metres, variance or 0
# The 40 bits of a Decawave radio's clock wrap after so many metres of light, or 17.2 s.
_EXACT_WRAP = Fraction(2**40 * LIGHT, PER_SECOND["ticks"])
_WRAP = float(_EXACT_WRAP)
_ONE_BLINK = 3000.0  # metres within which arrivals belong together
_COARSEST = 0.5  # metres that a stamp must resolve
_ASTRAY = 20  # blinks in a row after which an anchor is called unsynchronized
_ENDS = itemgetter(2)  # of an entry


def arrival_metres(stamp: Fraction | float, unit: str) -> float:
    """How far light has come since the clock last wrapped. No digit is lost, whatever the epoch."""
    if not isinstance(stamp, Fraction) and not isfinite(stamp):
        return stamp
    scale = Fraction(LIGHT, PER_SECOND[unit]) if unit in PER_SECOND else 1 / Fraction(FLIGHTS[unit])
    return float(Fraction(stamp) * scale % _EXACT_WRAP)


def too_coarse(step: float, unit: str) -> str:
    """A message if stamps in steps of so many `unit` cannot place a tag, or else ""."""
    if (metres := step / FLIGHTS[unit]) <= _COARSEST:
        return ""
    advice = "give them more digits, or subtract one anchor's at the source"
    return f"the arrivals are in steps of {metres:.3g} m of light: {advice}"


class Blinks:
    """Anchors whose stamps are far from all others are left out, and named in the `findings`."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._astray = findings, Counter[str]()
        self._reference = ""

    def differences(self, arrivals: Iterable[Arrival]) -> list[tuple[str, str, float, float]]:
        """Those of one tag's `arrivals` at about one time."""
        finite = [own for own in arrivals if isfinite(own[1])]
        if len(finite) < 2:
            return []
        start = finite[0][1] - _WRAP / 2
        ordered = sorted(((m - start) % _WRAP, anchor, var) for anchor, m, var in finite)
        cuts = [k for k, (a, b) in enumerate(pairwise(ordered), 1) if b[0] - a[0] > _ONE_BLINK]
        found = []
        for first, end in pairwise([0, *cuts, len(ordered)]):
            blink = ordered[first:end]
            for _, anchor, _ in blink if len(self._astray) < 4 * MAX_ANCHORS else ():
                self._astray[anchor] = (self._astray[anchor] + 1) * (len(blink) == 1)
            # A false stamp is the first or the last, and must not be the reference of the others.
            same = (own for own in blink[1:-1] if own[1] == self._reference)
            base, self._reference, noise = next(same, blink[len(blink) // 2])
            found += [
                (
                    anchor,
                    self._reference,
                    round(metres - base, 5),
                    (own + noise) * (own * noise > 0),
                )
                for metres, anchor, own in blink
                if anchor != self._reference
            ]
        self._findings.refusal = "" if found else f"no two arrivals agree: {NOT_SYNCHRONIZED}"
        for _, anchor, _ in ordered:
            if self._astray[anchor] == _ASTRAY:
                lone = f"leaving out anchor {anchor} while its clock is not synchronized"
                self._findings.say(self._findings.refusal or lone)
        return found


@flushed_at_a_fault
def as_differences(
    blocks: Iterable[Block], findings: Findings, is_idle: Callable[[], bool] = lambda: False
) -> Iterator[Block]:
    """The `blocks` with differences in place of their arrivals."""
    blinks = Blinks(findings)
    waiting: dict[tuple[str, str], tuple[float, dict[str, Arrival]]] = {}  # by tag and group

    def close(key: tuple[str, str]) -> Block:
        (tag, group), (time, heard) = key, waiting.pop(key)
        found = blinks.differences(heard.values())
        return [(time, tag, (a, b), metres, variance, group) for a, b, metres, variance in found]

    for block in blocks:
        if not waiting and set(map(type, map(_ENDS, block))) == {str}:  # all are ranges
            yield block
            continue
        done: Block = []
        for entry in block:
            if isinstance(ends := entry[2], str) or ends[1] or entry[3] is None:
                done.append(entry)
                continue
            time, tag, _, metres, variance, group = entry
            for key, (first, _) in list(waiting.items()):
                if abs(time - first) < ROUND and len(waiting) <= MAX_TAGS:
                    break
                done += close(key)
            heard = waiting.get((tag, group), (0.0, {}))[1]
            if ends[0] in heard or len(heard) == MAX_ANCHORS:
                done += close((tag, group))
            assert metres is not None
            waiting.setdefault((tag, group), (time, {}))[1][ends[0]] = ends[0], metres, variance
        # An arrival that is still alone waits for the rest of its blink.
        for key in list(waiting) if waiting and is_idle() else ():
            done += close(key) if len(waiting[key][1]) > 1 else []
        yield done
    yield [entry for key in list(waiting) for entry in close(key)]
