"""Where a table keeps its ranges: one a row, in pairs with ids, in arrays, or by anchor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from toa_localizer.formats.messages.topics import origins
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.tables.columns import Column, candidates, words_of
from toa_localizer.formats.tables.radios.anchor_columns import (
    SURELY_A_RANGE,
    by_anchor,
    may_be_ranges,
    say_unknown,
)
from toa_localizer.formats.tables.radios.differences import difference_slots, has_differences
from toa_localizer.formats.tables.radios.id_columns import ANCHORLIKE, Ends, ends_of
from toa_localizer.formats.tables.radios.slots import Slot, claims, place_of, places_of
from toa_localizer.formats.tables.table import Table, Wanted, text_of
from toa_localizer.radio.ids import IdIndex

_EXAMPLE = (
    "time,anchor,range, or time,A1,A2,A3 with the anchors' ids for one column an anchor;"
    " time,anchor,reference,difference or time,anchor,arrival for time differences;"
    " --anchor-field and --range-field name others"
)
_NOT_MEASURED = {"true", "truth", "gt", "real", "actual", "ref", "min", "max", "total", "diff"}
_OPTIONS = {
    name.removesuffix("_field"): "--" + name.replace("_", "-")
    for name in ("time_field", *RangeFields.specs())
    if name.endswith("_field")
}


class Layouts:
    """`label` is the anchor that the file is named after, if it is one of several.

    The names and the rows choose the layout. The `anchors` only say which of its columns are
    theirs, or find one where nothing else does.
    """

    def __init__(self, fields: RangeFields, anchors: IdIndex | None, by: str, label: str) -> None:
        self._fields, self._anchors, self._by, self._label = fields, anchors, by, label

    @property
    def wanted(self) -> Wanted:
        by_number = self._fields.value_field.isdecimal()
        return Wanted(lambda table: bool(self.slots(table)), _EXAMPLE, _OPTIONS, by_number)

    def slots(self, table: Table) -> list[Slot]:
        """None if the table has nothing to do with radios."""
        fields = self._fields
        if fields.value_field.isdecimal() and not _are_numbered(table, fields.value_field):
            return []
        columns = [c for c in table.columns if not (self._by and c.is_named(self._by))]
        slots = (
            self._with_ids(table)
            or (has_differences(fields, table.columns) and difference_slots(fields, table))
            or self._by_rows(table, columns)
            or by_anchor(table, columns, self._anchors, bool(self._in_arrays(columns)))
            or self._in_arrays(columns)
            or self._by_topic(table, columns)
            or self._by_hint(table, columns)
        )
        return [self._completed(table, slot, len(slots) == 1) for slot in slots]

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

    def _by_rows(self, table: Table, columns: list[Column]) -> list[Slot]:
        """Ranges whose anchors' ids are in a column, or an array, that its rows give away."""
        if self._fields.anchor_field or self._fields.kind != "range":
            return []
        arrays = [slot.value for slot in self._in_arrays(columns)]
        measured = self._measured(table, columns)
        for values in [arrays] if len(arrays) > 1 else [[own] for own in measured[:4]]:
            found = sorted(ends_of(table, values), key=lambda own: self._rank(table, own.anchor[0]))
            # Beside several columns of ranges, it may as well be the tags' ids.
            if found and (arrays or not measured[1:] or ANCHORLIKE.search(found[0].anchor[0].key)):
                table.only(measured * (len(values) == 1), "range")
                return self._taken(table, values, found)
        return []

    def _measured(self, table: Table, columns: list[Column]) -> list[Column]:
        """The columns that may hold the one range of each row."""
        if lone := list(self._lone_ranges(columns)):
            return lone
        if self._fields.range_field:
            return []
        lengths = [column for column in may_be_ranges(table, columns) if not column.indices]
        words = {column: set(words_of(column.name)) for column in lengths}
        lengths = [column for column in lengths if not words[column] & _NOT_MEASURED]
        named = [c for c in lengths if any(map(SURELY_A_RANGE.match, words[c]))]
        has_ids = any(ANCHORLIKE.search(c.key) for c in candidates(columns, "anchor"))
        return named or lengths * has_ids

    def _taken(self, table: Table, values: list[Column], found: list[Ends]) -> list[Slot]:
        (anchors, tags), others = found[0], [own.anchor[0] for own in found[1:2]]
        if tags and self._rank(table, tags[0]) < self._rank(table, anchors[0]):
            anchors, tags = tags, anchors
        if not (candidates(values[:1], "range") or values[1:] or self._fields.range_field):
            table.findings.say(f"taking {values[0].title!r} for the range: {table.advice('range')}")
        if others or tags or not (candidates(anchors, "anchor") or candidates(anchors, "frame")):
            rest = [f", and {own.title!r} for the tag's" for own in (tags or [])[:1]]
            rest += [f", and not {own.title!r}" for own in others]
            taking = f"taking {anchors[0].title!r} for the anchor's id{''.join(rest)}"
            table.findings.say(f"{taking}: {table.advice('anchor')}")
        return [
            Slot(value, anchor, tags[k] if tags else "", between_anchors=bool(tags))
            for k, (value, anchor) in enumerate(zip(values, anchors))
        ]

    def _rank(self, table: Table, column: Column) -> tuple[bool, bool]:
        """Sorts columns of ids: first those of the anchors file, then those named like anchors."""
        return not self._are_anchors(table, column), not ANCHORLIKE.search(column.key)

    def _are_anchors(self, table: Table, column: Column) -> bool:
        ids, anchors = set(map(text_of, table.cells(column))), self._anchors
        known = sum(anchors.find(name) is not None for name in ids) if anchors else 0
        return 2 * known > len(ids) and known > 1

    def _lone_ranges(self, columns: list[Column]) -> Iterator[Column]:
        """The columns of ranges that have no id beside them."""
        for group in places_of(columns).values():
            for column in claims(self._fields, group, "range") or _bare_data(group):
                if column.is_field or self._fields.range_field or SURELY_A_RANGE.match(column.key):
                    yield column

    def _in_arrays(self, columns: list[Column]) -> list[Slot]:
        """A driver's array, whose index is the anchor, unless the message names one for all."""
        own = [c for c in self._lone_ranges(columns) if c.is_field and c.indices]
        own = [c for c in own if not (c.parts[-1].isdecimal() and c.parts[-2].isdecimal())]
        if not own or (own[0].title[0] == "/" and own[0].parts[-1] not in own[0].indices):
            return []  # as in /uwb/3/range, which is a topic's name
        named = [
            c for c in claims(self._fields, _above(columns, own[0]), "anchor") if "anchor" in c.key
        ]
        first = [column for column in own if column.words == own[0].words]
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

    def _by_hint(self, table: Table, columns: list[Column]) -> list[Slot]:
        """One range a row, where the rows do not show the anchor's id, as if one is heard alone."""
        fields = self._fields
        if fields.kind != "range":
            named = any(column.is_named(fields.value_field) for column in columns)
            return difference_slots(fields, table) if named else []
        lone = list(self._lone_ranges(columns))
        has_ids = fields.anchor_field or candidates(columns, "anchor")
        value = table.only(lone[:2] or self._measured(table, columns) * bool(has_ids), "range")
        if value is None:
            return []
        if name := fields.anchor_field:
            return [Slot(value, table.find("anchor", name) or "")]
        others = [c for role in ("time", "tag", "valid") for c in candidates(columns, role)]
        rest = [column for column in columns if column not in (value, *others)]
        hinted = [c for c in rest if self._rank(table, c) != (True, True)]
        for column in candidates(rest, "frame") + sorted(hinted, key=partial(self._rank, table)):
            if len(set(table.cells(column))) > 1 or not self._label:
                return self._taken(table, [value], [Ends([column])])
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


def _names_one(parts: list[str], anchors: IdIndex) -> bool:
    return any(anchors.within(part) is not None for part in parts)


def _are_numbered(table: Table, name: str) -> bool:
    """Whether the column that the user calls by a number has that place, and is no cell."""
    return any(c.title == name == str(c.index + 1) for c in table.columns) and not any(
        c.title.isdecimal() and c.title != str(c.index + 1) for c in table.columns
    )
