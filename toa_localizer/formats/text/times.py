"""Times as logs and spreadsheets write them, in seconds."""

import re
from datetime import datetime, timezone
from math import isfinite

from toa_localizer.formats.text.quantities import DURATIONS, AmbiguousError, number

_DAY = 86400.0
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:,? +|[T_]|$)")
_CLOCK = re.compile(
    r"(?:(\d\d?):)?(\d\d?):(\d\d?(?:[.,]\d+)?) ?([AP]M)? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?"
)


class Clock:
    """Reads the cells of one time column in order. A date without a zone is taken as UTC."""

    def __init__(self, unit: str = "", mark: str = "") -> None:
        self._unit, self._mark = unit, mark
        self._days, self._last = 0, 0.0
        self._previous: float | None = None

    def read(self, cell: str) -> float:
        """Raises `ValueError` if the cell is no time."""
        if self._previous is None or cell.strip():  # an empty cell means the time above it
            self._previous = self._seconds(cell)
        return self._previous

    def _seconds(self, cell: str) -> float:
        try:
            if self._mark == ",":
                raise ValueError
            seconds = float(cell) / DURATIONS.get(self._unit, 1.0)
        except ValueError:
            if ":" in cell or _DATE.match(cell.strip()):
                return self._calendar(cell.strip().lstrip("'").upper())
            seconds = number(cell, self._mark, DURATIONS, self._unit)
        if not isfinite(seconds):
            raise ValueError(f"{cell[:40]!r} is not a time")
        # In seconds, 1e11 is the year 5138: such a stamp counts milliseconds or less.
        while abs(seconds) > 1e11:
            seconds /= 1000
        return seconds

    def of_day(self, seconds: float) -> float:
        """A time of day, counted on past midnight."""
        self._days += seconds < self._last - _DAY / 2
        self._last = seconds
        return seconds + self._days * _DAY

    def _calendar(self, text: str) -> float:
        date = _DATE.match(text)
        clock = _CLOCK.fullmatch(text, date.end() if date else 0)
        if clock is None:
            raise ValueError(
                f"{text[:40]!r} is not a time: write seconds, or 2024-03-31 14:05:09.5"
            )
        hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups()
        if hours is None and (date or half or seconds.isdigit()):
            raise AmbiguousError(f"{text!r} has no seconds or no hours: write 14:05:09.5")
        hour = int(hours or 0) % 12 + 12 * (half == "PM") if half else int(hours or 0)
        time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))
        if sign:
            time -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
        return _midnight(date) + time if date else self.of_day(time)


def _midnight(date: re.Match[str]) -> float:
    first, middle, last = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) == 4:
        year, month, day = first, middle, last
    elif date[2] == "." or first > 12 or first == middle:
        year, month, day = last, middle, first
    elif middle > 12:
        year, month, day = last, first, middle
    else:
        raise AmbiguousError(f"{date[0].strip()!r} may be day or month first: write 2024-03-31")
    return datetime(year + 2000 * (year < 100), month, day, tzinfo=timezone.utc).timestamp()
