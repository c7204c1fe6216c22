"""Where a table keeps its ranges: one a row, in pairs with ids, in arrays, or by anchor."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from toa_localizer.formats.messages.topics import origins
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.radios.anchor_columns import (
    RANGE_WORD,
    by_anchor,
    may_be_ranges,
    say_unknown,
)
from toa_localizer.formats.tables.radios.differences import difference_slots, has_differences
from toa_localizer.formats.tables.radios.slots import Slot, claims, place_of, places_of
from toa_localizer.formats.tables.table import Table, Wanted, text_of
from toa_localizer.radio.ids import IdIndex

_EXAMPLE = (
    "time,anchor,range, or time,A1,A2,A3 with the anchors' ids for one column an anchor;"
    " time,anchor,reference,difference or time,anchor,arrival for time differences;"
    " --anchor-field and --range-field name others"
)
_ANCHORLIKE = re.compile(r"mac|addr|anchor|beacon|ssid|router|^ap(id|name)?$")
# The names of the two ends of a distance between anchors.
_ENDS = (
    ("from", "to"),
    ("source", "target"),
    ("src", "dst"),
    ("anchora", "anchorb"),
    ("anchor1", "anchor2"),
)
_OPTIONS = {
    name.removesuffix("_field"): "--" + name.replace("_", "-")
    for name in ("time_field", *RangeFields.specs())
    if name.endswith("_field")
}


class Layouts:
    """`label` is the anchor that the file is named after, if it is one of several.

    A column is taken only on evidence: its name, the ids of the `anchors`, or the user's word.
    """

    def __init__(self, fields: RangeFields, anchors: IdIndex | None, by: str, label: str) -> None:
        self._fields, self._anchors, self._by, self._label = fields, anchors, by, label

    @property
    def wanted(self) -> Wanted:
        by_number = self._fields.value_field.isdecimal()
        return Wanted(
            lambda table: bool(self.slots(table)), _EXAMPLE, _OPTIONS, by_number, self._advice
        )

    def slots(self, table: Table) -> list[Slot]:
        """None if the table has nothing to do with radios."""
        fields = self._fields
        if fields.value_field.isdecimal() and not _are_numbered(table, fields.value_field):
            return []
        columns = [c for c in table.columns if not (self._by and c.is_named(self._by))]
        slots = (
            self._with_ids(table)
            or (has_differences(fields, table.columns) and difference_slots(fields, table))
            or self._between_anchors(table, columns)
            or self._in_arrays(table, columns)
            or self._by_anchor(table, columns)
            or self._by_topic(table, columns)
            or self._one_a_row(table, columns)
        )
        slots = [self._completed(table, slot, len(slots) == 1) for slot in slots]
        if slots:
            self._check_options(table, slots)
        return slots

    def _advice(self, table: Table) -> str:
        if (name := self._fields.value_field) and not any(c.is_named(name) for c in table.columns):
            return f"no column {name!r} among {table.titles()}"
        titles = [c.title for c in may_be_ranges(table, table.columns) if table.values(c)]
        if not titles:
            return ""
        return (
            f"no column is named as a range or after an anchor, and {', '.join(titles)[:200]} could"
            " be ranges: list those of the anchors with --range-field, or name one with it and its"
            f" ids with --anchor-field. Known names are {_EXAMPLE}"
        )

    def _check_options(self, table: Table, slots: list[Slot]) -> None:
        """Each column that the user has named must be in use."""
        used = [part for slot in slots for part in vars(slot).values() if isinstance(part, Column)]
        for role, option in _OPTIONS.items():
            for name in filter(None, getattr(self._fields, f"{role}_field", "").split(",")):
                if not any(column.is_named(name) for column in table.columns):
                    raise table.error(f"no column {name!r} among {table.titles()}")
                if not any(column.is_named(name) for column in used):
                    raise table.error(
                        f"{option} {name} has no use with these columns: leave it out"
                    )

    def _paired(self, columns: list[Column]) -> Iterator[tuple[list[Column], list[Column]]]:
        """The claims to the anchor and to the range, at each place that has both."""
        if self._fields.kind != "range":
            return
        given = {"anchor": self._fields.anchor_field, "range": self._fields.range_field}
        ids, ranges = (  # what the user names may be anywhere
            [c for c in columns if c.is_titled(name)] if name else candidates(columns, role)
            for role, name in given.items()
        )
        if any(given.values()) and ids and ranges:
            yield ids, ranges
            return
        for group in places_of(columns).values():
            ids, ranges = (
                claims(self._fields, group, "anchor"),
                claims(self._fields, group, "range"),
            )
            if ids and ranges and ids != ranges:
                yield ids, ranges

    def _with_ids(self, table: Table) -> list[Slot]:
        slots = []
        for ids, ranges in self._paired(table.columns):
            anchor, value = table.only(ids, "anchor"), table.only(ranges, "range")
            assert anchor and value
            slots.append(Slot(value, anchor))
        return slots

    def _between_anchors(self, table: Table, columns: list[Column]) -> list[Slot]:
        """A distance in each row, whose two ends are named as such, or both hold anchors' ids."""
        if self._fields.anchor_field or not (lone := list(self._lone_ranges(columns))):
            return []
        by_key = {column.key: column for column in columns}
        pairs = [[by_key[key] for key in keys if key in by_key] for keys in _ENDS]
        words = [column for column in columns if not table.values(column)]  # numbers may be counts
        pairs.append([column for column in words if self._holds_ids(table, column)])
        for ends in pairs:
            if len(ends) == 2 and (value := table.only(lone, "range")):
                return [Slot(value, ends[1], ends[0], between_anchors=True)]
        return []

    def _by_anchor(self, table: Table, columns: list[Column]) -> list[Slot]:
        if self._fields.kind != "range":
            return []
        return by_anchor(table, columns, self._anchors, self._fields.range_field)

    def _holds_ids(self, table: Table, column: Column) -> bool:
        """Whether most of its cells are ids of the anchors file."""
        ids, anchors = set(map(text_of, table.cells(column))), self._anchors
        known = [name for name in ids if anchors is not None and anchors.find(name) is not None]
        return len(known) > max(len(ids) / 2, 1) and not column.unit

    def _ids_among(self, table: Table, columns: list[Column]) -> list[Column]:
        """Those that hold the anchors' ids, or else are named as if they did."""
        found = [column for column in columns if self._holds_ids(table, column)]
        return [
            c for c in found or columns if _ANCHORLIKE.search(c.key) and not c.is_signal
        ] or found

    def _lone_ranges(self, columns: list[Column]) -> Iterator[Column]:
        """The columns of ranges that have no id beside them."""
        for group in places_of(columns).values():
            for column in claims(self._fields, group, "range") or _bare_data(group):
                if column.is_field or self._fields.range_field or RANGE_WORD.match(column.key):
                    yield column

    def _in_arrays(self, table: Table, columns: list[Column]) -> list[Slot]:
        """A driver's array, whose index is the anchor, unless the message names one for all."""
        own = [c for c in self._lone_ranges(columns) if c.is_field and c.indices]
        own = [c for c in own if not (c.parts[-1].isdecimal() and c.parts[-2].isdecimal())]
        if not own or (own[0].title[0] == "/" and own[0].parts[-1] not in own[0].indices):
            return []  # as in /uwb/3/range, which is a topic's name
        named = [
            c for c in claims(self._fields, _above(columns, own[0]), "anchor") if "anchor" in c.key
        ]
        first = [column for column in own if column.words == own[0].words]
        beside = [c for c in columns if c.indices == own[0].indices and c.words != own[0].words]
        if not named and (ids := [c for c in beside if not c.is_signal and _may_be_ids(table, c)]):
            array = ".".join(ids[0].words)
            raise table.error(f"{array} may hold the anchors' ids: give --anchor-field {array}")
        return [Slot(c, named[0] if named else c.indices[-1], in_array=True) for c in first]

    def _by_topic(self, table: Table, columns: list[Column]) -> list[Slot]:
        """One field for each anchor, as in /uwb/A1/range."""
        anchors, fields = self._anchors, [c for c in self._lone_ranges(columns) if c.is_field]
        ranges = [column for column in fields if column.leaf != "data"]
        fields = fields if anchors is not None or len(ranges) < 2 else ranges
        topics = {"/".join(column.parts[:-1]): column for column in fields}
        if anchors is not None:
            known = {t: c for t, c in topics.items() if _names_one(t.split("/"), anchors)}
            say_unknown(table, [c for c in ranges if known and c not in known.values()])
            topics = known
        elif len(topics) < 2:
            return []
        found = origins(topics, "", anchors, self._fields.tag, named=False)
        return [Slot(topics[t], own.anchor, own.tag) for t, own in found.items() if own.anchor]

    def _one_a_row(self, table: Table, columns: list[Column]) -> list[Slot]:
        """One range a row, whose anchor is in an unusual column or in the file's name."""
        fields = self._fields
        if fields.kind != "range":
            named = any(column.is_named(fields.value_field) for column in columns)
            return difference_slots(fields, table) if named else []
        lone = list(self._lone_ranges(columns))
        if not (lone or fields.range_field):
            lone = [c for c in may_be_ranges(table, columns) if RANGE_WORD.search(c.name)]
        value = table.only(lone, "range")
        if value is None:
            return []
        if name := fields.anchor_field:
            return [Slot(value, table.find("anchor", name) or "")]
        others = [c for role in ("time", "tag", "valid") for c in candidates(columns, role)]
        rest = [column for column in columns if column not in (value, *others)]
        ids = (
            candidates(rest, "anchor") or candidates(rest, "frame") or self._ids_among(table, rest)
        )
        ids = [column for column in ids if len(set(table.cells(column))) > 1 or not self._label]
        if anchor := table.only(ids, "anchor"):
            if not (candidates([anchor], "anchor") or candidates([anchor], "frame")):
                taking = f"taking {anchor.title!r} for the anchor's id"
                table.findings.say(f"{taking}: {table.advice('anchor')}")
            return [Slot(value, anchor)]
        if not self._label:
            raise table.error(f"no anchor's id among {table.titles()}: give --anchor-field")
        table.findings.say("no column names the anchor, so each file's name does")
        return [Slot(value, self._label)]

    def _completed(self, table: Table, slot: Slot, alone: bool) -> Slot:
        """With the columns that go with its range."""
        columns, own = table.columns, slot.value
        by_name = isinstance(slot.anchor, str) and not own.is_field and not own.indices
        beside = [c for c in columns if place_of(c) == place_of(own) and (alone or not by_name)]
        found: dict[str, Any] = {}
        for role in ("valid", "variance", "sigma"):
            name = getattr(self._fields, f"{role}_field")
            claimed = claims(self._fields, beside, role)
            found[role] = (
                table.find(role, name) if alone and not claimed else table.only(claimed, role)
            )
        tag = slot.tag or self._tag(table, slot, beside)
        table.used.update(c for c in (own, slot.anchor, tag) if isinstance(c, Column))
        return replace(slot, tag=tag, **found)

    def _tag(self, table: Table, slot: Slot, beside: list[Column]) -> Column | str:
        own, name = slot.value, self._fields.tag_field
        if (not own.indices and not own.is_field) or slot.in_array * (slot.kind != "range"):
            return table.find("tag", name) or ""
        above = _above(table.columns, own)
        ids = [c for c in above if own.is_field and c.leaf == "id" and c != slot.anchor]
        claimed = claims(self._fields, beside, "tag") or claims(self._fields, above, "tag")
        if found := claimed or ([] if name else ids):
            return found[0]
        return table.find("tag", name) or ""


def _above(columns: list[Column], own: Column) -> list[Column]:
    """The columns at the places that hold the array of `own`, the nearest first."""
    path, indices = place_of(own)
    found = [
        c
        for c in columns
        if len(c.indices) < len(indices)
        and place_of(c) == (path[: len(c.words) - 1], indices[: len(c.indices)])
    ]
    return sorted(found, key=lambda column: -len(column.parts))


def _bare_data(group: list[Column]) -> list[Column]:
    """The field of a `Float64`, or of a `Float32MultiArray`."""
    return [column for column in group if column.leaf == "data" and column.is_field]


def _may_be_ids(table: Table, column: Column) -> bool:
    """Whether an array has whole numbers or words, which differ between its first two items."""
    items = [c for c in table.columns if c.words == column.words][:2]
    firsts = {cell for item in items for cell in table.cells(item)[:1]}
    return len(firsts) == 2 and not any(
        re.fullmatch(r"-?\d*\.\d+|true|false", c.lower()) for c in firsts
    )


def _names_one(parts: list[str], anchors: IdIndex) -> bool:
    return any(anchors.within(part) is not None for part in parts)


def _are_numbered(table: Table, name: str) -> bool:
    """Whether the column that the user calls by a number has that place, and is no cell."""
    return any(c.title == name == str(c.index + 1) for c in table.columns) and not any(
        c.title.isdecimal() and c.title != str(c.index + 1) for c in table.columns
    )
