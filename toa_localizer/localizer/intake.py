"""Checks ranges as they come: resolves ids, and drops and counts what cannot be used."""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.fitting.diagnosis import unit_hint
from toa_localizer.radio.ids import MAX_ID_LENGTH, IdIndex
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import MAX_TAGS, padded, points_of
from toa_localizer.radio.site_model import SiteModel

Ranges: TypeAlias = Mapping[Any, float] | Iterable[tuple[Any, ...]]
Row: TypeAlias = tuple[int, float, float]  # anchor, range, variance or 0
# A stamp that is further back than this many seconds is a new run, such as a bag that loops.
REWIND = 1.0
_NAMED = 32  # unknown ids that are named; the rest are only counted
# A reported variance outside these square metres is a driver's way to say that it has none.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-12, 1e6
# The unit is suspected if more than one range in so many is beyond `max_range`.
_OFTEN = 10


class Anchors(Protocol):
    """What ranges are checked against: a `SiteModel`, or a site that is being surveyed."""

    settings: Settings

    def find(self, name: str) -> int | None: ...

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
        self._seen: set[str] = set()
        self._unknown: dict[str, None] = {}
        self._too_long: dict[int, float] = {}
        self.taken = 0

    def take(self, ranges: Ranges, tag: str) -> tuple[str, int, list[Row]]:
        """The body's name, the tag's index on it, and the good ranges."""
        items = ranges.items() if isinstance(ranges, Mapping) else ranges
        name, index = self._place(str(tag))
        if index is None:
            self.dropped[name] += sum(1 for _ in items)
            return "", 0, []
        find, settings = self._model.find, self._model.settings
        rows = []
        try:
            for item in items:
                anchor, value = find(str(item[0])), float(item[1])
                if anchor is None:
                    self._name("anchor", str(item[0]))
                    self.dropped["from unknown anchors"] += 1
                elif 0 < value <= settings.max_range:
                    variance = float(item[2]) if len(item) > 2 else 0.0
                    if settings.sigma is not None:
                        variance = settings.sigma**2
                    known = _LEAST_VARIANCE <= variance < _MOST_VARIANCE
                    rows.append((anchor, value, variance if known else 0.0))
                else:
                    self._drop(anchor, value)
        except LocalizerError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            raise LocalizerError(f"ranges must pair anchor ids with numbers: {error}") from None
        if rows:
            self._seen.add(name)
            self.taken += len(rows)
        return name, index, rows

    def hints(self) -> tuple[str, ...]:
        """What the user should know about the dropped ranges; each stays the same once given."""
        hints = list(self._unknown)
        if self._too_long and _OFTEN * self.dropped["beyond max_range"] > self.taken:
            hints.append(self._unit_hint())
        return tuple(filter(None, hints))

    def _unit_hint(self) -> str:
        if not isinstance(self._model, SiteModel):
            return "many ranges are beyond max_range: if they are not in metres, set the unit"
        values = np.array(list(self._too_long.values()))
        return unit_hint(self._model.anchors[list(self._too_long)], values)

    def _place(self, tag: str) -> tuple[str, int | None]:
        """The body's name and the tag's index, or why the tag has none."""
        if self._mounted is None:
            if tag in self._seen or (len(self._seen) < MAX_TAGS and len(tag) <= MAX_ID_LENGTH):
                return tag, 0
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


def drop_cause(metres: float) -> str:
    """Why a range that is not between 0 and `max_range` cannot be used."""
    if metres <= 0:
        return "zero or negative"
    return "beyond max_range" if metres < inf else "not finite"
