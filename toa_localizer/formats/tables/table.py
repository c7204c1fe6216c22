"""Tables as people save them: finds the separator, the header and the decimal mark."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import dropwhile
from math import isfinite

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.tables.columns import Column, candidates, key_of
from toa_localizer.formats.text.quantities import DURATIONS, LENGTHS, UNITS, decimal_mark, number
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.text.times import Clock

_TITLE_LINES, _SAMPLE_LINES = 50, 250
_SEPARATORS = (",", ";", "\t", "|", " ")
_SUMMARIES = frozenset(("total", "totals", "sum", "summe", "mean", "average"))
Row = list[str]


class Table:
    """`is_header` recognises the header among the first lines; `example` is one that would do."""

    def __init__(
        self, file: TextFile, is_header: Callable[[list[Column]], bool], example: str
    ) -> None:
        self.file, self.line = file, 0
        self._start, self._separator, self.columns = _find_header(file, is_header, example)
        self._titles = [column.title for column in self.columns]
        sample = [
            (line, _split(text, self._separator))
            for line, text in file.head(_SAMPLE_LINES)
            if line > self._start
        ]
        if sample and _is_unit_row(sample[0][1]):
            self._start, units = sample[0]
            units += [""] * len(self.columns)
            self.columns = [
                Column.of(c.index, f"{c.title} [{unit.strip(' []()')}]")
                if unit.strip() and not c.unit
                else c
                for c, unit in zip(self.columns, units)
            ]
        cells = [cell for _, row in sample for cell in row]
        plain = self._separator == "," and not any("," in cell for cell in cells)
        self.mark = "." if plain else decimal_mark(cells)

    def error(self, problem: object) -> LocalizerError:
        """An error at the row that was read last, or else at the header."""
        return LocalizerError(f"{self.file.name} line {self.line or self._start}: {problem}")

    def find(self, role: str, name: str = "") -> Column | None:
        """The column that the user calls `name`, or else the one that stands for `role`."""
        if name:
            found = [c for c in self.columns if key_of(name) in (c.key, key_of(c.title))]
            if not found:
                raise self.error(f"no column {name!r} among {', '.join(self._titles)[:200]}")
        else:
            found = candidates(self.columns, role)
        if len(found) > 1:
            titles = " and ".join(repr(column.title) for column in found[:2])
            raise self.error(f"both {titles} could be the {name or role}: rename one")
        return found[0] if found else None

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, padded to the header's width. They may be wider."""
        width, separator, first = len(self.columns), self._separator, self._titles[0]
        for line, text in dropwhile(lambda line: line[0] <= self._start, self.file):
            self.line, row = line, _split(text, separator)
            if not text.strip(' \t,;|"-') or (text[0] == "#" and len(row) != width):
                continue
            if row[0].strip().lower() in _SUMMARIES:
                continue
            if row[0].strip() == first and [cell.strip() for cell in row] == self._titles:
                continue  # logs that were joined end to end repeat their header
            while len(row) > width and not row[-1].strip():
                row.pop()
            yield row if len(row) >= width else row + [""] * (width - len(row))

    def check_width(self, row: Row) -> None:
        if len(row) > len(self.columns):
            hint = ": do the numbers have decimal commas?" if self._separator == "," else ""
            raise ValueError(f"{len(row)} cells under {len(self.columns)} column names{hint}")

    def numbers(
        self, column: Column, units: dict[str, float] = LENGTHS, unit: str = ""
    ) -> Callable[[Row], float]:
        """Reads the column in SI units, NaN where empty. `unit` is the one that the user gave."""
        self._check_unit(column, units)
        if unit and column.unit and unit != column.unit:
            raise self.error(f"column {column.title!r} is not in {unit}, the unit that was given")
        unit, index, mark = column.unit or unit, column.index, self.mark
        divisor = units.get(unit, 1.0)

        as_python = mark == "." or (not mark and divisor <= 10)

        def read(row: Row) -> float:
            if as_python:
                try:
                    return float(row[index]) / divisor
                except ValueError:
                    pass
            return number(row[index], mark, units, unit)

        return read

    def coordinates(self) -> Callable[[Row], list[float]]:
        """Reads x, y and, where it is given, z. Raises `ValueError` for a missing one."""
        columns = [column for axis in "xyz" if (column := self.find(axis))]
        if len({column.unit or "m" for column in columns}) > 1 and not all(c.unit for c in columns):
            raise self.error("give the unit of every coordinate, or of none")
        readers = [self.numbers(column) for column in columns]

        def read(row: Row) -> list[float]:
            values = [reader(row) for reader in readers]
            if len(values) == 3 and not row[columns[2].index].strip():
                values.pop()
            for column, value in zip(columns, values):
                if not isfinite(value):
                    raise ValueError(f"{column.name} is {row[column.index]!r}, not a number")
            return values

        return read

    def times(self) -> Callable[[Row], float] | None:
        """Reads the time in seconds, from one column or two; None if the table has none."""
        time, date, fraction = map(self.find, ("time", "date", "nanoseconds"))
        column = time or date
        if column is None:
            return None
        if column.unit.lower() not in ("utc", "local", "unix") and ":" not in column.unit:
            self._check_unit(column, DURATIONS)
        clock, i = Clock(column.unit, self.mark), column.index
        if time and date:
            return lambda row: clock.read(
                f"{row[date.index]} {row[i]}" if ":" in row[i] else row[i]
            )
        if fraction:
            nanoseconds = self.numbers(fraction, DURATIONS, "ns")
            return lambda row: clock.read(row[i]) + nanoseconds(row)
        return lambda row: clock.read(row[i])

    def _check_unit(self, column: Column, units: dict[str, float]) -> None:
        if column.unit and column.unit not in units:
            raise self.error(f"column {column.title!r} must be in one of {', '.join(units)}")


def text_of(cell: str) -> str:
    """An id, without the marks that make a spreadsheet keep it as text."""
    cell = cell.strip()
    if cell[:1] == "'":
        return cell[1:-1] if len(cell) > 2 and cell[-1] == "'" else cell[1:]
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell


def _split(text: str, separator: str) -> Row:
    if separator == " ":  # a unit in brackets, and a time after its date, stay with their cell
        return re.split(r"(?<!\d{4}-\d\d-\d\d)\s+(?![\s\[(])", text.strip())
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _is_unit_row(row: Row) -> bool:
    cells = [cell.strip(" []()-").lower() for cell in row]
    return any(cells) and all(cell in UNITS for cell in cells if cell)


def _find_header(
    file: TextFile, is_header: Callable[[list[Column]], bool], example: str
) -> tuple[int, str, list[Column]]:
    lines = [(line, text.lstrip("#% ")) for line, text in file.head(_TITLE_LINES)]
    for separator in _SEPARATORS:
        for line, text in lines:
            columns = [Column.of(*cell) for cell in enumerate(_split(text, separator)[:4096])]
            if len(columns) > 1 and is_header(columns):
                return line, separator, columns
    if not lines:
        raise LocalizerError(f"{file.name} is empty")
    line, text = lines[0]
    if not re.search(r"[^\W\d]{3}", text) and len(re.findall(r"\d+(?:\.\d+)?", text)) > 1:
        problem = "the columns have no names: add a first line that names them, such as"
    else:
        problem = f"found no column names in {text[:60]!r}: they should be like"
    raise LocalizerError(f"{file.name} line {line}: {problem} {example}")
