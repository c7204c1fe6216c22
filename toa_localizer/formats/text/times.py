"""Times as logs and spreadsheets write them, in seconds."""

import re
from datetime import datetime, timezone
from functools import lru_cache
from math import isfinite
from statistics import median

import numpy as np
from dateutil import parser

from toa_localizer.formats.text.quantities import DURATIONS, AmbiguousError, number

_DAY = 86400.0
# In seconds this is the year 5138: a stamp beyond it counts milliseconds or less.
_LATEST = 1e11
# Spreadsheets count days from 1899-12-30. These are the years 1954 to 2119, and 1970.
_SPREADSHEET_DAYS, _DAYS_TO_1970 = (20_000, 80_000), 25_569
# No radio fills so many rows at steps below so many seconds, nor takes so long between two times.
_ROWS, _SHORTEST_STEP, _LONGEST_STEP = 20, 2e-5, 5.0
# The seconds of a time of day, after its hours and minutes. Some write it with dashes.
SECONDS = re.compile(
    r"(?<![\d:+])(\d\d?)(?::(\d\d?):|-(\d\d)-(?=\d\d(?:[.,]\d+)?$))(\d\d?(?:[.,]\d+)?)"
)
_MINUTES = re.compile(r"(\d\d?):(\d\d[.,]\d+)")  # all that a spreadsheet may keep of a time
_NO_DATE = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Clock:
    """Reads the cells of one time column in order. A date without a zone is taken as UTC."""

    def __init__(self, unit: str = "", mark: str = "") -> None:
        self.unit, self._mark = unit, mark
        self._days, self._last = 0, 0.0
        self._previous: float | None = None

    def read(self, cell: str) -> float:
        """Raises `ValueError` if the cell is no time."""
        if self._previous is None or cell.strip():  # an empty cell means the time above it
            self._previous = self._seconds(cell)
        return self._previous

    def read_all(self, cells: list[str]) -> list[float]:
        """The same as `read` on each. Raises `ValueError` unless all are plain numbers."""
        if self._mark == "," or self.unit == "days":
            raise ValueError
        seconds = np.array(list(map(float, cells))) / DURATIONS.get(self.unit, 1.0)
        if not np.isfinite(seconds).all():
            raise ValueError
        while (late := np.abs(seconds) > _LATEST).any():
            seconds[late] /= 1000
        self._previous = float(seconds[-1])
        return seconds.tolist()

    def _seconds(self, cell: str) -> float:
        try:
            if self._mark == ",":
                raise ValueError
            seconds = float(cell) / DURATIONS.get(self.unit, 1.0)
        except ValueError:
            if ":" in cell or SECONDS.search(cell.strip()):
                return self._calendar(cell.strip().lstrip("'"))
            seconds = number(cell, self._mark, DURATIONS, self.unit)
        if not isfinite(seconds):
            raise ValueError(f"{cell[:40]!r} is not a time")
        while abs(seconds) > _LATEST:
            seconds /= 1000
        dated = self.unit == "days" and seconds > _SPREADSHEET_DAYS[0] * _DAY
        return seconds - _DAYS_TO_1970 * _DAY if dated else seconds

    def of_day(self, seconds: float) -> float:
        """A time of day, counted on past midnight."""
        self._days += seconds < self._last - _DAY / 2
        self._last = seconds
        return seconds + self._days * _DAY

    def _calendar(self, text: str) -> float:
        if match := _MINUTES.fullmatch(text):
            return self.of_day(60 * int(match[1]) + float(match[2].replace(",", ".")))
        if not (match := SECONDS.search(text)):
            kind = AmbiguousError if re.search(r"\d:\d\d( ?[AaPp][Mm])?$", text) else ValueError
            raise kind(f"{text[:40]!r} has no seconds or no hours: write 14:05:09.5")
        date, rest = text[: match.start()].rstrip("_T, "), text[match.end() :]
        minute = _minute(f"{date} {match[1]}:{match[2] or match[3]}:00{rest}"[:80].strip())
        seconds = minute + float(match[4].replace(",", "."))
        return seconds if date else self.of_day(seconds)


def likely_unit(times: list[float]) -> str:
    """The unit of a column's first numbers where seconds are unlikely: days, ms, us, or else ""."""
    distinct = sorted(set(times))
    if len(times) < _ROWS or len(distinct) < 3:
        return ""
    first, span = distinct[0], distinct[-1] - distinct[0]
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] or 0 < first < 1:
        # The median, as a pause may be most of the span.
        step = median(np.diff(sorted(times)[:: _ROWS // 2 - 1])) / (_ROWS // 2 - 1)
        if 0 < (step or span / len(times)) < _SHORTEST_STEP:
            return "days"
    step = median(np.diff(distinct[:: 1 + len(distinct) // 10])) / (1 + len(distinct) // 10)
    least = _LONGEST_STEP * (1 if all(time.is_integer() for time in distinct) else 4)
    if step < least or first > _LATEST or 1e9 < first < 2**31:
        return ""
    return "ms" if step < 1000 * least else "us"


@lru_cache(maxsize=16)
def _minute(text: str) -> float:
    """The seconds since 1970 of a whole minute. The parser is too slow to ask for every row."""
    orders = [False] if text[:4].isdigit() else [True] if "." in text[:3] else [True, False]
    try:
        found = {
            parser.parse(text, default=_NO_DATE, dayfirst=first, tzinfos=_zone).timestamp()
            for first in orders
        }
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a time like 2024-03-31 14:05:09.5") from None
    if len(found) > 1:
        raise AmbiguousError(f"{text.split()[0]!r} may be day or month first: write 2024-03-31")
    return found.pop()


def _zone(name: str | None, offset: int | None) -> int:
    """A zone that has only a name counts as UTC, whatever the computer's own is."""
    return offset or 0
