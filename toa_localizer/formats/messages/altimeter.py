"""Where an altimeter's reading is, and how to take it from a ROS message of any type."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.readers import getter, stamp_of
from toa_localizer.formats.range_fields import listed
from toa_localizer.formats.records import AltimeterMessage
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.radio.settings import SettingGroup, setting
from toa_localizer.tracking.altimeter import kinds

PRESSURE_TYPE, RANGE_TYPE = "sensor_msgs/msg/FluidPressure", "sensor_msgs/msg/Range"
POINT_TYPE = "geometry_msgs/msg/PointStamped"
# The field that is read if none is named: that of a Range, a FluidPressure, a PointStamped and of
# a bare number.
_USUAL_FIELDS = ("range", "fluid_pressure", "point.z", "data")
# What a field or a column is taken for, by its name. Any other is a height.
_NAMES = {
    kinds.PRESSURE: re.compile(r"press"),
    kinds.ALTITUDE: re.compile(r"baro|altitude|(?<![a-z])alt(?![a-z])|amsl"),
    kinds.RANGE: re.compile(r"range|dist"),
}


@dataclass(frozen=True)
class AltimeterFields(SettingGroup):
    """Where the altimeter's readings are, and what they mean."""

    altimeter: str = setting(
        "",
        "A rangefinder, a barometer or a height: its topic, or for the command a table.",
        is_path=True,
    )
    altimeter_field: str = setting(
        "", "The field or the column of its reading, if it is not plain."
    )
    altimeter_kind: str = setting(
        "", "What it reads; otherwise the field's name decides.", choices=kinds.KINDS
    )
    altimeter_unit: str = setting(
        "", "The unit of a length that it reads; otherwise metres.", choices=tuple(LENGTHS)
    )

    def kind_of(self, name: str) -> str:
        """Of the readings in the field or the column `name`."""
        named = (kind for kind, pattern in _NAMES.items() if pattern.search(name.lower()))
        return self.altimeter_kind or next(named, kinds.HEIGHT)


def altimeter_reader(
    msgtype: str, paths: Sequence[str], fields: AltimeterFields
) -> Callable[[Any, float], AltimeterMessage]:
    """For a type with the leaf `paths`. The reader takes a message and its time of arrival."""
    path = fields.altimeter_field or next((own for own in _USUAL_FIELDS if own in paths), "")
    if path not in paths:
        problem = f"has no field {path!r}" if path else "needs altimeter_field"
        raise LocalizerError(f"the altimeter's {msgtype} {problem}: it has {listed(paths)}")
    get, kind = getter(path), fields.kind_of(path.rpartition(".")[2])
    divisor, has_limits = (
        LENGTHS[fields.altimeter_unit or "m"],
        {"min_range", "max_range"} <= {*paths},
    )

    def read(message: Any, arrival: float) -> AltimeterMessage:
        try:
            values = np.asarray(get(message), float).ravel()
        except ValueError:
            raise LocalizerError(f"the altimeter's field {path!r} is no number") from None
        seen = np.isfinite(values)
        if has_limits and message.max_range > message.min_range:  # drivers also clip to them
            seen &= (values > message.min_range) & (values < message.max_range)
        reading = float(np.median(values[seen])) / divisor if seen.any() else nan
        return AltimeterMessage(stamp_of(message, arrival), reading, kind)

    return read


def as_standard(record: AltimeterMessage) -> tuple[str, float]:
    """The standard type that is read back as the same kind of sensor, and the value for it."""
    if record.kind in kinds.BAROMETERS:
        pressure = (
            record.reading if record.kind == kinds.PRESSURE else kinds.pressure_at(record.reading)
        )
        return PRESSURE_TYPE, pressure
    return RANGE_TYPE if record.kind == kinds.RANGE else POINT_TYPE, record.reading
