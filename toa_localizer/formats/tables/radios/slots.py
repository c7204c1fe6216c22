"""Where one of a row's values is, and the columns that belong together."""

import re
from collections import defaultdict
from dataclasses import dataclass

from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.tables.columns import Column, best, key_of

Place = tuple[tuple[str, ...], tuple[str, ...]]  # the path of a field's parent, and its indices


@dataclass(frozen=True)
class Slot:
    """Its anchor, tag and reference are in a column, or always the same."""

    value: Column
    anchor: Column | str
    tag: Column | str = ""
    valid: Column | None = None
    variance: Column | None = None
    sigma: Column | None = None
    in_array: bool = False  # of a driver, which leaves unused places at zero
    kind: str = "range"  # or difference, or arrival
    reference: Column | str = ""
    between_anchors: bool = False  # the tag is an anchor too


def claims(fields: RangeFields, group: list[Column], role: str) -> list[Column]:
    """Among columns at one place, those that stand for `role` once their numbers are off."""
    if name := getattr(fields, f"{role}_field", ""):
        return [column for column in group if column.is_named(name)]
    leaves = [(column, column.words[-1]) for column in group if column.words]
    # In `Anchor1 Distance`, only the last word counts.
    ends = [(c, re.split(r"[\s_.-]+", leaf)[-1]) for c, leaf in leaves if c.indices]
    whole = [(column, column.key) for column in group if not column.indices]
    found = best(whole + [(column, key_of(leaf)) for column, leaf in leaves], role)
    return list(dict.fromkeys(found or best([(c, key_of(end)) for c, end in ends], role)))


def place_of(column: Column) -> Place:
    return column.words[:-1], column.indices


def places_of(columns: list[Column]) -> dict[Place, list[Column]]:
    groups = defaultdict(list)
    for column in columns:
        groups[place_of(column)].append(column)
    return groups
