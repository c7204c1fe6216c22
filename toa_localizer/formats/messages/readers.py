"""Reads ranges and odometry from ROS messages, whether rclpy or rosbags made the objects."""

from collections.abc import Callable, Iterator
from itertools import repeat
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np

from toa_localizer.formats.messages.topics import Origin
from toa_localizer.formats.range_fields import OWN_TYPE, RangeFields
from toa_localizer.formats.records import Findings, OdometryMessage, RangeMessage
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.pose import tilt_of, yaw_of
from toa_localizer.tracking.odometry import reported_pose

Reader = Callable[[Any, float], list[RangeMessage]]  # (message, time of arrival)
ANTENNAS_SHOWN = 16


def stamp_of(message: Any, arrival: float) -> float:
    """The header's time, or `arrival` where there is none or it is zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    if stamp is None or not (stamp.sec or stamp.nanosec):
        return arrival
    return round(stamp.sec + stamp.nanosec / 1e9, 6)


def frame_of(message: Any) -> str:
    """The header's frame, or "" where there is none."""
    return str(getattr(getattr(message, "header", None), "frame_id", ""))


def nanoseconds_of(time: float) -> int:
    """`time` as a stamp. Zero would mean none, and ROS has no times before it or after 2038."""
    return min(max(round(time * 1e6) * 1000, 1), (2**31 - 1) * 10**9)


def odometry_of(message: Any, arrival: float) -> OdometryMessage:
    """For a `nav_msgs/Odometry`."""
    p, q = message.pose.pose.position, message.pose.pose.orientation
    turn = q.x, q.y, q.z, q.w
    pose = reported_pose(p.x, p.y, yaw_of(*turn), p.z, *tilt_of(*turn))
    return OdometryMessage.of(stamp_of(message, arrival), pose)


def has_antennas(msgtype: str) -> bool:
    """Whether a reader must see `ANTENNAS_SHOWN` messages before it can name their tags."""
    return msgtype.endswith("/UwbRange")


def reader_for(
    msgtype: str, fields: RangeFields, topic: str, origin: Origin, findings: Findings
) -> Reader:
    """`fields` come from `fields_for`, and `origin` is what the topic's name says."""
    divisor = LENGTHS[fields.unit or "m"]

    def read_own(message: Any, arrival: float) -> list[RangeMessage]:
        ranges = [(r.anchor, r.range / divisor, r.variance / divisor**2) for r in message.ranges]
        return [RangeMessage(stamp_of(message, arrival), message.tag or origin.tag, ranges)]

    noise = fields.variance_field or fields.sigma_field
    paths = (fields.anchor_field, fields.tag_field, fields.valid_field, noise)
    values, slots = getter(fields.range_field), "[]" in fields.range_field and not paths[0]
    anchors, tags, flags, noises = (getter(path) if path else None for path in paths)
    antennas: set[int] | None = set() if has_antennas(msgtype) else None

    def metres(value: Any) -> float:
        if fields.unit or not isinstance(value, Integral):
            return _decimal(value) / divisor
        findings.used["unit"] = "mm (assumed)"
        findings.say("whole numbers are read as millimetres: set the unit for another")
        return int(value) / LENGTHS["mm"]

    def variance(spread: Any, value: Any) -> float:
        """It is in the range's unit, but a fraction beside whole millimetres is in metres."""
        if not spread:
            return 0.0
        unit = divisor
        if isinstance(value, Integral):
            unit = LENGTHS[fields.unit or "mm"] if isinstance(spread, Integral) else 1.0
        own = min(_decimal(spread), 1e18)
        return (own / unit**2 if fields.variance_field else (own / unit) ** 2) if own > 0 else 0.0

    def read(message: Any, arrival: float) -> list[RangeMessage]:
        frame = frame_of(message)
        names = anchors(message) if anchors else None if slots else origin.anchor or frame or topic
        columns = names, tags(message) if tags else origin.tag, flags(message) if flags else True
        time, by_tag, suffix = stamp_of(message, arrival), dict[str, RangeMessage](), ""
        if antennas is not None:  # two on one requester are two tags
            antennas.add(antenna := getattr(message, "antenna", 0))
            suffix = f"_{antenna}" * (len(antennas) > 1)
        spreads = noises(message) if noises else 0.0
        for value, name, owner, valid, spread in _items(values(message), *columns, spreads):
            # Drivers leave unused slots at zero, and an anchor that they cannot name is -1.
            if name != -1 and (value or not slots):
                tag = _text(owner) + suffix
                own = by_tag.get(tag) or by_tag.setdefault(tag, RangeMessage(time, tag, []))
                if valid:
                    own.ranges.append((_text(name), metres(value), variance(spread, value)))
                else:
                    by_tag[tag] = own._replace(failed=(*own.failed, _text(name)))
        return list(by_tag.values())

    as_defined = (fields.range_field, noise) == ("ranges[].range", "ranges[].variance")
    return read_own if msgtype == OWN_TYPE and as_defined else read


def getter(path: str) -> Callable[[Any], Any]:
    """Returns a message's value at a path such as `nodes[].dis`, with a list for each array."""
    array, brackets, rest = path.partition("[]")
    get = attrgetter(array)
    if not brackets:
        return get
    inner = getter(rest.lstrip(".")) if rest else lambda item: item
    return lambda message: [inner(item) for item in get(message)]


def _items(ranges: Any, *columns: Any) -> Iterator[tuple[Any, ...]]:
    """Each range with its own of each column: the item at its index, or one that all share.

    A column that is None gives the range's index in the innermost array.
    """
    if not isinstance(ranges, list):
        yield ranges, *columns
        return
    shared = (c[0] if isinstance(c, list) and len(c) == 1 else c for c in columns)
    spread = [c if isinstance(c, list) else repeat(c) for c in shared]
    for index, (own, *others) in enumerate(zip(ranges, *spread)):
        if isinstance(own, list):
            yield from _items(own, *others)
        else:
            yield own, *(index if other is None else other for other in others)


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
