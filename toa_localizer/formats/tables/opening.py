"""Opens a file of records as a table: of the ways to read it, the one that its rows bear out."""

import re
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings, silenced
from toa_localizer.formats.tables.columns import is_known
from toa_localizer.formats.tables.delimited import DelimitedTable
from toa_localizer.formats.tables.documents import document_table
from toa_localizer.formats.tables.headers import Header, headers
from toa_localizer.formats.tables.nameless import implied_headers, is_echo
from toa_localizer.formats.tables.table import SAMPLE, Table, Wanted, is_numeric
from toa_localizer.formats.text.text_file import TextFile


class _Reading(NamedTuple):
    header: Header
    error: LocalizerError | None  # why its columns are of the wanted kind, and yet of no use
    known: int  # how many of their names we know


def open_table(file: TextFile, wanted: Wanted, findings: Findings | None = None) -> Table:
    if file.head(1) and len(file.sheets) > 1:
        _turn_to_its_sheet(file, wanted)
    if (table := document_table(file, wanted, findings)) is None:
        return _delimited(file, wanted, findings)
    with silenced():
        fits = wanted.is_in(table.for_a_trial())
    if not fits:
        found = f"the fields {table.titles()}" if table.columns else "no whole record"
        table.findings.passed_over = [column.title for column in table.columns]
        advice = wanted.advice(table) or f"they should be like {wanted.example}"
        raise LocalizerError(f"{file.name}: found {found}; {advice}")
    return table


def _delimited(file: TextFile, wanted: Wanted, findings: Findings | None) -> Table:
    lines = file.head(SAMPLE)
    found = _best(file, headers(lines), wanted)
    found = found or _best(file, implied_headers(lines, wanted.by_number), wanted)
    if found is None:
        raise LocalizerError(_not_known(file, wanted))
    table = DelimitedTable(file, found.header, wanted, findings)
    if found.error:
        table.findings.passed_over = [column.title for column in table.columns if column.title]
        raise found.error
    return table


def _best(file: TextFile, candidates: Iterable[Header], wanted: Wanted) -> _Reading | None:
    """The header of the `wanted` kind above the first row. Titles may stand above it."""
    best: _Reading | None = None
    for header in candidates:
        if best and best.header.first_row < header.line:
            break
        if (own := _reading(file, header, wanted)) and (best is None or _is_better(own, best)):
            best = own
    return best


def _reading(file: TextFile, header: Header, wanted: Wanted) -> _Reading | None:
    table = DelimitedTable(file, header, wanted, None)
    known = sum(map(is_known, table.columns))
    try:
        with silenced():
            return _Reading(header, None, known) if wanted.is_in(table) else None
    except LocalizerError as error:
        is_prose = header.first_row == inf and header.separator == " "
        return None if is_prose else _Reading(header, error, known)


def _is_better(own: _Reading, other: _Reading) -> bool:
    mine, theirs = own.header, other.header
    if mine.first_row == inf or theirs.first_row == inf:
        return mine.first_row < theirs.first_row
    return own.known > other.known or (mine.line > theirs.line and not other.known)


def _turn_to_its_sheet(file: TextFile, wanted: Wanted) -> None:
    name, found = file.name, {}
    for sheet in file.sheets:
        file.turn_to(sheet)
        reading = _best(file, headers(file.head(SAMPLE)), wanted)
        if reading and reading.header.first_row < inf:
            found[sheet] = reading
    fitting = [sheet for sheet, own in found.items() if not own.error] or list(found)[:1]
    if len(fitting) > 1:
        sheets = " and ".join(map(repr, fitting[:2]))
        raise LocalizerError(
            f"{name}: both the sheets {sheets} fit: name one, as {name}#{fitting[0]}"
        )
    file.turn_to([*fitting, *file.sheets][0])


def _not_known(file: TextFile, wanted: Wanted) -> str:
    if not (lines := file.head(SAMPLE)):
        return f"{file.name} is empty"
    line, text = lines[0]
    cells = re.split(r"[,;|\s]+", text.strip())
    if re.match(r"FMT, *\d+, *\d+,", text):
        command = "mavlogdump.py --format csv --types BCN"
        problem = f"it is an ArduPilot log: make a table of it, as with `{command}`"
    elif is_echo(lines) and "range" in wanted.options:
        problem = (
            "`ros2 topic echo --csv` names no fields, and this type is not known: record a bag,"
        )
        problem += " or number its columns, as in --anchor-field 4 --range-field 5"
    elif len(cells) > 1 and any(map(is_numeric, cells)) and not re.search(r"[^\W\d]{3}", text):
        separator = next((mark for mark in ";\t|," if mark in text), " ")
        names = re.split(r",? or |;", wanted.example)[0].replace(",", separator)
        problem = f"the columns have no names: add a first line such as {names}"
    else:
        problem = f"the format is not known, as no column names fit in {text[:60]!r} or below it:"
        problem += f" they should be like {wanted.example}"
        shaped = [header for header in headers(lines) if header.first_row < inf]
        header = min(shaped, key=lambda header: (header.first_row, -header.line), default=None)
        if header and (advice := wanted.advice(DelimitedTable(file, header, wanted, None))):
            line, problem = header.line, advice
    return f"{file.name} line {line}: {problem}"
