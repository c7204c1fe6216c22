"""Fixes as CSV, JSON or TUM lines, and ranges or differences as CSV."""

import csv
import json
import re
import zlib
from collections.abc import Iterable
from math import cos, sin
from typing import Any, TextIO

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import RadioMessage, RangeMessage
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.intake import MIXED

COLUMNS = (
    "time,start,tag,x,y,z,yaw,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,cov_yaw,"
    "ranges,anchors,status"
)
_FIELDS = [*COLUMNS.split(","), "faults"]
_MARKS = tuple("=+-@'")  # with which a cell must not begin
_TRIANGLE = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from running the cell as a formula; our readers drop the mark again."""
    cell = "".join(c if c.isprintable() else " " for c in cell) if not cell.isprintable() else cell
    return "'" + cell if cell.startswith(_MARKS) and not re.fullmatch(r"-[\d.]+", cell) else cell


def as_name(text: str) -> str:
    """An id as part of a topic's or a frame's name. Different ids get different names."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:48]
    checksum = zlib.crc32(text.encode(errors="replace"))
    return name if name == text else f"{name.rstrip('_')}_{checksum:08x}".lstrip("_")


class FixCsv:
    """Writes its header with the first fix. `by` adds a last column of that name."""

    def __init__(self, stream: TextIO, by: str = "") -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._grouped = bool(by) and by not in COLUMNS.split(",")
        self._header = COLUMNS.split(",") + [as_text(by)] * self._grouped

    def write(self, fix: Fix, group: str = "") -> None:
        if self._header:
            self._writer.writerow(self._header)
            self._header = []
        times = f"{fix.time:.6f}", f"{fix.start:.6f}"
        rest = fix.ranges, fix.anchors, as_text(fix.status), *[as_text(group)] * self._grouped
        self._writer.writerow([*times, as_text(fix.tag), *_pose_cells(fix), *rest])


def fix_fields(fix: Fix) -> dict[str, Any]:
    """The CSV's columns and the `faults`, for JSON. What is unknown is None."""
    pose = [float(cell) if cell else None for cell in _pose_cells(fix)]
    times, rest = (round(fix.time, 6), round(fix.start, 6)), (fix.ranges, fix.anchors, fix.status)
    faults = [fault.value for fault in fix.faults]
    return dict(zip(_FIELDS, [*times, fix.tag or None, *pose, *rest, faults]))


def json_line(fix: Fix, by: str = "", group: str = "") -> str:
    """`by` adds a last field of that name."""
    fields = fix_fields(fix)
    return json.dumps(fields | {by: group} if by and by not in fields else fields) + "\n"


def _pose_cells(fix: Fix) -> list[str]:
    place = [] if fix.position is None else fix.position.tolist()
    spread = [] if fix.covariance is None else fix.covariance.tolist()
    cells = [f"{value:.6f}" for value in place] + [""] * (3 - len(place))
    cells.append("" if fix.yaw is None else f"{fix.yaw:.6f}")
    cells += [f"{spread[i][j]:.9g}" if j < len(place) else "" for i, j in _TRIANGLE]
    return [*cells, "" if fix.yaw_variance is None else f"{fix.yaw_variance:.9g}"]


def tum_line(fix: Fix) -> str:
    """time x y z qx qy qz qw, for a fix with a position. An unknown z or heading is 0."""
    assert fix.position is not None
    half = (fix.yaw or 0.0) / 2
    values = [fix.time, *[*fix.position, 0.0][:3], 0.0, 0.0, sin(half), cos(half)]
    return " ".join(f"{value:.6f}" for value in values) + "\n"


def write_ranges(
    stream: TextIO, messages: Iterable[RadioMessage], by: str = "", at_once: bool = False
) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    kind = None
    for message in messages:
        if kind is None:
            kind = type(message)
            names = ["range"] if kind is RangeMessage else ["reference", "difference"]
            writer.writerow(
                ["time", "tag", "anchor", *names, "variance"] + [as_text(by)] * bool(by)
            )
        elif type(message) is not kind:
            raise LocalizerError(MIXED)
        first, last = (message.time, as_text(message.tag)), [as_text(message.group)] * bool(by)
        rows: Iterable[tuple[Any, ...]] = message[2]
        writer.writerows(
            [*first, *map(as_text, ids), value, var or "", *last] for *ids, value, var in rows
        )
        if at_once:
            stream.flush()
