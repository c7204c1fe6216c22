"""The coordinates in a table: x, y and z, or latitude and longitude."""

import re
from collections.abc import Callable
from math import isfinite, isnan, nan, radians

from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.table import Row, Table
from toa_localizer.formats.text.quantities import ANGLES, LENGTHS
from toa_localizer.geodesy import Geodetic

_HEIGHTLIKE = re.compile(r"height|alt|elev|höhe|hoehe|level|^z|z$")
Place = Callable[[Row], list[float]]


def has_coordinates(columns: list[Column]) -> bool:
    pairs = (("x", "y"), ("latitude", "longitude"))
    return any(all(candidates(columns, role) for role in pair) for pair in pairs)


def places(table: Table, local: bool = False, partial: bool = False) -> Place:
    """Reads x, y and, where it is given, z. Raises `ValueError` for a missing one.

    If the frame may be a `local` one, degrees become metres east and north of the first row. If
    the place may be `partial`, there are always three, with NaN for the missing.
    """
    columns = [table.find(axis) for axis in "xyz"]
    columns[2] = columns[2] or _height(table)
    degrees = [] if columns[0] else [table.find("latitude"), table.find("longitude")]
    if any(degrees) and not local:
        raise table.error("it has latitude and longitude: give x and y in the anchors' frame")
    given = [column for column in columns if column]
    if len({column.unit or "m" for column in given}) > 1 and not all(c.unit for c in given):
        raise table.error("give the unit of every coordinate, or of none")
    readers = [table.numbers(column) if column else lambda _: nan for column in columns]
    if degrees and degrees[0] and degrees[1]:
        columns[:2] = degrees
        readers[:2] = (_degrees(table, column) for column in (degrees[0], degrees[1]))
    else:
        degrees = []
    origin: list[float] = []

    def read(row: Row) -> list[float]:
        values = [reader(row) for reader in readers]
        if degrees and not isnan(values[0] + values[1]):
            if not origin:
                origin.extend(values[:2])
                where = "metres east and north of the first anchor"
                table.findings.say(f"latitude and longitude are turned into {where}")
            values[:2] = Geodetic(*origin).to(Geodetic(*values[:2]))[:2].tolist()
        if partial:
            return values
        if not (columns[2] and row[columns[2].index].strip()):
            values.pop()
        for column, value in zip(columns, values):
            if column and not isfinite(value):
                raise ValueError(f"{column.name} is {row[column.index]!r}, not a number")
        return values

    return read


def _height(table: Table) -> Column | None:
    """The one column of numbers whose name hints at a height."""
    lengths = [c for c in table.unused() if table.values(c) and c.unit in ("", *LENGTHS)]
    found = [c for c in lengths if _HEIGHTLIKE.search(c.key) and not c.is_field and not c.is_signal]
    found = [column for column in found if not re.match(r"q|cov|v[a-z]?z|[agmw]z", column.key)]
    if len(found) != 1:
        return None
    table.findings.say(f"taking {found[0].title!r} for z: name it z, or leave it out")
    return table.only(found, "z")


def _degrees(table: Table, column: Column) -> Callable[[Row], float]:
    read = table.numbers(column, ANGLES, "" if column.unit else "deg")

    def checked(row: Row) -> float:
        if abs(angle := read(row)) > radians(360 if column.key.startswith(("lo", "ln")) else 90):
            raise ValueError(f"{column.name} is {row[column.index]!r}, which is not in degrees")
        return angle

    return checked
