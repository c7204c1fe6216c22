"""Tables of poses: odometry, and the truth for calibration."""

import os
from collections.abc import Callable, Iterator
from math import atan2, isfinite

import numpy as np

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import OdometryMessage, Skipped
from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.table import Row, Table, text_of
from toa_localizer.formats.text.quantities import ANGLES, AmbiguousError
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.survey.ground_truth import Truth


def has_coordinates(columns: list[Column]) -> bool:
    return bool(candidates(columns, "x") and candidates(columns, "y"))


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    return atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def read_odometry(path: str | os.PathLike[str]) -> Iterator[OdometryMessage]:
    with TextFile(path) as file:
        table = Table(file, has_coordinates, "time,x,y,yaw")
        times, place, yaws = table.times(), table.coordinates(), _yaws(table)
        if times is None or yaws is None:
            raise table.error("odometry needs the columns time, x, y and yaw")
        skipped, good = Skipped(file.name, "rows"), 0
        for row in table.rows():
            try:
                table.check_width(row)
                x, y = place(row)[:2]
                message = OdometryMessage(times(row), x, y, yaws(row))
            except ValueError as error:
                skipped.add(f"line {table.line}: {error}")
                if isinstance(error, AmbiguousError) or skipped.count > 20 + good:
                    raise table.error(error) from None
                continue
            good += 1
            yield message
        if not good:
            raise LocalizerError(f"{file.name} {skipped.first or 'holds no odometry'}")
        skipped.report()


def read_truth(path: str | os.PathLike[str], by: str = "") -> Truth:
    with TextFile(path) as file:
        table = Table(file, has_coordinates, "point,x,y,z or time,x,y,z")
        times, place, yaws = table.times(), table.coordinates(), _yaws(table)
        name = table.find("point", by)
        if name and times and not by and name.key != "point":
            name = None
        rows: list[tuple[list[float], float, str, float]] = []
        for row in table.rows():
            try:
                table.check_width(row)
                label = text_of(row[name.index]) if name else ""
                time = times(row) if times and not name else 0.0
                rows.append((place(row), yaws(row) if yaws else 0.0, label, time))
                if len(rows[-1][0]) != len(rows[0][0]):
                    raise ValueError("give z in every row or in none")
            except ValueError as error:
                raise table.error(error) from None
        if not rows or (len(rows) > 1 and not name and not times):
            raise table.error("the truth needs one row, or a column point or time with its rows")
        positions, angles, names, seconds = zip(*sorted(rows, key=lambda row: row[3]))
        if name and len(set(names)) < len(names):
            raise table.error(f"a {name.name} is listed twice")
        return Truth(
            np.array(positions),
            np.array(angles) if yaws else None,
            names if name else None,
            name.name if name else "",
            np.array(seconds) if times and not name else None,
        )


def _yaws(table: Table) -> Callable[[Row], float] | None:
    column = table.find("yaw")
    if column is None:
        parts = [table.numbers(c, {}) for axis in "xyzw" if (c := table.find("q" + axis))]
        return (lambda row: yaw_of(*(part(row) for part in parts))) if len(parts) == 4 else None
    angles, last = table.numbers(column, ANGLES), 0.0

    def read(row: Row) -> float:
        nonlocal last
        yaw = angles(row)
        if not isfinite(yaw):
            raise ValueError(f"{column.name} is {row[column.index]!r}, not a number")
        # Radians may count on past a full turn, but they do not get there in leaps.
        if not column.unit and last and abs(yaw - last) > 7:
            raise AmbiguousError(f"{column.name} looks like degrees: name it {column.name} [deg]")
        last = yaw
        return yaw

    return read
