"""Tables as people save them, with rows of units, totals, and other tables joined to their end."""

import re
from collections.abc import Iterator
from itertools import islice, repeat

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings, silenced
from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.headers import SEPARATORS, WIDEST, Header, headers, split
from toa_localizer.formats.tables.lists import Lists
from toa_localizer.formats.tables.table import SAMPLE, Row, Table, Wanted
from toa_localizer.formats.text.quantities import UNITS, decimal_mark
from toa_localizer.formats.text.text_file import Line, Lines, TextFile

_SUMMARIES = frozenset(("total", "totals", "sum", "summe", "mean", "average"))


class DelimitedTable(Table):
    """The rows below a `header`. A later line that names `wanted` columns is a new header."""

    def __init__(
        self, file: TextFile, header: Header, wanted: Wanted, findings: Findings | None
    ) -> None:
        super().__init__(file, wanted, findings)
        self._lines, self._first = Lines(0, []), header.line
        self._adopt(header)
        separated = f"a table, separated by {SEPARATORS[header.separator]}"
        self.findings.format = f"a workbook's sheet {file.sheet!r}" if file.sheet else separated

    def _adopt(self, header: Header) -> None:
        self._header, self.line, self._start = header, header.line, header.line
        titles, below = header.titles, header.below
        columns = [Column.of(*cell) for cell in enumerate(titles)]
        self._from_rostopic = any(c.title.lower().startswith("field.") for c in columns)
        self.is_export = self._from_rostopic or "__time" in titles
        sample = [split(text, header.separator) for _, text in below]
        if sample and _is_unit_row(sample[0]):
            self._start, units = below[0][0], sample.pop(0) + [""] * len(columns)
            columns = [
                Column.of(c.index, f"{c.title} [{unit.strip(' []()')}]")
                if unit.strip() and not c.unit
                else c
                for c, unit in zip(columns, units)
            ]
        sample = [row for row in sample if row[0][:1] != "#" and not self._is_filler(row)]
        self._lists, self._width = Lists(columns, sample), len(columns)
        self.sample = [self._lists.unpacked(row) for row in sample] if self._lists else sample
        self.columns = self._lists.columns
        cells = [cell for row in self.sample for cell in row]
        plain = header.separator == "," and not any("," in cell for cell in cells)
        self.mark = "." if plain else decimal_mark(cells)

    def _begin(self, lines: Lines) -> None:
        self._lines = lines
        if not self.sample and self._first < self._start < lines.first:  # a header ended a block
            self._adopt(self._header._replace(below=self._from(lines.first)))

    def _rows(self, lines: Lines) -> Iterator[Row | ValueError]:
        for line, text in enumerate(lines.texts, lines.first):
            if line <= self._start or not text.strip(' \t,;|"-`'):
                continue
            self.line, row = line, split(text, self._header.separator)
            if len(row) == 2 * self._width - 1 and (parts := self._unglued(row)):
                yield self._whole(parts[0])
                self._takes_as_header(self._header.separator.join(parts[1]))
            elif self._is_filler(row):
                continue
            elif (text[0] == "#" and len(row) != self._width) or self._are_titles(row):
                self._takes_as_header()
            else:
                yield self._whole(row)

    def _whole(self, row: Row) -> Row | ValueError:
        """The `row` with a cell for each column."""
        while len(row) > self._width and not row[-1].strip():
            row.pop()
        if len(row) != self._width and self._from_rostopic:
            self._lengthen_array(len(row))
        if len(row) == 1 < self._width and len(row[0].split()) == self._width:
            return ValueError(
                f"its cells are not separated by {SEPARATORS[self._header.separator]}"
            )
        if len(row) > self._width or (len(row) < self._width and self._would_shift()):
            hint = ": do the numbers have decimal commas?" * (self._header.separator == ",")
            return ValueError(f"{len(row)} cells under {self._width} column names{hint}")
        if not self._lists:
            return row + [""] * (self._width - len(row))
        row = self._lists.unpacked(row)
        if len(row) > len(self.columns):
            self.columns, self.sample = self._lists.columns, [*self.sample[-SAMPLE:], row]
        return row

    def _plain(self, lines: Lines) -> list[list[str]] | None:
        width, separator = self._width, self._header.separator
        if lines.first <= self._start or separator == " " or self._lists:
            return None
        text = separator.join(lines.texts)
        counts = set(map(str.count, lines.texts, repeat(separator)))
        if counts != {width - 1} or '"' in text or "#" in text:
            return None
        cells = text.split(separator)
        columns = [cells[index::width] for index in range(width)]
        lowered = "".join(columns[0]).lower()
        return None if any(word in lowered for word in _SUMMARIES) else columns

    def _takes_as_header(self, text: str = "") -> bool:
        lines = self._from(self.line)
        lines[0] = self.line, text or lines[0][1]
        keys = {Column.of(0, title).key for title in self._header.titles} - {""}
        for header in headers(lines, 1):
            if keys & {Column.of(0, title).key for title in header.titles} and self._fits(header):
                is_new = header.titles != self._header.titles
                self._adopt(header)
                if is_new:
                    self.findings.say(f"from line {self.line} on, the columns are {self.titles()}")
                return True
        return False

    def _fits(self, header: Header) -> bool:
        """Whether it names the same columns or wanted ones, though perhaps not clearly."""
        try:
            with silenced():
                return sorted(header.titles) == sorted(self._header.titles) or self.wanted.is_in(
                    DelimitedTable(self.file, header, self.wanted, None)
                )
        except LocalizerError:
            return header.first_row == header.line + 1

    def _from(self, line: int) -> list[Line]:
        """A sample of the present block's lines, from that `line` on."""
        first, texts, *_ = self._lines
        numbered = enumerate(texts[line - first : line - first + 2 * SAMPLE], line)
        return list(islice((own for own in numbered if own[1].strip(" \t,;")), SAMPLE))

    def _unglued(self, row: Row) -> tuple[Row, Row] | None:
        """A last row and the next file's header, where the first file had no end of line."""
        *cells, joint = row[: self._width]
        for title in filter(None, self._header.titles):
            if joint.endswith(title) and self._are_titles(names := [title, *row[self._width :]]):
                return [*cells, joint.removesuffix(title).rstrip("#% ")], names
        return None

    def _are_titles(self, row: Row) -> bool:
        titles = self._header.titles
        return row[-1].strip() in titles and sorted(map(str.strip, row)) == sorted(titles)

    def _is_filler(self, row: Row) -> bool:
        """A total, or the header that logs repeat where they were joined end to end."""
        first, titles = row[0].strip().lstrip("#% "), self._header.titles
        again = first == titles[0] and [cell.strip() for cell in row[1:]] == titles[1:]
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
        while ends and len(columns) < min(width, WIDEST):
            index += 1
            titles = (f"{array}{index}{end}" for end in ends)
            columns += [Column.of(*cell) for cell in enumerate(titles, len(columns))]
            self.columns, self._width = columns, len(columns)


def _is_unit_row(row: Row) -> bool:
    cells = [cell.strip(" []()-").lower() for cell in row]
    return any(cells) and all(cell in UNITS for cell in cells if cell)
