"""Tables as people save them: finds the separator, the header and the decimal mark."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, repeat

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings
from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.table import SAMPLE, IsHeader, Row, Table
from toa_localizer.formats.text.quantities import UNITS, decimal_mark
from toa_localizer.formats.text.text_file import Line, Lines, TextFile

_TITLE_LINES, _WIDEST = 50, 4096
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SUMMARIES = frozenset(("total", "totals", "sum", "summe", "mean", "average"))
Header = tuple[int, str, list[Column]]  # its line, its separator and its columns


def find_header(lines: Sequence[Line], tests: Iterable[IsHeader]) -> Header | None:
    """The first of the first `lines` that passes one of the `tests`, which are tried in turn."""
    for is_header in tests:
        for separator in _SEPARATORS:
            for line, text in lines[:_TITLE_LINES]:
                titles = _split(text.lstrip("#% "), separator)[:_WIDEST]
                prose = separator == " " and re.search(r"[,;:] | [,;]", text)
                if not prose and (len(titles) > 1 or not any(own in text for own in _SEPARATORS)):
                    columns = [Column.of(*cell) for cell in enumerate(titles)]
                    if is_header(columns):
                        return line, separator, columns
    return None


def no_header(file: TextFile, example: str) -> LocalizerError:
    if not file.head(1):
        return LocalizerError(f"{file.name} is empty")
    line, text = file.head(1)[0]
    if not re.search(r"[^\W\d]{3}", text) and len(re.findall(r"\d+(?:\.\d+)?", text)) > 1:
        problem = "the columns have no names: add a first line that names them, such as"
    else:
        problem = f"found no column names that fit in {text[:60]!r}: they should be like"
    return LocalizerError(f"{file.name} line {line}: {problem} {example}")


class DelimitedTable(Table):
    """The rows below a `header`. A later line that passes one of the `tests` is a new header."""

    def __init__(
        self,
        file: TextFile,
        header: Header,
        tests: Sequence[IsHeader],
        findings: Findings | None = None,
    ) -> None:
        super().__init__(file, findings)
        self._tests, self._lines = tests, Lines(0, [])
        self._adopt(header, [line for line in file.head(SAMPLE) if line[0] > header[0]])
        self.findings.format = f"a table, separated by {_SEPARATORS[self._separator]}"

    def _adopt(self, header: Header, below: list[Line]) -> None:
        self.line, self._separator, columns = header
        self._start, self._titles = self.line, [column.title for column in columns]
        self._from_rostopic = any(title.lower().startswith("field.") for title in self._titles)
        self.is_export = self._from_rostopic or "__time" in self._titles
        sample = [_split(text, self._separator) for _, text in below]
        if sample and _is_unit_row(sample[0]):
            self._start, units = below[0][0], sample.pop(0) + [""] * len(columns)
            columns = [
                Column.of(c.index, f"{c.title} [{unit.strip(' []()')}]")
                if unit.strip() and not c.unit
                else c
                for c, unit in zip(columns, units)
            ]
        cells = [cell for row in sample for cell in row]
        plain = self._separator == "," and not any("," in cell for cell in cells)
        self.columns, self.mark = columns, "." if plain else decimal_mark(cells)
        self.sample = [row for row in sample if row[0][:1] != "#" and not self._is_filler(row)]

    def _rows(self, lines: Lines) -> Iterator[Row | ValueError]:
        self._lines = lines
        for line, text in enumerate(lines.texts, lines.first):
            if line <= self._start or not text.strip(' \t,;|"-'):
                continue
            self.line, row, width = line, _split(text, self._separator), len(self.columns)
            if self._is_filler(row):
                continue
            if text[0] == "#" and len(row) != width:
                self._takes_as_header()
                continue
            while len(row) > width and not row[-1].strip():
                row.pop()
            if len(row) != width and self._from_rostopic:
                self._lengthen_array(len(row))
                width = len(self.columns)
            if len(row) > width or (len(row) < width and self._would_shift()):
                hint = ": do the numbers have decimal commas?" * (self._separator == ",")
                yield ValueError(f"{len(row)} cells under {width} column names{hint}")
            else:
                yield row + [""] * (width - len(row))

    def _plain(self, lines: Lines) -> list[list[str]] | None:
        width, separator = len(self.columns), self._separator
        if lines.first <= self._start or separator == " ":
            return None
        text = separator.join(lines.texts)
        counts = set(map(str.count, lines.texts, repeat(separator)))
        if counts != {width - 1} or '"' in text or "#" in text:
            return None
        cells = text.split(separator)
        columns = [cells[index::width] for index in range(width)]
        lowered = "".join(columns[0]).lower()
        return None if any(word in lowered for word in _SUMMARIES) else columns

    def _takes_as_header(self) -> bool:
        lines, at = self._lines, self.line - self._lines.first
        header = find_header([(self.line, lines.texts[at])], self._tests)
        if not header or not {c.key for c in self.columns} & {c.key for c in header[2] if c.key}:
            return False
        before, below = self._titles, islice(enumerate(lines.texts, lines.first), at + 1, None)
        self._adopt(header, [line for line in islice(below, SAMPLE) if line[1].strip()])
        if self._titles != before:
            self.findings.say(f"from line {self.line} on, the columns are {self.titles()}")
        return True

    def _is_filler(self, row: Row) -> bool:
        """A total, or the header that logs repeat where they were joined end to end."""
        first = row[0].strip()
        again = first == self._titles[0] and [cell.strip() for cell in row] == self._titles
        return again or first.lower() in _SUMMARIES

    def _would_shift(self) -> bool:
        """rostopic names the columns by its first message, whose arrays may have another length."""
        arrays = self._from_rostopic and any(column.indices for column in self.columns)
        return arrays and not self.columns[-1].indices

    def _lengthen_array(self, width: int) -> None:
        columns, last = list(self.columns), self.columns[-1]
        if not last.indices:
            return
        array = "field." + ".".join(last.parts[: last.parts.index(last.indices[0])])
        item = re.compile(rf"{re.escape(array)}{last.indices[0]}(?!\d)", re.IGNORECASE)
        ends = [c.title[match.end() :] for c in columns if (match := item.match(c.title))]
        index = int(last.indices[0][:9])
        while ends and len(columns) < min(width, _WIDEST):
            index += 1
            titles = (f"{array}{index}{end}" for end in ends)
            columns += [Column.of(*cell) for cell in enumerate(titles, len(columns))]
            self.columns = columns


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
