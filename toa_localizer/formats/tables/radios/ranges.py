"""Reads the ranges, time differences or arrivals of a table, in any of its layouts."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from math import isnan, nan
from statistics import median

from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import Block, Ends, Entry
from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.radios.differences import arrivals_of
from toa_localizer.formats.tables.radios.layouts import Layouts
from toa_localizer.formats.tables.radios.slots import Slot
from toa_localizer.formats.tables.table import Numbers, Reader, Row, Table, text_of
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.text.quantities import AREAS, FLIGHTS, LENGTHS, AmbiguousError
from toa_localizer.formats.timing import RoundCounter, Timing

_FALSE = {"0", "0.0", "false", "no", "n", "f", "invalid", "fail", "failed"}
# Ranges are hardly metres if their median is above the first, or the second and all are whole.
_TOO_LONG, _TOO_LONG_WHOLE, _ENOUGH = 150.0, 30.0, 2
_TOO_SHORT = 1e-5  # differences below this are no metres
Cells = list[list[str]]


def read_range_table(
    table: Table,
    layouts: Layouts,
    fields: RangeFields,
    timing: Timing,
    by: str,
    rounds: RoundCounter,
) -> Iterator[Block]:
    """`by` names the column whose cells become the ranges' groups."""
    clock = TimeColumn(table, timing)

    def plan() -> Reader:
        if not (slots := layouts.slots(table)):
            raise table.error(f"no ranges among {table.titles()}")
        group = table.find("point", by) if by else None
        kind = slots[0].kind
        fields.check_for(kind)
        # A Crazyflie stamps its log in milliseconds.
        is_crazyflie = slots[0].in_array or slots[0].value.key == "distancediff"
        times = clock.find("ms" if kind == "difference" and is_crazyflie else "")
        unit = fields.unit or _unit(table, slots)
        readers = [_SlotReader(table, slot, unit, len(slots) == 1, fields.sign) for slot in slots]
        _describe(table, slots, unit)

        def one(row: Row) -> list[Entry]:
            found = [own for reader in readers if (own := reader.one(row))]
            if not found:
                return []
            if len(found) > 1 and all(own[2] != own[2] for own in found):  # perhaps a new header
                raise ValueError(f"{row[slots[0].value.index][:40]!r} is not a number")
            time = times.one(row) if times else rounds.time([own[:2] for own in found])
            label = text_of(row[group.index]) if group else ""
            return [(time, *own, label) for own in found]

        def many(cells: Cells) -> list[Entry]:
            assert times and times.many
            columns, labels = [reader.many(cells) for reader in readers], _texts(cells, group or "")
            seconds = times.many(cells)
            each = [zip(seconds, *own, labels) for own in columns]
            return list(each[0] if len(each) == 1 else chain.from_iterable(zip(*each)))

        return Reader(one, many if times and times.many else None)

    return table.read(plan)


class _SlotReader:
    """A bad cell spoils its row if the slot is `alone` there, and is otherwise a bad range."""

    def __init__(self, table: Table, slot: Slot, unit: str, alone: bool, sign: int) -> None:
        self.slot, self._alone, column = slot, alone, slot.value
        # In an export of several topics, the rows of the others are empty here. So they are in
        # a table of differences that has other sensors beside them.
        self._has_gaps, self._sign = table.is_export or slot.kind != "range", sign
        self._metres, self._divisor, units = _values(table, slot, unit)
        self._antenna = _antenna(table, slot)
        self._variance: Callable[[Row], float] | None = None
        if slot.variance:
            self._variance = table.numbers(slot.variance, AREAS)
        elif slot.sigma:
            sigma = table.numbers(slot.sigma, units, "" if slot.sigma.unit else column.unit or unit)
            self._variance = lambda row: min(sigma(row), 1e9) ** 2

    def one(self, row: Row) -> tuple[str, Ends, float | None, float] | None:
        """Tag, ends, metres and variance; None if the slot is empty."""
        slot = self.slot
        anchor, tag = (
            o if isinstance(o, str) else text_of(row[o.index]) for o in (slot.anchor, slot.tag)
        )
        if not anchor and self._alone and (row[slot.value.index].strip() or not self._has_gaps):
            raise ValueError("the anchor's cell is empty")
        if not anchor or (anchor == "-1" and slot.value.is_field):
            return None
        if anchor == tag and slot.between_anchors:  # a matrix's diagonal
            return None
        ends: Ends = anchor
        if slot.kind != "range":
            other = slot.reference
            ends = anchor, other if isinstance(other, str) else text_of(row[other.index])
            if other and not ends[1]:
                raise ValueError("the reference's cell is empty")
        if self._antenna:
            tag = f"{tag}_{text_of(row[self._antenna.index])}"
        if slot.valid and row[slot.valid.index].strip().lower() in _FALSE:
            return tag, ends, None, 0.0
        try:
            metres = self._metres(row)
        except ValueError as error:
            if self._alone or isinstance(error, AmbiguousError):
                raise
            return tag, ends, nan, 0.0
        if (isnan(metres) and not (self._alone and isinstance(slot.anchor, Column))) or (
            slot.in_array and not metres
        ):
            return None
        variance = self._variance(row) if self._variance else 0.0
        return tag, ends, self._sign * metres, variance if variance > 0 else 0.0

    def many(
        self, cells: Cells
    ) -> tuple[Iterable[str], Iterable[Ends], list[float], Iterable[float]]:
        slot, spread = self.slot, self.slot.variance or self.slot.sigma
        if (
            not self._divisor
            or self._antenna
            or slot.between_anchors
            or (spread and any(cells[spread.index]))
        ):
            raise ValueError
        if slot.valid and not _FALSE.isdisjoint(
            c.strip().lower() for c in {*cells[slot.valid.index]}
        ):
            raise ValueError
        metres = list(map(float, cells[slot.value.index]))
        if isnan(sum(metres)) or (slot.in_array and not all(metres)):
            raise ValueError
        divisor = self._sign * self._divisor
        metres = metres if divisor == 1 else [own / divisor for own in metres]
        ids = [_texts(cells, own) for own in (slot.anchor, slot.reference) if own]
        if any(isinstance(own, list) and not {"", "-1"}.isdisjoint(own) for own in ids):
            raise ValueError
        ends = zip(ids[0], ids[1]) if slot.reference else ids[0]
        return _texts(cells, slot.tag), ends, metres, repeat(0.0)


def _values(table: Table, slot: Slot, unit: str) -> tuple[Numbers, float, dict[str, float]]:
    """How a row's metres are read, the `plain_divisor`, and the units that they may be in."""
    if slot.kind == "arrival":
        return arrivals_of(table, slot.value, unit), 0.0, FLIGHTS
    is_time = slot.kind == "difference" and (slot.value.unit or unit or "m") not in LENGTHS
    units = FLIGHTS if is_time else LENGTHS
    return (
        table.numbers(slot.value, units, unit),
        table.plain_divisor(slot.value, unit, units),
        units,
    )


def _texts(cells: Cells, source: Column | str) -> Iterable[str]:
    if isinstance(source, str):
        return repeat(source)
    own = cells[source.index]
    # One object for each id, which takes less memory and is quicker to look up.
    return list(map({cell: text_of(cell) for cell in set(own)}.__getitem__, own))


def _antenna(table: Table, slot: Slot) -> Column | None:
    """Two antennas on one requester are two tags."""
    found = [c for c in table.columns if c.leaf == "antenna" and len({*table.cells(c)}) > 1]
    return (
        table.only(found, "antenna") if isinstance(slot.tag, Column) and table.is_export else None
    )


def _unit(table: Table, slots: list[Slot]) -> str:
    """The unit of ranges whose columns give none, unless it is metres."""
    if any(slot.value.unit for slot in slots) or table.unit_column():
        return ""
    kind = slots[0].kind
    values = [value for slot in slots for value in table.values(slot.value)]
    values = [abs(value) for value in values if value > 0 or (value and kind != "range")]
    whole = all(value.is_integer() for value in values)
    if kind == "arrival" and values and whole:
        table.findings.say("whole arrivals are read as ticks of 15.65 ps: give --unit for another")
        return "ticks"
    if kind == "arrival":
        return "s"
    if kind == "difference" and values and median(values) < _TOO_SHORT:
        table.findings.say(f"differences such as {median(values):.2g} are read as seconds")
        return "s"
    if len(values) < _ENOUGH or median(values) < (_TOO_LONG_WHOLE if whole else _TOO_LONG):
        return ""
    if whole and table.is_export:
        table.findings.say("whole numbers are read as millimetres: give --unit for another unit")
        return "mm"
    table.findings.say(
        f"{kind}s such as {median(values):g} are read as metres: if they are not, give --unit"
    )
    return ""


def _describe(table: Table, slots: list[Slot], unit: str) -> None:
    findings = table.findings
    kind = slots[0].kind
    for role in ("anchor", "reference", kind, "tag", "valid", "variance", "sigma"):
        own = dict.fromkeys(getattr(slot, "value" if role == kind else role) for slot in slots)
        titles = [column.title for column in own if isinstance(column, Column)]
        if titles:
            findings.used[role] = ", ".join(
                titles if len(titles) < 9 else [*titles[:3], "...", titles[-1]]
            )
    by_index = slots[0].in_array and kind == "range"
    findings.used.setdefault("anchor", f"by each {kind}'s {'index' if by_index else 'name'}")
    units = dict.fromkeys(slot.value.unit or unit or "m (assumed)" for slot in slots)
    column = table.unit_column()
    findings.used["unit"] = f"as in {column.title}" if column else ", ".join(units)
    findings.passed_over = [column.title for column in table.unused()]
