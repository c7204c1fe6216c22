"""Checks ranges as they come: resolves ids, and drops and counts what cannot be used."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from math import dist, inf
from statistics import median
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.fitting.diagnosis import unit_hint
from toa_localizer.radio.ids import MAX_ID_LENGTH, IdIndex
from toa_localizer.radio.levels import NOT_SYNCHRONIZED, Difference
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import MAX_TAGS, padded, points_of
from toa_localizer.radio.site_model import SiteModel

Ranges: TypeAlias = Mapping[Any, float] | Iterable[tuple[Any, ...]]
Differences: TypeAlias = Iterable[tuple[Any, ...]]
Round: TypeAlias = tuple[float, Ranges | Differences, str]  # time, values, tag
Row: TypeAlias = tuple[int, float, float]  # anchor, range, variance or 0
_NAMED = 32  # unknown ids that are named; the rest are only counted
# A reported variance outside these square metres is a driver's way to say that it has none.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-12, 1e6
# The unit is suspected if more than one range in so many is beyond `max_range`.
_OFTEN = 10
# No difference exceeds the distance between its anchors. Walls may add so many metres.
_BEYOND_BASELINE = 3.0
TOO_WIDE = "longer than their anchors are apart"
_BOTH = "from a tag that gives both ranges and differences"
MIXED = "the recording has both ranges and time differences: choose one kind with its files or tag"
# Differences beyond so many times that distance are not even millimetres.
_ANY_UNIT = 2000.0
_CHECKS = "check their unit, the anchors' ids, and that the anchors' clocks are synchronized"


class Anchors(Protocol):
    """What ranges are checked against: a `SiteModel`, or a site that is being surveyed."""

    settings: Settings

    @property
    def find(self) -> Callable[[str], int | None]: ...

    def lever_arms(self, tags: Array) -> Array: ...


class Intake:
    """The gate for all ranges. `tags` places tags on one robot; without it each is a body."""

    def __init__(self, model: Anchors, tags: Mapping[str, ArrayLike] | None) -> None:
        self.dropped: Counter[str] = Counter()
        self.lever_arms = np.zeros((1, 3))
        self._model, self.settings = model, model.settings
        self._mounted: IdIndex | None = None
        if tags is not None:
            ids, lever_arms = points_of(tags, "tag")
            self._mounted = IdIndex(ids, "tag")
            self.lever_arms = model.lever_arms(padded(lever_arms))
        self._seen: dict[str, bool] = {}  # whether each body gives differences
        self._baselines: dict[tuple[int, int], float] = {}
        self._excess: deque[float] = deque(maxlen=_NAMED)  # of differences, over their baselines
        self._unknown: dict[str, None] = {}
        self._too_long: dict[int, float] = {}
        self.taken = 0

    def take(self, ranges: Ranges, tag: str) -> tuple[str, int, list[Row]]:
        """The body's name, the tag's index on it, and the good ranges."""
        items = ranges.items() if isinstance(ranges, Mapping) else ranges
        name, index = self._place(str(tag), False)
        if index is None:
            self.dropped[name] += sum(1 for _ in items)
            return "", 0, []
        find, longest, sigma = self._model.find, self.settings.max_range, self.settings.sigma
        given, rows = 0.0 if sigma is None else _believed(sigma**2), []
        try:
            for item in items:
                anchor, value = find(str(item[0])), float(item[1])
                if anchor is None:
                    self._name("anchor", str(item[0]))
                    self.dropped["from unknown anchors"] += 1
                elif not 0.0 < value <= longest:
                    self._drop(anchor, value)
                elif len(item) > 2 and (variance := float(item[2])) and sigma is None:
                    rows.append((anchor, value, _believed(variance)))
                else:
                    rows.append((anchor, value, given))
        except LocalizerError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            raise LocalizerError(f"ranges must pair anchor ids with numbers: {error}") from None
        if rows:
            self._seen[name] = False
            self.taken += len(rows)
        return name, index, rows

    @property
    def has_differences(self) -> bool:
        return any(self._seen.values())

    def take_differences(self, items: Differences, tag: str) -> tuple[str, int, list[Difference]]:
        """The body's name, the tag's index on it, and the good differences."""
        name, index = self._place(str(tag), True)
        if index is None:
            self.dropped[name] += sum(1 for _ in items)
            return "", 0, []
        find, sigma, rows = self._model.find, self.settings.sigma, []
        stand_ins: dict[str, tuple[int, float]] = {}
        try:
            for item in items:
                anchor, reference, value = find(str(item[0])), find(str(item[1])), float(item[2])
                # Differences that share an unknown reference still say how they differ.
                if reference is None and anchor is not None and abs(value) < inf:
                    first, base = stand_ins.setdefault(str(item[1]), (anchor, value))
                    reference, value = (None, value) if first == anchor else (first, value - base)
                if anchor is None or reference is None:
                    self._name("anchor", str(item[anchor is not None]))
                    self.dropped["from unknown anchors"] += 1
                elif anchor == reference:
                    self.dropped["between an anchor and itself"] += 1
                elif (
                    abs(value) <= (baseline := self._baseline(anchor, reference)) + _BEYOND_BASELINE
                ):
                    variance = float(item[3]) if len(item) > 3 else 0.0
                    variance = variance if sigma is None else 2 * sigma**2
                    rows.append((anchor, reference, value, _believed(variance)))
                elif abs(value) < inf:
                    self.dropped[TOO_WIDE] += 1
                    self._excess.append(abs(value) / (baseline or 1.0))
                else:
                    self.dropped["not finite"] += 1
        except LocalizerError:
            raise
        except (TypeError, ValueError, IndexError, KeyError) as error:
            problem = "each difference must be two anchor ids and a number"
            raise LocalizerError(f"{problem}: {error}") from None
        if rows:
            self._seen[name] = True
            self.taken += len(rows)
        return name, index, rows

    def forget(self, name: str) -> None:
        """Makes room for another body."""
        self._seen.pop(name, None)

    def take_back(self, count: int, cause: str) -> None:
        """Counts so many values as dropped after all."""
        self.taken -= count
        self.dropped[cause] += count

    def drop_unjoined(self, count: int) -> None:
        """For differences whose pairs have nothing to do with the others."""
        self.take_back(count, "between anchors that no pair joins to the others")

    def hints(self) -> tuple[str, ...]:
        """What the user should know about the dropped ranges; each stays the same once given."""
        hints = list(self._unknown)
        if self._too_long and _OFTEN * self.dropped["beyond max_range"] > self.taken:
            hints.append(self._unit_hint())
        if self.dropped[TOO_WIDE] > max(self.taken, _NAMED / 2):
            is_unit = median(self._excess) < _ANY_UNIT
            cause = _CHECKS if is_unit else NOT_SYNCHRONIZED
            hints.append(f"most differences are {TOO_WIDE}: {cause}")
        return tuple(filter(None, hints))

    def _baseline(self, anchor: int, reference: int) -> float:
        if not isinstance(model := self._model, SiteModel):
            return self.settings.max_range
        if (metres := self._baselines.get((anchor, reference))) is None:
            metres = dist(model.anchors[anchor], model.anchors[reference])
            self._baselines[anchor, reference] = metres
        return metres

    def _unit_hint(self) -> str:
        if not isinstance(self._model, SiteModel):
            return "many ranges are beyond max_range: if they are not in metres, set the unit"
        values = np.array(list(self._too_long.values()))
        return unit_hint(self._model.anchors[list(self._too_long)], values)

    def _place(self, tag: str, differences: bool) -> tuple[str, int | None]:
        """The body's name and the tag's index, or why the tag has none."""
        if self._seen.get(tag if self._mounted is None else "", differences) != differences:
            return _BOTH, None
        if self._mounted is None:
            if tag in self._seen or (len(self._seen) < MAX_TAGS and len(tag) <= MAX_ID_LENGTH):
                return tag, 0
            if len(self._seen) == MAX_TAGS:
                self._unknown[f"{MAX_TAGS} tags are present, so new ones are dropped"] = None
            return f"from tags past the limits ({MAX_TAGS} tags, {MAX_ID_LENGTH} characters)", None
        index = 0 if not tag and len(self.lever_arms) == 1 else self._mounted.find(tag)
        if index is None:
            self._name("tag", tag)
            return "from unknown tags", None
        return "", index

    def _name(self, kind: str, name: str) -> None:
        if len(self._unknown) < _NAMED:
            self._unknown[f"{kind} {name[:MAX_ID_LENGTH]!r} is not in the {kind}s file"] = None

    def _drop(self, anchor: int, value: float) -> None:
        self.dropped[drop_cause(value)] += 1
        if 0 < value < inf:
            self._too_long[anchor] = value


def _believed(variance: float) -> float:
    return variance if _LEAST_VARIANCE <= variance < _MOST_VARIANCE else 0.0


def drop_cause(metres: float) -> str:
    """Why a range that is not between 0 and `max_range` cannot be used."""
    if metres <= 0:
        return "zero or negative"
    return "beyond max_range" if metres < inf else "not finite"
