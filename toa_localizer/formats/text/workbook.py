"""The sheets of a spreadsheet's workbook, as text with tabs."""

import io
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

from toa_localizer.errors import LocalizerError, MissingPackageError

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of xlsx and ods, and of xls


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
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {own: book.get_sheet_by_name(own) for own in book.sheet_names}
        return {
            own: [""] * sheet.start[0] + _lines(sheet.to_python())
            for own, sheet in sheets.items()
            if sheet.start
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic of the library's Rust is no `Exception`
        problem = "is a zip archive, or a damaged or locked workbook: unpack it, or save it as CSV"
        raise LocalizerError(f"{name} {problem}") from None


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
