"""Tables of poses: odometry, and the truth. Either may be a TUM file, or our own output."""

import os
from collections.abc import Callable, Iterator
from itertools import chain, islice
from math import isnan, nan, pi

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings, OdometryMessage
from toa_localizer.formats.tables.columns import candidates
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.places import (
    choose_coordinates,
    has_coordinates,
    places,
    say_empty,
)
from toa_localizer.formats.tables.series import Rows, read_series, unrounded_times
from toa_localizer.formats.tables.table import SAMPLE, Numbers, Reader, Row, Table, Wanted, text_of
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.tables.yaw_unit import yaw_factor
from toa_localizer.formats.text.quantities import ANGLES
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.timing import Timing
from toa_localizer.pose import tilt_of, yaw_of
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.tracking.odometry import reported_pose

_JUDGED = 200_000  # rows of odometry that show the unit of its yaw
# A pose of our own output whose window is so many seconds long was there all that time.
_STOOD = 1.0


def read_odometry(
    path: str | os.PathLike[str], timing: Timing | None = None, field: str = ""
) -> Iterator[OdometryMessage]:
    """`field` is the column of its x, where the table has several poses."""
    tables: list[Table] = []

    def read(file: TextFile, findings: Findings) -> Rows:
        tables.append(table := open_table(file, _wanted(field, "odom", "time,x,y,yaw"), findings))
        clock = TimeColumn(table, timing or Timing(), of_a_sensor=True)
        return table.read(lambda: _odometry(table, clock, field))

    with TextFile(path) as file:
        rows = read_series(file, read, "odometry")
        held = islice(rows, _JUDGED if os.path.isfile(file.path) else SAMPLE)
        first = np.fromiter(chain.from_iterable(held), float).reshape(-1, 7)
        factor = _factor(tables[0], first[:, 1:3], first[:, 4])
        if fixed := np.isnan(first[:, 4]).all():
            tables[0].findings.say(
                "its yaw is empty or zero, so the robot is taken to keep one heading"
            )
        height = next((z for z in first[:, 3] if not isnan(z)), 0.0)
        for time, x, y, z, yaw, roll, pitch in chain(map(np.ndarray.tolist, first), rows):
            height = height if isnan(z) else z
            if fixed or not isnan(yaw):
                turn = 0.0 if fixed else factor * yaw
                yield OdometryMessage.of(
                    time, reported_pose(x, y, turn, height, factor * roll, factor * pitch)
                )
            else:
                tables[0].findings.say("passing over the rows whose yaw is empty")


def _odometry(table: Table, clock: TimeColumn, field: str) -> Reader:
    choose_coordinates(table, field)
    times, place, yaws = clock.find(), places(table), _yaws(table)
    if times is None or yaws is None:
        raise table.error("odometry needs the columns time, x, y and yaw")
    blank, tilts = _blank(table), _tilts(table)
    return Reader(
        lambda r: [] if blank(r) else [(times.one(r), *[*place(r), nan][:3], yaws(r), *tilts(r))]
    )


def _wanted(field: str, option: str, example: str) -> Wanted:
    options = {"x": f"--{option}-field", "time": "--time-field"}
    return Wanted(lambda table: has_coordinates(table, field), example, options)


def read_truth(
    path: str | os.PathLike[str], by: str = "", timing: Timing | None = None, field: str = ""
) -> Truth:
    """`field` is the column of its x, where the table has several poses."""
    with TextFile(path) as file:
        table = open_table(file, _wanted(field, "truth", "point,x,y,z or time,x,y,z"))
        clock, name = TimeColumn(table, timing or Timing(), True), table.find("point", by)
        timed = clock.find() is not None
        if name and timed and not by and name.key != "point":
            name = None
        column, timed = name.name if name else "", timed and not name
        rows = list(
            chain.from_iterable(table.read(lambda: _truth(table, clock, column, field), True))
        )
        if not rows or (len(rows) > 1 and not column and not timed):
            raise table.error("the truth needs one row, or a column point or time with its rows")
        seconds, points, angles, names, tags = zip(*sorted(rows, key=lambda row: row[0]))
        if len(set(map(len, points))) > 1:
            raise table.error("give z in every row or in none")
        if len(set(tags)) > 1:
            raise table.error("it holds the poses of several tags: keep one")
        if column and len(set(names)) < len(names):
            raise table.error(f"a {column} is listed twice")
        positions, yaws = np.array(points), np.array(angles)
        yaws *= _factor(table, positions[:, :2] * timed, yaws)
        if _has_quaternion(table):  # where zero stands for what is not known
            positions = positions[:, :2] if not positions[:, 2:].any() else positions
            yaws[:] = yaws if yaws.any() else nan
        times, known = np.array(seconds), np.isfinite(yaws)
        times = unrounded_times(times, table.findings) if timed else times
        # Our own output has the column whether or not it has a heading.
        if not (known.all() or _has_quaternion(table) or _is_ours(table)) and (
            yaw := table.find("yaw")
        ):
            say_empty(table, yaw, "it is interpolated" if timed and known.any() else "none is used")
        if timed and known.any():
            yaws = np.interp(times, times[known], np.unwrap(yaws[known]))
        return Truth(
            positions,
            yaws if np.isfinite(yaws).all() else None,
            names if column else None,
            column,
            times if timed else None,
        )


def _truth(table: Table, clock: TimeColumn, column: str, field: str) -> Reader:
    """Gives the time, the place, the yaw, the point's name and the tag."""
    choose_coordinates(table, field)
    name, place, yaws = column and table.find("point", column), places(table), _yaws(table)
    times, blank = None if name else clock.find(), _blank(table)
    is_ours = _is_ours(table)
    tag, start = (table.find(own, own) if is_ours else None for own in ("tag", "start"))
    begins, begun = start and times and table.numbers(start, {}), set[float]()

    def read(row: Row) -> list[tuple[float, list[float], float, str, str]]:
        if blank(row) and (is_ours or table.is_export):
            return []
        moments = [times.one(row) if times else 0.0]
        if begins and (first := begins(row)) < moments[0] - _STOOD and first not in begun:
            begun.add(first)
            moments.append(first)
        texts = [text_of(row[own.index]) if own else "" for own in (name, tag)]
        return [(t, place(row), yaws(row) if yaws else nan, texts[0], texts[1]) for t in moments]

    return Reader(read)


def _is_ours(table: Table) -> bool:
    return any(own.title == "cov_xx" for own in table.columns)


def _blank(table: Table) -> Numbers:
    """Whether a row is of another topic, or of a stop that gave no pose."""
    columns = [column for axis in "xy" if (column := table.find(axis))]
    return lambda row: not any(row[column.index].strip() for column in columns)


def _has_quaternion(table: Table) -> bool:
    whole = all(candidates(table.columns, "q" + axis) for axis in "xyzw")
    return whole and len(candidates(table.columns, "yaw")) != 1


def _yaws(table: Table) -> Numbers | None:
    """Reads the yaw, or NaN."""
    if parts := _quaternion(table):
        return lambda row: yaw_of(*(part(row) for part in parts))
    column = table.find("yaw")
    return table.numbers(column, ANGLES) if column else None


def _tilts(table: Table) -> Callable[[Row], tuple[float, ...]]:
    """Reads the roll and the pitch. They have the yaw's unit, unless each has its own."""
    if parts := _quaternion(table):
        return lambda row: tilt_of(*(part(row) for part in parts))
    yaw, *columns = (table.find(role) for role in ("yaw", "roll", "pitch"))
    if not (yaw and columns[0] and columns[1]):
        return lambda _: (0.0, 0.0)
    if not yaw.unit and any(own.unit not in ("", "rad") for own in filter(None, columns)):
        raise table.error(f"give the unit of {yaw.name} too")
    angles = [table.numbers(c, ANGLES, c.unit or yaw.unit) for c in filter(None, columns)]
    return lambda row: tuple(angle(row) for angle in angles)


def _quaternion(table: Table) -> list[Numbers]:
    axes = "xyzw" * _has_quaternion(table)
    return [table.numbers(column, {}) for axis in axes if (column := table.find("q" + axis))]


def _factor(table: Table, path: Array, yaws: Array) -> float:
    """What turns yaws that may be in degrees into radians."""
    column, known = None if _has_quaternion(table) else table.find("yaw"), np.isfinite(yaws)
    if column is None or column.unit:
        return 1.0
    factor, name = yaw_factor(path[known] @ [1, 1j], yaws[known]), column.name
    if factor is None:
        raise LocalizerError(f"{table.file.name}: {name} looks like degrees: name it {name} [deg]")
    if factor < 0:
        problem = f"{name} turns clockwise, in degrees: give it counter-clockwise from x"
        raise LocalizerError(f"{table.file.name}: {problem}")
    if factor == pi / 180:
        table.findings.say(
            f"{name} follows the path in degrees, and is read so: name it {name} [deg]"
        )
    return factor
