"""Rows of text under named columns, whatever file they come from, and the numbers in them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings, Skipped
from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.text.quantities import LENGTHS, MISSING, UNITS, AmbiguousError, number
from toa_localizer.formats.text.text_file import Lines, TextFile
from toa_localizer.formats.text.times import SECONDS

SAMPLE = 250  # lines or records
# Reading is given up once so many more rows are bad than good.
_HOPELESS = 20
_NO_VALUE = MISSING | {"nan", "inf"}
Row = list[str]
Numbers = Callable[[Row], float]
# A number, a time or a list, perhaps with a unit.
_NUMERIC = re.compile(
    r"""['"=\s]*([-+\u2212]?[.,]?\d[-+\d.,:/'\sTZeE]*([^\W\d]{1,3}|%)?|(array)?[\[({].*\d.*)"?\s*"""
)


class Wanted(NamedTuple):
    """The kind of table that a reader looks for.

    `is_in` raises `LocalizerError` for one of that kind which cannot be used as it is.
    """

    is_in: Callable[["Table"], bool]
    example: str  # of its columns
    options: Mapping[str, str] = {}  # that name a column, by its role
    by_number: bool = False  # whether the user has named one by its number
    advice: Callable[["Table"], str] = lambda table: ""  # for a table that is not of this kind


class Reader(NamedTuple):
    """Makes records of `one` row, and perhaps faster of `many`, given as a list for each column.

    Both raise `ValueError`: the one for a bad row, the other for any row that is not plain.
    """

    one: Callable[[Row], Sequence[Any]]
    many: Callable[[list[list[str]]], list[Any]] | None = None


class Table(ABC):
    """The `columns` may change on the way. `sample` has the first rows under them."""

    def __init__(self, file: TextFile, wanted: Wanted, findings: Findings | None) -> None:
        self.file, self.wanted = file, wanted
        self.findings = findings or Findings(file.name)
        self.columns: list[Column] = []
        self.sample: list[Row] = []
        self.mark = "."  # the decimal mark, or "" if it is open
        self.is_export = False  # whether a ROS tool wrote it from messages
        self.line = 0  # of the row that was read last, or else of the header
        self.used: set[Column] = set()

    def read(self, plan: Callable[[], Reader], strict: bool = False) -> Iterator[list[Any]]:
        """The records of each block of lines. `plan` is called whenever the columns are new.

        A bad row is an error if `strict`, and is otherwise skipped with a warning.
        """
        reader, columns, start = plan(), self.columns, self.line
        skipped, good = Skipped(self.file.name, "rows"), 0
        fault: LocalizerError | None = None
        for lines in self._blocks():
            self._begin(lines)
            if self.columns is not columns and self.sample:
                reader, columns = plan(), self.columns
            if (
                self.columns is columns
                and reader.many
                and not fault
                and (cells := self._plain(lines))
            ):
                try:
                    records = reader.many(cells)
                except ValueError:
                    pass
                else:
                    good += len(lines.texts)
                    yield records
                    continue
            records = []
            for row in self._rows(lines):
                if fault:
                    yield records
                    raise fault
                if self.columns is not columns:
                    reader, columns = plan(), self.columns
                try:
                    if isinstance(row, ValueError):
                        raise row
                    records += reader.one(row)
                    good += 1
                except ValueError as error:
                    if self._takes_as_header():
                        continue
                    may_be_cut = good and not self.file.is_live
                    if strict or (isinstance(error, AmbiguousError) and not may_be_cut):
                        yield records
                        raise self.error(error) from None
                    if isinstance(error, AmbiguousError):  # unless it is a last row, and cut short
                        fault = self.error(error)
                    skipped.add(f"line {self.line}: {error}")
                    if skipped.count > _HOPELESS + good:
                        break
            if skipped.count > _HOPELESS + good:
                break
            yield records
        if skipped.count > good:
            self.line = start
            raise self.error(f"most rows under this header cannot be read, such as {skipped.first}")
        skipped.report()

    def for_a_trial(self) -> "Table":
        """A copy on which a reading can be tried without a trace."""
        other = copy(self)
        other.findings, other.used = Findings(self.file.name), set()
        return other

    def error(self, problem: object) -> LocalizerError:
        return LocalizerError(f"{self.file.name} line {self.line}: {problem}")

    def find(self, role: str, name: str = "") -> Column | None:
        """The column that the user calls `name`, or else the one that stands for `role`."""
        if name:
            exact = [c for c in self.columns if c.is_titled(name)]
            found = exact or [column for column in self.columns if column.is_named(name)]
            if not found:
                raise self.error(f"no column {name!r} among {self.titles()}")
        else:
            found = candidates(self.columns, role)
        return self.only(found, name or role)

    def only(self, found: list[Column], role: str) -> Column | None:
        if len(found) > 1:
            titles = " and ".join(repr(column.title) for column in found[:2])
            raise self.error(f"both {titles} could be the {role}: {self.advice(role)}")
        self.used.update(found)
        return found[0] if found else None

    def advice(self, role: str) -> str:
        """How to choose among columns that could each stand for `role`."""
        option = self.wanted.options.get(role)
        return f"choose with {option}" if option else "rename one"

    def titles(self) -> str:
        return ", ".join(column.title for column in self.columns if column.title)[:200]

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column.title and column not in self.used]

    def cells(self, column: Column) -> list[str]:
        """Those of the sample that are not empty."""
        own = (row[column.index].strip() for row in self.sample if column.index < len(row))
        return list(filter(None, own))

    def values(self, column: Column) -> list[float]:
        """The sample's numbers as they are written; none if a fifth of its cells are words."""
        cells, values = self.cells(column), []
        for cell in cells:
            try:
                values.append(number(cell, self.mark, {}))
            except ValueError:
                continue
        finite = [value for value in values if abs(value) < 1e30]
        return finite if 5 * len(values) >= 4 * len(cells) else []

    def numbers(self, column: Column, units: dict[str, float] = LENGTHS, unit: str = "") -> Numbers:
        """Reads the column in SI units, NaN where empty. `unit` is the one that the user gave."""
        self.check_unit(column, units)
        if unit and column.unit and unit != column.unit:
            raise self.error(f"column {column.title!r} is not in {unit}, the unit that was given")
        unit, index, mark = column.unit or unit, column.index, self.mark
        divisor = self.plain_divisor(column, unit, units)
        beside = self.unit_column() if units is LENGTHS and not unit else None

        def read(row: Row) -> float:
            if divisor:
                try:
                    return float(row[index]) / divisor
                except ValueError:
                    pass
            if beside and (own := row[beside.index].strip().lower()):
                if UNITS.get(own) not in units:
                    raise AmbiguousError(f"the unit {own[:20]!r} is none of {', '.join(units)}")
                return number(row[index], mark, units, UNITS[own])
            return number(row[index], mark, units, unit)

        return read

    def plain_divisor(self, column: Column, unit: str, units: dict[str, float] = LENGTHS) -> float:
        """What to divide a cell by that Python can read, or 0 if it may mean something else."""
        divisor = units.get(column.unit or unit, 1.0)
        if units is LENGTHS and not (column.unit or unit) and self.unit_column():
            return 0.0
        return divisor if self.mark == "." or (not self.mark and divisor <= 10) else 0.0

    def unit_column(self) -> Column | None:
        """The column that gives each row's unit of length. Others may count radios as units."""
        named = candidates(self.columns, "unit")
        found = [c for c in named if any(UNITS.get(u.lower()) in LENGTHS for u in self.cells(c))]
        return self.only(found, "unit")

    def check_unit(self, column: Column, units: dict[str, float]) -> None:
        if column.unit and column.unit not in units:
            raise self.error(f"column {column.title!r} must be in one of {', '.join(units)}")

    def _begin(self, lines: Lines) -> None:  # noqa: B027
        """Is told each block before it is read."""

    @abstractmethod
    def _rows(self, lines: Lines) -> Iterator[Row | ValueError]:
        """The rows that end in `lines`, as wide as the columns, or what is wrong with one."""

    def _plain(self, lines: Lines) -> list[list[str]] | None:
        """The cells of each column, if all the `lines` are rows that need no care."""
        return None

    def _blocks(self) -> Iterator[Lines]:
        return self.file.blocks()

    def _takes_as_header(self) -> bool:
        """Whether the row that was given last names new columns, which then apply."""
        return False


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell[:200]) or SECONDS.search(cell[:200]))


def is_word(cell: str) -> bool:
    return not is_numeric(cell) and cell.strip().lower().lstrip("+-") not in _NO_VALUE


def text_of(cell: str) -> str:
    """An id, without the marks that make a spreadsheet keep it as text."""
    cell = cell.strip()
    if cell[:1] == "'":
        return cell[1:-1] if len(cell) > 2 and cell[-1] == "'" else cell[1:]
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell
