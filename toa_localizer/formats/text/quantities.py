"""Numbers and units as people write them."""

import re
from collections.abc import Iterable
from math import nan, pi
from unicodedata import normalize

LENGTHS = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "dm": 10.0, "ft": 1 / 0.3048, "in": 1 / 0.0254}
DURATIONS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "days": 1 / 86400}
ANGLES = {"rad": 1.0, "deg": 180 / pi}
RATES = {"rad/s": 1.0, "deg/s": 180 / pi}
FORCES = {"m/s2": 1.0, "g": 1 / 9.80665, "mg": 1000 / 9.80665}
LIGHT = 299_792_458  # m/s
# A tick is that of a Decawave radio's clock, 15.65 ps.
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "ticks": 63_897_600_000}
# Time differences and arrivals are lengths, or the times that light takes for them.
FLIGHTS = LENGTHS | {unit: count / LIGHT for unit, count in PER_SECOND.items()}
AREAS = {"m2": 1.0, "cm2": 1e4, "mm2": 1e6}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ft": "foot feet",
    "in": "inch inches",
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "\u00b5s \u03bcs usec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "ps": "picosecond picoseconds",
    "ticks": "dtu",
    "min": "minutes",
    "days": "day",
    "rad": "radian radians",
    "deg": "\u00b0 degree degrees",
    "rad/s": "rad/sec rads",
    "deg/s": "\u00b0/s deg/sec dps",
    "m/s2": "m/s^2 m/s\u00b2 m/s/s mps2",
    "g": "",
    "mg": "",
    "m2": "m^2 m\u00b2",
    "cm2": "cm^2 cm\u00b2",
    "mm2": "mm^2 mm\u00b2",
}
# Every spelling of a unit, to its key in the tables above, which say how many make the SI unit.
UNITS = {"dm": "dm"} | {
    w: unit for unit, words in _SPELLINGS.items() for w in [unit, *words.split()]
}

MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "?"}
_NUMBER = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?([^\d\s.,]\S*)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECIMAL = {mark: re.compile(rf"[-+]?\d*\{mark}\d+([eE][-+]?\d+)?") for mark in ".,"}


class AmbiguousError(ValueError):
    """A cell that can be read in two ways, which is worse than one that cannot be read."""


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that `cells` show to be the decimal one: ".", ",", or "" if they leave it open."""
    marks = {
        mark
        for cell in (cell.strip().lstrip("\N{MINUS SIGN}") for cell in cells)
        for mark in ".,"
        if _DECIMAL[mark].fullmatch(cell) and not _GROUPED[mark].fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else ""


def number(cell: str, mark: str = "", units: dict[str, float] = LENGTHS, unit: str = "") -> float:
    """The cell in SI units, or NaN if it is empty. Raises `ValueError` if it is no number.

    `mark` is the file's decimal mark and `unit` the column's, where known.
    """
    text = (
        normalize("NFKC", cell)
        .replace("\N{MINUS SIGN}", "-")
        .strip()
        .lstrip("'=")
        .strip('"')
        .lower()
    )
    if text in MISSING:
        return nan
    match = _NUMBER.fullmatch(text) if len(text) < 64 else None
    if match is None:
        if text.lstrip("+-.") in ("nan", "inf", "infinity"):
            return float(text.replace(".", ""))
        raise ValueError(f"{cell[:40]!r} is not a number")
    digits, own = match.groups()
    if own and UNITS.get(own) not in units:
        raise ValueError(f"{cell!r} is not a number in {', '.join(units)}")
    unit = UNITS[own] if own else unit
    try:
        return float(_plain(digits, mark, small=units.get(unit, 1.0) > 10)) / units.get(unit, 1.0)
    except AmbiguousError:
        raise
    except ValueError:
        raise ValueError(f"{cell!r} is not a number") from None


def _plain(digits: str, mark: str, small: bool) -> str:
    """`digits` as Python reads them. In a `small` unit, thousands are as likely as decimals."""
    digits = re.sub(r"(?<=\d)[' ](?=\d{3}(?!\d))", "", digits)
    if "," in digits and "." in digits:
        thousands = "," if digits.rfind(",") < digits.rfind(".") else "."
        return digits.replace(thousands, "").replace(",", ".")
    own = "," if "," in digits else "."
    if _GROUPED[own].fullmatch(digits) and own != mark:
        if digits.count(own) > 1 or (mark and small):
            return digits.replace(own, "")
        if mark or small:
            raise AmbiguousError(
                f"{digits!r} may hold thousands or decimals: save the file with one decimal mark"
                " and no thousands separator"
            )
    return digits.replace(",", ".")
