"""The lines that may be a table's header, by their shape alone: words above columns of numbers."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile, zip_longest
from math import inf
from typing import NamedTuple

from toa_localizer.formats.tables.table import Row, is_numeric, is_word
from toa_localizer.formats.text.text_file import Line

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
WIDEST = 4096  # columns
_TITLE_LINES = 50  # that may stand above a header
_SHAPE = 20  # rows that show which columns hold numbers


class Header(NamedTuple):
    line: int
    separator: str
    titles: list[str]
    below: list[Line]  # its first lines, up to any that names the columns again
    first_row: float = inf  # the number of the first of them that has the table's shape


def headers(lines: Sequence[Line], within: int = _TITLE_LINES) -> Iterator[Header]:
    """Each way to split one of the first `lines` that makes it no row of the table below it."""
    for k, (line, text) in enumerate(lines[:within]):
        for separator in [own for own in SEPARATORS if own in text.strip()] or [","]:
            titles = [own.strip() for own in split(text.lstrip("#% "), separator)[:WIDEST]]
            rows = [(n, split(own, separator)) for n, own in lines[k + 1 : k + 1 + _SHAPE]]
            rows = [(n, row) for n, row in rows if len(row) > 1 or len(titles) == 1]
            numeric = _numeric_columns([row for _, row in rows], len(titles))
            # Anchors may be numbered, so whole numbers can be names.
            if _is_row(titles, numeric) and not all(own.isdecimal() for own in titles if own):
                continue
            # A line with numbers in it that is longer than all rows is a record of another kind.
            longest = max((len(row) for _, row in rows), default=len(titles))
            if any(map(is_numeric, titles)) and any(titles[longest:]):
                continue
            first = (n for n, row in rows if _is_row(row, numeric) and _fits(row, titles))
            below = takewhile(lambda own: not names_again(own[1], titles), lines[k + 1 :])  # noqa: B023
            yield Header(line, separator, titles, list(below), next(first, inf))


def names_again(text: str, titles: list[str]) -> bool:
    """Whether a line has the `titles` in another order."""
    return all(own in text for own in titles) and any(
        row != titles and sorted(row) == sorted(titles)
        for row in ([c.strip() for c in split(text.lstrip("#% "), own)] for own in SEPARATORS)
    )


def split(text: str, separator: str) -> Row:
    if separator == " ":  # a unit in brackets, and a time after its date, stay with their cell
        return re.split(r"(?<!\d{4}-\d\d-\d\d)\s+(?![\s\[(])", text.strip())
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    columns = zip(range(width), zip_longest(*rows, fillvalue=""))
    return [k for k, cells in columns if sum(map(is_numeric, cells)) > sum(map(is_word, cells))]


def _is_row(row: Row, numeric: list[int]) -> bool:
    cells = [row[k] for k in numeric if k < len(row)]
    return any(map(is_numeric, cells)) and not any(map(is_word, cells))


def _fits(row: Row, titles: list[str]) -> bool:
    return not any(cell.strip() for cell in row[len(titles) :])
