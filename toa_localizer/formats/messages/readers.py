"""Reads ranges and odometry from ROS messages, whether rclpy or rosbags made the objects."""

from collections.abc import Callable
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np

from toa_localizer.formats.messages.topics import Origin
from toa_localizer.formats.range_fields import OWN_TYPE, RangeFields
from toa_localizer.formats.records import OdometryMessage, RangeMessage
from toa_localizer.formats.tables.poses import yaw_of
from toa_localizer.formats.text.quantities import LENGTHS

Reader = Callable[[Any, float], list[RangeMessage]]  # (message, time of arrival)


def stamp_of(message: Any, arrival: float) -> float:
    """The header's time, or `arrival` where there is none or it is zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    if stamp is None or not (stamp.sec or stamp.nanosec):
        return arrival
    return round(stamp.sec + stamp.nanosec / 1e9, 6)


def nanoseconds_of(time: float) -> int:
    """`time` as a stamp. Zero would mean none, and ROS has no times before it or after 2038."""
    return min(max(round(time * 1e6) * 1000, 1), (2**31 - 1) * 10**9)


def odometry_of(message: Any, arrival: float) -> OdometryMessage:
    """For a `nav_msgs/Odometry`."""
    p, q = message.pose.pose.position, message.pose.pose.orientation
    return OdometryMessage(stamp_of(message, arrival), p.x, p.y, yaw_of(q.x, q.y, q.z, q.w))


def reader_for(msgtype: str, fields: RangeFields, topic: str, origin: Origin) -> Reader:
    """`fields` come from `fields_for`, and `origin` is what the topic's name says."""
    divisor = LENGTHS[fields.unit or "m"]

    def read_own(message: Any, arrival: float) -> list[RangeMessage]:
        ranges = [(r.anchor, r.range / divisor, r.variance / divisor**2) for r in message.ranges]
        return [RangeMessage(stamp_of(message, arrival), message.tag or origin.tag, ranges)]

    paths = (fields.anchor_field, fields.tag_field, fields.valid_field)
    values, slots = _getter(fields.range_field), "[]" in fields.range_field and not paths[0]
    anchors, tags, flags = (_getter(path) if path else None for path in paths)

    def read(message: Any, arrival: float) -> list[RangeMessage]:
        ranges = values(message)
        if anchors or slots:
            names = anchors(message) if anchors else range(len(ranges))
        else:
            frame = getattr(getattr(message, "header", None), "frame_id", "")
            names = [origin.anchor or frame or topic]
        owners = tags(message) if tags else [origin.tag]
        columns = [names, owners, flags(message) if flags else [True]]
        spread = [repeat(column[0]) if len(column) == 1 else column for column in columns]
        time, by_tag = stamp_of(message, arrival), dict[str, RangeMessage]()
        for value, name, owner, valid in zip(ranges, *spread):
            # Drivers leave unused slots at zero, and an anchor that they cannot name is -1.
            if valid and name != -1 and (value or not slots):
                tag = _text(owner)
                own = by_tag.get(tag) or by_tag.setdefault(tag, RangeMessage(time, tag, []))
                own.ranges.append((_text(name), _decimal(value) / divisor, 0.0))
        return list(by_tag.values())

    return read_own if msgtype == OWN_TYPE and fields.range_field == "ranges[].range" else read


def _getter(path: str) -> Callable[[Any], Any]:
    """Returns the list of a message's values at a path such as `nodes[].dis`."""
    array, brackets, rest = path.partition("[]")
    get = attrgetter(array)
    if not brackets:
        return lambda message: [get(message)]
    if not rest:
        return get
    inner = _getter(rest.lstrip("."))
    return lambda message: [value for item in get(message) for value in inner(item)]


def _text(value: Any) -> str:
    return str(value[0] if isinstance(value, bytes) and value else value)


def _decimal(value: Any) -> float:
    """A float32 such as 4.366000175 as the 4.366 that the radio reported."""
    try:
        exact = float(value)
    except ValueError:
        return float("nan")
    single = np.float32(exact if abs(exact) < 1e30 else 0.0)
    return float(str(single)) if float(single) == exact else exact
