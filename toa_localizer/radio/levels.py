"""Turns one tag's time differences into one level for each anchor.

A level is a range less a term that all the levels of a group share. So the errors stay with the
anchors, where they arise, and a link is still one tag and one anchor.
"""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from statistics import median
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.estimation.differences import incidence
from toa_localizer.radio.link import Link, still_heard
from toa_localizer.radio.priors import DEFAULT_NOISE

Difference = tuple[int, int, float, float]  # anchor, reference, metres, variance or 0
NOT_SYNCHRONIZED = "the anchors' clocks are not synchronized, which toa_localizer does not do"
ROUND = 0.05  # seconds within which differences count as taken at one place
# Metres by which a difference may miss what the other pairs say, and what the last round said,
# before it counts half.
_CLOSURE, _CHANGE = 0.3, 1.0
_REWEIGHTINGS = 3
# The weight of a pair's earlier difference, which only joins the groups, at an age of one second.
_EARLIER = 1e-4
# Metres by which a level may stray before it has little say in the common term. If most have for so
# many rounds, the tag has moved.
_STRAY, _MOVED_FOR = 0.15, 3
# While they all stray, that limit is so many times their median, so that the term changes smoothly.
_SPREADS = 4.0
# Levels are rounded to so many digits, so that the same differences give the very same levels.
_DIGITS = 7


class Level(NamedTuple):
    anchor: int
    value: float  # metres
    variance: float  # 0 where unknown
    group: int  # levels of one group share their common term exactly


class Round(NamedTuple):
    time: float
    levels: list[Level]


class Levels:
    """Gathers differences into rounds, and solves each on the graph of its pairs.

    The common term is arbitrary, but it stays the same while the tag stands. `drop` is told how
    many differences no chain of pairs joins to the most anchors.
    """

    def __init__(self, drop: Callable[[int], None] = lambda count: None) -> None:
        self._drop, self._groups = drop, 0
        self._pairs: dict[tuple[int, int], Link] = {}
        self._heard: dict[tuple[int, int], Link] = {}  # in the open round
        self._start, self._end, self._count = inf, -inf, 0
        self._last: dict[int, float] = {}
        self._usual: dict[int, float] = {}  # since the tag last moved
        self._rounds = self._strayed = 0

    def ends_before(self, time: float) -> float | None:
        """The time of the open round's last difference, if one at `time` is too late to join."""
        return self._end if self._heard and not 0 <= time - self._start < 1.5 * ROUND else None

    def has_heard(self, differences: Sequence[Difference]) -> bool:
        """Whether the open round already has the first pair of `differences`."""
        anchor, reference, *_ = differences[0]
        return (min(anchor, reference), max(anchor, reference)) in self._heard

    def add(self, time: float, differences: Iterable[Difference]) -> None:
        pairs, heard = self._pairs, self._heard
        for anchor, reference, value, variance in differences:
            key = (anchor, reference) if anchor < reference else (reference, anchor)
            pair = heard[key] = pairs.get(key) or pairs.setdefault(key, Link(*key, DEFAULT_NOISE))
            self._count += 1
            pair.serial = self._count
            pair.add(time, value if anchor < reference else -value, variance)
        self._start, self._end = min(self._start, time), time

    def close(self) -> Round | None:
        """The open round's levels. An anchor whose pairs only repeat themselves keeps its last."""
        heard, start, end = self._heard, self._start, self._end
        if not heard:
            return None
        self._heard, self._start = {}, inf
        active = set(still_heard(self._pairs.values(), end, self._count))
        self._pairs = {key: pair for key, pair in self._pairs.items() if pair in active}
        parts = _parts(self._pairs)
        largest = max(set(parts.values()), key=list(parts.values()).count)
        anchors = sorted(anchor for anchor, part in parts.items() if part == largest)
        pairs = {key: pair for key, pair in self._pairs.items() if parts[key[0]] == largest}
        fresh = {key: pair for key, pair in pairs.items() if pair.pending}
        groups, variances = _parts(fresh), dict[int, float]()
        if len(pairs) < len(self._pairs):
            self._drop(sum(len(pair.pending) for key, pair in heard.items() if key not in pairs))
        if fresh:
            levels = self._steadied(anchors, self._solved(anchors, pairs, end))
            rounding = max(pair.rounding for pair in pairs.values())  # it does not average away
            for key, pair in fresh.items():
                for anchor in key:
                    own = max(pair.known_variance / 2 / len(pair.pending), rounding)
                    variances[anchor] = min(variances.get(anchor, inf), own)
            solved = dict(zip(anchors, levels.round(_DIGITS).tolist()))
            self._last = {a: v if a in groups else self._last.get(a, v) for a, v in solved.items()}
        for pair in heard.values():
            pair.pending.clear()
        first, self._groups = self._groups, self._groups + len(anchors)
        found = [
            Level(a, self._last[a], variances.get(a, 0.0), first + anchors.index(groups.get(a, a)))
            for a in sorted({a for key in heard if key in pairs for a in key} & self._last.keys())
        ]
        return Round((start + end) / 2, found) if found else None

    def _solved(self, anchors: list[int], pairs: dict[tuple[int, int], Link], now: float) -> Array:
        """Levels (M,) that sum to zero. A false difference shows where the pairs form a loop."""
        index = {anchor: k for k, anchor in enumerate(anchors)}
        matrix = incidence(np.array([(index[a], index[b]) for a, b in pairs]), len(anchors))
        last = [self._last.get(a, np.nan) - self._last.get(b, np.nan) for a, b in pairs]
        rows = [_value_and_weight(pair, own, now) for pair, own in zip(pairs.values(), last)]
        values, weights = np.array(rows).T
        trust = 1 / (1 + (np.nan_to_num(values - last) / _CHANGE) ** 4)
        for _ in range(_REWEIGHTINGS):
            weighted = matrix.T * (weights * np.maximum(trust, 1e-6))
            levels = np.linalg.solve(weighted @ matrix + 1.0, weighted @ values)
            misses = np.abs(values - matrix @ levels)
            if misses.max() < _CLOSURE / 2 and trust.min() > 0.9:
                break
            trust = 1 / (1 + (misses / _CLOSURE) ** 4)
        return levels

    def _steadied(self, anchors: Sequence[int], levels: Array) -> Array:
        """The `levels` with the common term that keeps most of them where they usually are."""
        usual = np.array([self._usual.get(anchor, np.nan) for anchor in anchors])
        known = usual == usual
        strays = (levels - usual)[known]
        if known.any():
            common = median(strays.tolist())
            spread = median(np.abs(strays - common).tolist())
            scale = max(_STRAY, _SPREADS * spread)
            for _ in range(2):
                say = 1 / (1 + ((strays - common) / scale) ** 2)
                common = float(say @ strays / say.sum())
            levels, self._rounds = levels - common, self._rounds + 1
            usual[known] += say * (strays - common) / self._rounds
            noise = median(pair.noise for pair in self._pairs.values())
            self._strayed = self._strayed + 1 if spread > max(_STRAY, noise) else 0
        if self._strayed == _MOVED_FOR or not known.any():
            known[:], self._rounds, self._strayed = False, 1, 0
        self._usual = dict(zip(anchors, np.where(known, usual, levels).tolist()))
        return levels


def _value_and_weight(pair: Link, last: float, now: float) -> tuple[float, float]:
    """The mean of a `pair`'s new differences that agree. The `last`, or NaN, breaks a tie."""
    if not pair.pending:
        return pair.value, _EARLIER / (now - pair.news + ROUND)
    if len(values := [value for _, _, value in pair.pending]) == 1:
        return values[0], 1.0
    middle = median([*values, last] if last == last and not len(values) % 2 else values)
    middle = min(values, key=lambda value: abs(value - middle))
    near = [value for value in values if abs(value - middle) < 2 * _CLOSURE]
    return sum(near) / len(near), len(near)


def _parts(pairs: Iterable[tuple[int, int]]) -> dict[int, int]:
    """For each anchor of the `pairs`, one anchor that stands for all that it is joined to."""
    members: dict[int, list[int]] = {}
    for a, b in pairs:
        one, other = members.setdefault(a, [a]), members.setdefault(b, [b])
        if one is not other:
            one += other
            members.update(dict.fromkeys(other, one))
    return {anchor: own[0] for anchor, own in members.items()}
