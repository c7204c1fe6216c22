"""Tables of poses: odometry, and the truth. Either may be a TUM file, or our own output."""

import os
from collections.abc import Callable, Iterator
from itertools import chain, islice
from math import isnan, nan, pi
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.ordering import BACKWARDS, STRAYS
from toa_localizer.formats.records import OdometryMessage
from toa_localizer.formats.tables.columns import candidates
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.places import has_coordinates, places
from toa_localizer.formats.tables.table import Numbers, Reader, Row, Table, text_of
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.tables.yaw_unit import yaw_factor
from toa_localizer.formats.text.quantities import ANGLES
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.localizer.intake import REWIND
from toa_localizer.pose import tilt_of, yaw_of
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.tracking.odometry import reported_pose

# Odometry is judged, and sorted if need be, by so many rows.
MAX_UNSORTED = 200_000
# A pose of our own output whose window is so many seconds long was there all that time.
_STOOD = 1.0


def read_odometry(path: str | os.PathLike[str]) -> Iterator[OdometryMessage]:
    with TextFile(path) as file:
        table = open_table(file, [has_coordinates], "time,x,y,yaw")
        clock = TimeColumn(table)

        def plan() -> Reader:
            times, place, yaws = clock.find(), places(table), _yaws(table)
            if times is None or yaws is None:
                raise table.error("odometry needs the columns time, x, y and yaw")
            blank, tilts = _blank(table), _tilts(table)
            return Reader(
                lambda r: (
                    [] if blank(r) else [(times.one(r), *[*place(r), 0.0][:3], yaws(r), *tilts(r))]
                )
            )

        rows = chain.from_iterable(table.read(plan))
        first = first_rows(table, rows, 7, os.path.isfile(path), "odometry")
        factor, fixed = _factor(table, first[:, 1:3], first[:, 4]), np.isnan(first[:, 4]).all()
        if fixed:
            table.findings.say("it has no heading, so the robot is taken to keep one")
        for time, x, y, z, yaw, roll, pitch in chain(map(np.ndarray.tolist, first), rows):
            if fixed or not isnan(yaw):
                turn = 0.0 if fixed else factor * yaw
                yield OdometryMessage.of(
                    time, reported_pose(x, y, turn, z, factor * roll, factor * pitch)
                )


def first_rows(table: Table, rows: Iterator[Any], width: int, is_file: bool, sensor: str) -> Array:
    """Takes the first of a `sensor`'s `rows`, which begin with their time, and sorts them."""
    held, name = islice(rows, MAX_UNSORTED if is_file else 250), table.file.name
    first = np.fromiter(chain.from_iterable(held), float).reshape(-1, width)
    if not len(first):
        raise LocalizerError(f"{name} holds no {sensor}")
    if _is_unsorted(first[:, 0]):
        if next(rows, None):
            limit = f"more rows than the limit of {MAX_UNSORTED} for {sensor} out of order"
            raise LocalizerError(f"{name}: {limit}: sort them by time")
        table.findings.say("the rows are not in order of time, and were sorted")
        first = first[np.argsort(first[:, 0], kind="stable")]
    _check_rounding(table, first[:, 0])
    return first


def read_truth(path: str | os.PathLike[str], by: str = "") -> Truth:
    with TextFile(path) as file:
        table = open_table(file, [has_coordinates], "point,x,y,z or time,x,y,z")
        clock, name = TimeColumn(table), table.find("point", by)
        timed = clock.find() is not None
        if name and timed and not by and name.key != "point":
            name = None
        column, timed = name.name if name else "", timed and not name
        rows = list(chain.from_iterable(table.read(lambda: _truth(table, clock, column), True)))
        if not rows or (len(rows) > 1 and not column and not timed):
            raise table.error("the truth needs one row, or a column point or time with its rows")
        _check_rounding(table, np.array([row[0] for row in rows]) if timed else np.zeros(1))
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
        if timed and known.any():
            yaws = np.interp(times, times[known], np.unwrap(yaws[known]))
        return Truth(
            positions,
            yaws if np.isfinite(yaws).all() else None,
            names if column else None,
            column,
            times if timed else None,
        )


def _truth(table: Table, clock: TimeColumn, column: str) -> Reader:
    """Gives the time, the place, the yaw, the point's name and the tag."""
    name, place, yaws = column and table.find("point", column), places(table), _yaws(table)
    times, blank = None if name else clock.find(), _blank(table)
    is_ours = any(own.title == "cov_xx" for own in table.columns)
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


def _is_unsorted(times: Array) -> bool:
    """As opposed to runs that were joined end to end, in which many rows follow each jump back."""
    steps, late = np.diff(times), (times < np.maximum.accumulate(times) - REWIND).sum()
    return bool(late) and (
        (steps < 0).mean() > BACKWARDS or late < STRAYS * (steps < -REWIND).sum()
    )


def _check_rounding(table: Table, times: Array) -> None:
    if len(times) > 4 and 2 * len(np.unique(times)) <= len(times):
        table.findings.say("most rows share their time with others: save it with more digits")
