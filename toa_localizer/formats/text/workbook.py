"""The sheets of a spreadsheet's workbook, as text with tabs."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

from toa_localizer.errors import LocalizerError, MissingPackageError

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of xlsx and ods, and of xls
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')  # of an xlsx sheet, if filled
# A sheet is read as one rectangle. It may have so many cells, or so many for each that is filled.
_ANY_AREA, _SPARSEST = 2_000_000, 20


def split_sheet(path: str) -> tuple[str, str]:
    """The file and the sheet that a name such as site.xlsx#anchors stands for."""
    found = re.fullmatch(r"(.+?\.(?:xls[xmb]?|ods))#(.+)", path, re.IGNORECASE)
    return (found[1], found[2]) if found and not Path(path).exists() else (path, "")


def read_sheets(data: bytes, name: str) -> dict[str, list[str]]:
    """The lines of each sheet that is not empty. A line's number is that of its row."""
    if find_spec("python_calamine") is None:
        raise MissingPackageError(f"{name} is a workbook, and reading it", "python-calamine")
    from python_calamine import CalamineWorkbook

    try:
        _refuse_strays(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {own: book.get_sheet_by_name(own) for own in book.sheet_names}
        return {
            own: [""] * sheet.start[0] + _lines(sheet.to_python())
            for own, sheet in sheets.items()
            if sheet.start
        }
    except (KeyboardInterrupt, SystemExit, LocalizerError):
        raise
    except BaseException:  # a panic of the library's Rust is no `Exception`
        problem = "is a zip archive, or a damaged or locked workbook: unpack it, or save it as CSV"
        raise LocalizerError(f"{name} {problem}") from None


def _refuse_strays(data: bytes, name: str) -> None:
    """One cell far from the table would have the library fill gigabytes, or abort."""
    if not data.startswith(MAGIC[0]):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for path in (path for path in archive.namelist() if path.startswith("xl/worksheets/s")):
            filled, widest, lowest = 0, (b"A", b"1"), (b"A", b"1")
            with archive.open(path) as sheet:
                while piece := sheet.read(1 << 22):
                    cells = [widest, lowest, *_CELL.findall(piece)]
                    filled += len(cells)
                    widest = max(cells, key=lambda cell: (len(cell[0]), cell[0]))
                    lowest = max(cells, key=lambda cell: int(cell[1]))
            width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest[0])))
            if width * int(lowest[1]) > max(_ANY_AREA, _SPARSEST * filled):
                stray = b"".join(lowest if int(lowest[1]) > filled else widest).decode()
                raise LocalizerError(f"{name}: cell {stray} is far from the table: delete it")


def _lines(rows: Sequence[Sequence[object]]) -> list[str]:
    timed = [datetime in map(type, column) for column in zip(*rows)]
    return ["\t".join(map(_text, row, timed)) for row in rows]


def _text(value: object, is_timed: bool) -> str:
    """A workbook keeps ids as floats, and midnight as a date."""
    if is_timed and type(value) is date:
        value = f"{value} 00:00:00"
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(str(value).replace('"', "").split())
