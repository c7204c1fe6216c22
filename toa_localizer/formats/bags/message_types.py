"""The message types of one bag: its own definitions, ours, the standard ones, or installed ones."""

import re
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.playback import installed
from toa_localizer.formats.bags.storage import Channel
from toa_localizer.formats.messages.altimeter import POINT_TYPE, PRESSURE_TYPE, RANGE_TYPE
from toa_localizer.formats.messages.imu import IMU_TYPE
from toa_localizer.formats.range_fields import OWN_DIFFERENCES, OWN_TYPE

ODOMETRY_TYPE, TF_TYPE = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
# The same as the files in msg/, which a pip install does not have.
OWN_DEFINITIONS = {
    OWN_TYPE: "std_msgs/Header header\nstring tag\nRangeMeasurement[] ranges\n",
    "toa_localizer/msg/RangeMeasurement": "string anchor\nfloat64 range\nfloat64 variance\n",
    OWN_DIFFERENCES: "std_msgs/Header header\nstring tag\nDifferenceMeasurement[] differences\n",
    "toa_localizer/msg/DifferenceMeasurement": (
        "string anchor\nstring reference\nfloat64 difference\nfloat64 variance\n"
    ),
}


def own_typestore() -> Any:
    """The standard types that we write, and ours."""
    store = get_typestore(Stores.EMPTY)
    for msgtype in (
        OWN_TYPE,
        OWN_DIFFERENCES,
        ODOMETRY_TYPE,
        PRESSURE_TYPE,
        POINT_TYPE,
        IMU_TYPE,
        TF_TYPE,
    ):
        store.register(_types(Channel("", msgtype, "")))
    # Its last field is new since Humble, which passes over it. Later nodes need it.
    store.register({RANGE_TYPE: get_typestore(Stores.ROS2_JAZZY).fielddefs[RANGE_TYPE]})
    return store


class BagType:
    """One channel's type. Raises `LocalizerError` if its definition is nowhere to be found."""

    def __init__(self, channel: Channel, ros1: bool) -> None:
        self._store, self._name = get_typestore(Stores.EMPTY), channel.msgtype
        try:
            self._store.register(_types(channel))
            self.paths = self._paths(channel.msgtype, 0)
        except LocalizerError:
            raise
        except Exception as error:  # rosbags' parsers raise errors of many kinds
            problem = f"cannot read the definition of {channel.msgtype[:100]!r}"
            raise LocalizerError(f"{problem} ({type(error).__name__})") from None
        self._decode = self._store.deserialize_ros1 if ros1 else self._store.deserialize_cdr

    def decode(self, data: bytes) -> Any:
        return self._decode(data, self._name)

    def _paths(self, msgtype: str, depth: int) -> list[str]:
        """The paths of the type's numbers and texts."""
        paths: list[str] = []
        for name, description in self._store.fielddefs[msgtype][1]:
            inner = _nested(description)
            name += "[]" * (description[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE))
            if inner is None:
                paths.append(name)
            elif depth < 5 and len(paths) < 200:
                paths += [f"{name}.{path}" for path in self._paths(inner, depth + 1)]
        return paths


def _nested(description: Any) -> str | None:
    """The message type of a field or of its items, if it has one."""
    kind, detail = description
    if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        kind, detail = detail[0]
    return detail if kind == Nodetype.NAME else None


def _types(channel: Channel) -> dict[str, Any]:
    """The channel's type with all that it contains."""
    types: dict[str, Any] = {}
    if re.search(r"^\s*module \w+ *\{", channel.definition, re.MULTILINE):
        for part in re.split(r"^=+\nIDL: .*\n", channel.definition, flags=re.MULTILINE):
            types |= get_types_from_idl(part) if part.strip() else {}
    elif channel.definition:
        types = dict(get_types_from_msg(channel.definition, channel.msgtype))
    needed, seen = [channel.msgtype], set()
    while needed:
        name = needed.pop()
        if name not in seen:
            seen.add(name)
            types[name] = types.get(name) or _elsewhere(name)
            needed += filter(None, (_nested(field) for _, field in types[name][1]))
    return types


def _elsewhere(name: str) -> Any:
    """A definition that the bag lacks, as those recorded before Iron all do."""
    if name in OWN_DEFINITIONS:
        return get_types_from_msg(OWN_DEFINITIONS[name], name)[name]
    standard = get_typestore(Stores.ROS2_HUMBLE).fielddefs
    if name in standard:
        return standard[name]
    if re.fullmatch(r"\w+/msg/\w+", name) and (path := installed(f"{name}.msg")):
        return get_types_from_msg(path.read_text(errors="replace"), name)[name]
    raise LocalizerError(f"the bag does not define {name[:100]!r}: source the driver's workspace")
