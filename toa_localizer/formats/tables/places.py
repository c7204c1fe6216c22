"""The coordinates in a table: x, y and z, or latitude and longitude."""

import re
from collections.abc import Callable
from dataclasses import replace
from math import isfinite, isnan, nan, radians

from toa_localizer.formats.tables.columns import Column, candidates, words_of
from toa_localizer.formats.tables.table import Row, Table
from toa_localizer.formats.text.quantities import ANGLES, LENGTHS
from toa_localizer.geodesy import Geodetic

_HEIGHTLIKE = re.compile(r"height|alt|elev|höhe|hoehe|level|^z|z$")
_NO_PLACE = re.compile(
    r"acc(el.*)?|gyro?|mag|vel(ocity)?|speed|twist|linear|angular|orientation|rot(ation)?"
    r"|q|quat.*|euler|cov|var|std|sd|sigma|err(or)?"
)
_OF_ANY_POSE = {"x", "pos", "pose", "position", "translation", "transform", "point"}
_POSE = ("x", "y", "z", "yaw", "roll", "pitch", "qx", "qy", "qz", "qw")
Place = Callable[[Row], list[float]]


def has_coordinates(table: Table, field: str = "") -> bool:
    choose_coordinates(table, field)
    pairs = (("x", "y"), ("latitude", "longitude"))
    return any(all(candidates(table.columns, role) for role in pair) for pair in pairs)


def choose_coordinates(table: Table, field: str = "") -> None:
    """Gives the columns of one pose, such as gt_pos_x, gt_pos_y and gt_yaw, their plain names.

    Where a table has several poses, `field` is the x of the wanted one.
    """
    words = {column: words_of(Column.of(0, column.title).name) for column in table.columns}
    xs = [
        column
        for column, own in words.items()
        if "x" in own and not any(map(_NO_PLACE.fullmatch, own)) and column.unit in ("", *LENGTHS)
        if [{"x": "y"}.get(word, word) for word in own] in words.values()
    ]
    plain = candidates(table.columns, "x")
    if field and not any(column.is_named(field) for column in xs + plain):
        if xs:
            raise table.error(f"{field!r} is not the x of a pose among {table.titles()}")
        return
    x = table.find("x", field) if field else table.only(plain or xs, "x")
    if x is None:
        return
    if (others := [c for c in xs if c != x]) and not field and table.wanted.options:
        table.findings.say(f"taking {x.title!r}, and not {others[0].title!r}: {table.advice('x')}")
    if plain != [x] and (owner := set(words[x]) - _OF_ANY_POSE):
        table.columns = [_disowned(c, own, owner) for c, own in words.items()]


def _disowned(column: Column, words: list[str], owner: set[str]) -> Column:
    """Without the name of the pose's `owner`, or with no name if it is of another pose."""
    rest = Column.of(0, ".".join(word for word in words if word not in owner))
    if owner <= set(words) and any(candidates([rest], role) for role in _POSE):
        return replace(column, name=rest.name)
    return replace(column, name="") if any(candidates([column], r) for r in _POSE) else column


def say_empty(table: Table, column: Column, result: str) -> None:
    extent = "in some rows" if table.cells(column) else "in the first rows or in all"
    table.findings.say(f"column {column.title!r} is empty {extent}, so {result}")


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
    origin, said = list[float](), set[Column]()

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
            if columns[2] and columns[2] not in said:
                said.add(columns[2])
                say_empty(table, columns[2], "those places have no height")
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
