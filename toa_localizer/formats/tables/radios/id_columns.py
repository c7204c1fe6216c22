"""Finds the column of anchors' ids by its rows, whatever it is called.

The ranges to one anchor change little from one to the next, and those to different anchors differ.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations, pairwise
from math import inf, isfinite
from statistics import median
from typing import NamedTuple

from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.table import Row, Table, text_of
from toa_localizer.formats.text.quantities import number

ANCHORLIKE = re.compile(r"mac|addr|anchor|beacon|ssid|router|^ap(id|name)?$")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
_STEADIER = 0.3  # ids make the steps between ranges at most this share of what they were
Family = list[Column]  # one column, or the items of one array


class Ends(NamedTuple):
    anchor: Family
    tag: Family | None = None


def ends_of(table: Table, values: Family) -> list[Ends]:
    """The columns whose rows show between which radios the `values` were taken."""
    families = {tuple(own): _ids(table, own) for own in _families(table, values)}
    families = {own: ids for own, ids in families.items() if _are_ids(ids)}
    ranges = [_number(table, row, column) for row in table.sample for column in values]
    named = candidates(table.columns, "tag")
    tags = _ids(table, named[:1] * len(values)) or [""] * len(ranges)
    plain = _step(tags, ranges)
    found = [
        Ends(list(own))
        for own, ids in families.items()
        if _step(zip(tags, ids), ranges) < _STEADIER * plain
    ]
    by_count = sorted(families, key=lambda own: -len(set(families[own])))[:8]
    for one, other in () if named else combinations(by_count, 2):
        a, b = families[one], families[other]
        steady = not found and _step(zip(a, b), ranges) < _STEADIER * plain
        if steady or _range_to_each_other(a, b, ranges):
            return [Ends(list(one), list(other))]
    return found


def names_the_rows(table: Table, anchors: Iterable[str]) -> Column | None:
    """The column that makes a table with a column for each of the `anchors` a matrix."""
    names = set(anchors)
    for column in table.columns:
        ids = set(map(text_of, table.cells(column)))
        if column.title not in names and len(ids & names) > max(len(ids), len(names)) / 2:
            return column
    return None


def _families(table: Table, values: Family) -> Iterator[Family]:
    """The columns beside the `values` that have no other use."""
    roles = ("time", "date", "nanoseconds", "tag", "valid", "point", "x", "y", "z")
    taken = {c for role in roles for c in candidates(table.columns, role)}
    taken -= set(candidates(table.columns, "anchor"))
    free = [c for c in table.columns if c not in taken and not c.is_signal and not c.unit]
    if len(values) == 1:
        yield from ([column] for column in free if column != values[0])
        return
    for words in dict.fromkeys(c.words for c in free if c.indices and c not in values):
        own = {c.indices: c for c in free if c.words == words}
        if all(value.indices in own for value in values):
            yield [own[value.indices] for value in values]


def _ids(table: Table, family: Family) -> list[str]:
    return [text_of(_cell(row, column)) for row in table.sample for column in family]


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells) - {""}) > 1 and not any(map(_FRACTION.fullmatch, cells))


def _step(links: Iterable[Hashable], ranges: list[float]) -> float:
    """The usual change of a link's range. It is infinite unless the links come again and again."""
    series: dict[Hashable, list[float]] = {}
    for link, value in zip(links, ranges):
        if isfinite(value):
            series.setdefault(link, []).append(value)
    steps = [abs(b - a) for own in series.values() for a, b in pairwise(own)]
    return median(steps) if steps and 2 * len(steps) >= len(series) else inf


def _range_to_each_other(a: list[str], b: list[str], ranges: list[float]) -> bool:
    """Whether two columns name the same radios, and none has a distance from itself."""
    shared = set(a) & set(b) - {""}
    apart = all(one != other or not value > 0 for one, other, value in zip(a, b, ranges))
    return apart and len(shared) >= max(len(set(a) | set(b)) - 2, 1)


def _number(table: Table, row: Row, column: Column) -> float:
    try:
        return number(_cell(row, column), table.mark)
    except ValueError:
        return inf


def _cell(row: Row, column: Column) -> str:
    return row[column.index] if column.index < len(row) else ""
