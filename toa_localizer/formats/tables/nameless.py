"""Names for tables that have none: TUM files, `ros2 topic echo --csv`, and numbered columns."""

import re
from collections.abc import Iterator, Sequence

from toa_localizer.formats.tables.headers import SEPARATORS, Header, split
from toa_localizer.formats.tables.table import Row, is_numeric
from toa_localizer.formats.text.text_file import Line

_STAMPED = re.compile(r"\d{1,10},\d{1,9},([A-Za-z_/][^,]*|\d*),")
_FLOAT = re.compile(r"-?(\d+\.\d+(e[-+]\d+)?|\de[-+]\d+|nan|inf)")
_POSE = "position.x position.y position.z orientation.x orientation.y orientation.z orientation.w"
# The fields that follow a message's header, as a pattern of floats (f) and others (o), and the
# names of the first. In order: RangeArray, DifferenceArray, Range, Odometry and TransformStamped,
# PoseStamped and PoseWithCovarianceStamped, PointStamped, and FluidPressure.
_MESSAGES = {
    "o(off)+": "tag ranges0.anchor ranges0.range ranges0.variance",
    "o(ooff)+": "tag differences0.anchor differences0.reference differences0.difference"
    " differences0.variance",
    "offff": "radiation_type field_of_view min_range max_range range",
    "offfff": "radiation_type field_of_view min_range max_range range variance",
    "of{7}(f{78})?": f"child_frame_id {_POSE}",
    "f{7}(f{36})?": _POSE,
    "fff": "point.x point.y point.z",
    "ff": "fluid_pressure variance",
}


def implied_headers(lines: Sequence[Line], numbered: bool) -> Iterator[Header]:
    """The headers that the first rows bear out. If `numbered`, the columns may be 1, 2, 3, ..."""
    below = [line for line in lines if not line[1].startswith(("#", "WARNING", "Could not"))]
    if not below:
        return
    line, first = below[0]
    separator = next((own for own in SEPARATORS if own in first.strip()), " ")
    rows = [split(text, separator) for _, text in below[:5]]
    found = []
    if all(map(_is_tum, rows)):
        found.append(["time", "x", "y", "z", "qx", "qy", "qz", "qw"])
    elif is_echo(lines) and (titles := _of_messages(rows)):
        found.append(titles)
    if numbered and all(any(map(is_numeric, row)) for row in rows):
        stamp = ["header.stamp.sec", "header.stamp.nanosec"] * is_echo(lines)
        found.append(stamp + [str(k + 1) for k in range(len(stamp), max(map(len, rows)))])
    yield from (Header(line - 1, separator, titles, below, line) for titles in found)


def is_echo(lines: Sequence[Line]) -> bool:
    """Whether the lines begin with a message's header: seconds, nanoseconds and a frame."""
    found = [_STAMPED.match(text) for _, text in lines[:10] if text[:1].isdigit()]
    return bool(found) and all(found) and not any(own and own[1].isdecimal() for own in found)


def _is_tum(row: Row) -> bool:
    """Eight numbers that end in a unit quaternion."""
    try:
        values = [float(cell) for cell in row]
    except ValueError:
        return False
    return len(values) == 8 and abs(sum(q * q for q in values[4:]) - 1) < 0.02


def _of_messages(rows: list[Row]) -> list[str]:
    kinds = ["".join("of"[bool(_FLOAT.fullmatch(cell))] for cell in row[3:]) for row in rows]
    for pattern, names in _MESSAGES.items():
        if any(re.fullmatch(pattern, own) for own in kinds):
            fields = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id", *names.split()]
            rest = [""] * (max(map(len, rows)) - len(fields)) * ("0." not in names)
            return [f"field.{name}" for name in fields] + rest
    return []
