"""Where a table keeps its ranges: one a row, in pairs with ids, in arrays, or by anchor."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from toa_localizer.formats.messages.topics import origins
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.differences import difference_slots, has_differences
from toa_localizer.formats.tables.slots import Slot, claims, place_of, places_of
from toa_localizer.formats.tables.table import IsHeader, Table, text_of
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.radio.ids import IdIndex, bare

_NO_RANGES = ("x", "y", "z", "yaw", "time", "date", "nanoseconds", "tag", "point", "valid", "unit")
_ANCHORLIKE = re.compile(r"mac|addr|anchor|beacon|ssid|router|^ap(id|name)?$")
_SURELY_A_RANGE = re.compile(r"range|dist|abstand|entfernung")
_TIMELIKE = re.compile(r"time|stamp|^(acc|gyr|mag|quat|vel|pos|imu)")


class Layouts:
    """`label` is the anchor that the file is named after, if it is one of several."""

    def __init__(self, fields: RangeFields, anchors: IdIndex | None, by: str, label: str) -> None:
        self._fields, self._anchors, self._by, self._label = fields, anchors, by, label

    @property
    def header_tests(self) -> list[IsHeader]:
        """The surest first: a title above the header may well have the word range in it."""
        name = self._fields.difference_field or self._fields.arrival_field

        def is_sure(columns: list[Column]) -> bool:
            named = [c for c in self._named(columns) if self._anchors is not None or c.indices]
            paired = any(self._paired(columns)) or has_differences(self._fields, columns)
            return len(named) >= 2 or paired

        return [
            is_sure,
            lambda columns: any(self._lone_ranges(columns)),
            lambda columns: bool(name and any(column.is_named(name) for column in columns)),
            lambda columns: len(self._named(columns)) >= 2,
        ]

    def slots(self, table: Table) -> list[Slot]:
        columns = [c for c in table.columns if not (self._by and c.is_named(self._by))]
        slots = (
            self._with_ids(table)
            or difference_slots(self._fields, table)
            or self._by_anchor(table, columns)
            or self._in_arrays(columns)
            or self._by_topic(table, columns)
            or self._by_guess(table, columns)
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

    def _named(self, columns: list[Column]) -> dict[Column, str]:
        """The columns that are named after one anchor each, with that anchor."""
        anchors = self._anchors
        columns = [c for c in columns if c.name and c.unit.lower() not in ("dbm", "db")]
        if anchors is None:
            return _named_like_anchors(columns)
        found = {}
        for column in columns:
            index = anchors.within(column.name)
            if index is None and column.is_field and not re.search(r"[\[/]", column.name):
                owner, _, leaf = column.name.rpartition(".")
                index = None if Column.of(0, owner).is_signal else anchors.within(leaf)
            if index is not None:
                found[column] = anchors.ids[index]
        # A row of ranges such as 1, 2, 3 can look like ids, but a header has no other numbers.
        others = [c for c in columns if c not in found and c.name[:1].isdigit()]
        return {} if len(others) >= len(found) or any("." in c.name for c in others) else found

    def _by_anchor(self, table: Table, columns: list[Column]) -> list[Slot]:
        named, anchors = self._named(columns), self._anchors
        if len(named) < 2 or (table.is_export and self._in_arrays(columns)):
            return []
        if len(set(named.values())) < len(named):
            raise table.error("two columns are named after one anchor: rename one")
        stems = {column.key.rstrip("0123456789") for column in named}
        others = [column for column in columns if column not in named and column.key]
        alike = [column for column in others if column.key.rstrip("0123456789") in stems]
        if alike and anchors is not None and len(named) < len(anchors.ids):
            # Columns d1 to d4 for anchors 0 to 3 would each be given to the wrong anchor.
            raise table.error(f"column {alike[0].title!r} is no anchor's id: name each by its id")
        strays = [c for c in _named_like_anchors(columns) if c in others and _has_lengths(table, c)]
        self._say_unknown(table, list(dict.fromkeys(alike + strays)))
        if anchors is None and not any(column.indices for column in named):
            titles = ", ".join(list(named.values())[:8])
            table.findings.say(f"taking {titles} for anchors: --anchors settles which are")
        return [Slot(column, name) for column, name in named.items()]

    def _lone_ranges(self, columns: list[Column]) -> Iterator[Column]:
        """The columns of ranges that have no id beside them."""
        for group in places_of(columns).values():
            for column in claims(self._fields, group, "range") or _bare_data(group):
                if column.is_field or self._fields.range_field or _SURELY_A_RANGE.match(column.key):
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
            self._say_unknown(table, [c for c in ranges if known and c not in known.values()])
            topics = known
        elif len(topics) < 2:
            return []
        found = origins(topics, "", anchors, self._fields.tag, named=False)
        return [Slot(topics[t], own.anchor, own.tag) for t, own in found.items() if own.anchor]

    def _by_guess(self, table: Table, columns: list[Column]) -> list[Slot]:
        """One range a row, whose anchor is in a column of an unknown name, or in the file's."""
        ranges = list(self._lone_ranges(columns))
        value, anchors = table.only(ranges[:2], "range"), self._anchors
        if value is None:
            raise table.error(f"no ranges among {table.titles()}: give --range-field")
        if name := self._fields.anchor_field:
            return [Slot(value, table.find("anchor", name) or "")]
        others = [c for role in ("time", "tag", "valid") for c in candidates(columns, role)]
        rest = [column for column in columns if column not in (value, *others)]
        frames = candidates(rest, "frame")
        for column in frames + rest:
            ids = set(map(text_of, table.cells(column)))
            if anchors is not None:
                known = sum(anchors.find(name) is not None for name in ids)
                fits = 2 * known > len(ids) and (known > 1 or column in frames)
            else:
                fits = column in frames or bool(_ANCHORLIKE.search(column.key))
            if fits and (len(ids) > 1 or not self._label):
                if column not in frames:
                    advice = "choose another with --anchor-field"
                    table.findings.say(f"taking {column.title!r} for the anchor's id: {advice}")
                return [Slot(value, column)]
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

    def _say_unknown(self, table: Table, columns: list[Column]) -> None:
        if columns:
            titles = ", ".join(repr(column.title) for column in columns[:4])
            advice = "if that is an anchor's range, name it by the id in the anchors file"
            table.findings.say(f"passing over {titles}{' and more' * (len(columns) > 4)}: {advice}")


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


def _has_lengths(table: Table, column: Column) -> bool:
    values = table.values(column)
    usual = sum(value > 0 for value in values) > len(values) / 2
    return usual and values != sorted(values) and column.unit in ("", *LENGTHS)


def _named_like_anchors(columns: list[Column]) -> dict[Column, str]:
    """Without an anchors file: the columns that can be nothing else, with their names' ids."""
    others = [c for role in _NO_RANGES for c in candidates(columns, role) if c.key != "h"]
    if any(_SURELY_A_RANGE.match(c.key) and not c.indices for c in candidates(columns, "range")):
        return {}
    labels = {}
    for column in columns:
        owner, _, leaf = column.name.rpartition(".")
        keyed = column.is_field and _SURELY_A_RANGE.match(owner) and not re.search(r"[.\[]", owner)
        plain = not column.is_field and "." not in column.name and not column.is_signal
        usable = column not in others and column.name and column.unit in ("", *LENGTHS)
        if usable and (keyed or plain) and not _TIMELIKE.search(column.key):
            labels[column] = bare(leaf)
    if not others and not all(c.name[0].isalpha() and " " not in c.name for c in labels):
        return {}
    numbered = {c: label for c, label in labels.items() if any(map(str.isdigit, label))}
    return numbered or labels
