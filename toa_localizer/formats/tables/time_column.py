"""Finds a table's time, and the unit that it is in."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.table import Numbers, Row, Table
from toa_localizer.formats.text.quantities import DURATIONS
from toa_localizer.formats.text.times import SECONDS, Clock, likely_unit
from toa_localizer.formats.timing import Timing

_TIMELIKE = re.compile(
    r"time|stamp|zeit|clock|epoch|millis|date|(created|received|logged)(at|on)?$"
)
_DURATION = re.compile(r"flight|tof|trip|rtt|reply|timeout|delta|diff|duration|interval|validate")
_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class Times(NamedTuple):
    """Reads seconds from `one` row, or from `many` as `Reader` does."""

    one: Numbers
    many: Callable[[list[list[str]]], list[float]] | None = None


class TimeColumn:
    """The time of `table`, which keeps its clock when the columns change.

    The `timing` is that of the ranges. It applies to the table `of_a_sensor` where its rows bear it
    out: to a column of that name if there is no plain time, and to numbers that are no seconds.
    """

    def __init__(self, table: Table, timing: Timing, of_a_sensor: bool = False) -> None:
        self._table, self._timing, self._of_a_sensor = table, timing, of_a_sensor
        self._clocks: dict[str, Clock] = {}

    def find(self, usual: str = "") -> Times | None:
        """From one column or two; None if there is none. The device has a `usual` unit."""
        table, named = self._table, self._timing.time_field
        found: Sequence[Column | None] = candidates(table.columns, "time")
        is_there = len(found) != 1 and any(own.is_named(named) for own in table.columns)
        if named and (is_there or not self._of_a_sensor):
            found = [table.find("time", named)]
        time, fraction = self._with_fraction([column for column in found if column])
        date = table.find("date")
        column = time or date or self._guessed()
        if column is None:
            return None
        if self._timing.rate and not (named or self._of_a_sensor or self._is_readable(column)):
            table.findings.say(f"column {column.title!r} holds no times, so --rate gives them")
            return None
        if column.title not in self._clocks:
            guessed = column not in (time, date)
            self._clocks[column.title] = Clock(self._unit(column, guessed, usual), table.mark)
        clock, i = self._clocks[column.title], column.index
        table.findings.used["time"] = f"{column.title}, {self._described(column, clock.unit)}"
        if time and date and date != time:
            return Times(
                lambda r: clock.read(f"{r[date.index]} {r[i]}" if SECONDS.search(r[i]) else r[i])
            )
        if fraction:
            nanoseconds = table.numbers(fraction, DURATIONS, "ns")

            def read(row: Row) -> float:
                if not 0 <= (part := nanoseconds(row)) < 1e9:
                    raise ValueError(f"{fraction.title} is {row[fraction.index][:40]!r}")
                return clock.read(row[i]) + part

            return Times(read)
        return Times(lambda row: clock.read(row[i]), lambda cells: clock.read_all(cells[i]))

    def _with_fraction(self, found: list[Column]) -> tuple[Column | None, Column | None]:
        table = self._table
        if len(found) == 2 and [column.unit for column in found] == ["s", "ns"]:
            return table.only(found[:1], "time"), table.only(found[1:], "time")
        time = table.only(found, "time")
        own = [c for c in candidates(table.columns, "nanoseconds") if time and _are_twins(time, c)]
        return time, table.only(own, "nanoseconds")

    def _guessed(self) -> Column | None:
        """The first column whose name hints at a time, and whose cells advance like one."""
        table = self._table
        for column in table.unused():
            hinted = _TIMELIKE.search(column.key) or column.unit in DURATIONS
            if hinted and not _DURATION.search(column.key) and self._advances(column):
                advice = "name it time, or choose another with --time-field"
                table.findings.say(f"taking {column.title!r} for the time: {advice}")
                return table.only([column], "time")
        return None

    def _is_readable(self, column: Column) -> bool:
        return 2 * len(self._times(column)) >= len(self._table.cells(column))

    def _times(self, column: Column) -> list[float]:
        clock, times = Clock("", self._table.mark), []
        for cell in self._table.cells(column):
            with suppress(ValueError):
                times.append(clock.read(cell))
        return times

    def _advances(self, column: Column) -> bool:
        cells, times = self._table.cells(column), self._times(column)
        signs = [b > a for a, b in pairwise(times) if a != b]
        steady = signs and not 0.2 < sum(signs) / len(signs) < 0.8
        return 2 * len(times) > len(cells) and bool(
            steady or (self._table.file.is_live and not signs)
        )

    def _unit(self, column: Column, guessed: bool, usual: str) -> str:
        """Days are certain. Milliseconds are only named, unless the column is a guess anyway."""
        table, given = self._table, self._timing.time_unit
        if self._of_a_sensor and (column.unit or not likely_unit(table.values(column))):
            given = ""
        if column.unit.lower() in ("utc", "local", "unix") or ":" in column.unit:
            return given
        table.check_unit(column, DURATIONS)
        if given and column.unit not in ("", given):
            raise table.error(f"column {column.title!r} is not in {given}, the unit that was given")
        if usual and not (given or column.unit) and (values := table.values(column)):
            is_counter = all(value.is_integer() and value < 2**32 for value in values)
            steps = sorted(abs(later - earlier) for earlier, later in pairwise(values))
            given = usual if is_counter or (steps and steps[len(steps) // 2] >= 1) else ""
        likely = "" if given or column.unit else likely_unit(table.values(column))
        if not likely:
            return given or column.unit
        taken = guessed or likely == "days"
        wanted, name = "s" if taken else likely, _NAMES.get(likely, "a spreadsheet's days")
        advice = f"name it '{column.name} [{wanted}]', or give --time-unit {wanted}"
        if taken:
            table.findings.say(f"{column.title!r} is read as {name}: for seconds, {advice}")
        else:
            table.findings.say(
                f"{column.title!r} is read as seconds, but looks like {name}: {advice}"
            )
        return likely if taken else ""

    def _described(self, column: Column, unit: str) -> str:
        values = self._table.values(column)
        if unit or not values:
            return f"in {_NAMES.get(unit, unit)}" if unit else "by the clock"
        for power, name in ((17, "ns"), (14, "us"), (11, "ms")):
            if abs(values[0]) > 10**power:
                return f"in {_NAMES[name]} since 1970"
        return "in seconds (assumed)"


def _are_twins(time: Column, fraction: Column) -> bool:
    """Whether the two are parts of one stamp, and not the recorder's time beside a message's."""
    parents = (re.sub(r"[^./]*$", "", column.title) for column in (time, fraction))
    return next(parents) == next(parents)
