"""Reads ranges, differences and odometry from the ROS messages of rclpy or of rosbags."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from math import isfinite, nan, ulp
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np

from toa_localizer.formats.messages.arrivals import Blinks, arrival_metres, too_coarse
from toa_localizer.formats.messages.topics import Origin
from toa_localizer.formats.range_fields import OWN_TYPE, RangeFields
from toa_localizer.formats.records import (
    DifferenceMessage,
    Findings,
    OdometryMessage,
    RadioMessage,
    RangeMessage,
)
from toa_localizer.formats.text.quantities import FLIGHTS, LENGTHS
from toa_localizer.pose import tilt_of, yaw_of
from toa_localizer.tracking.odometry import reported_pose

Reader = Callable[[Any, float], Sequence[RadioMessage]]  # (message, time of arrival)
ANTENNAS_SHOWN = 16


def stamp_of(message: Any, arrival: float) -> float:
    """The message's own time, or `arrival` where there is none or it is zero."""
    stamps = (  # CTU's and ATLAS's messages have no header
        getattr(getattr(message, "header", None), "stamp", None),
        getattr(message, "stamp", None),
        getattr(message, "hts", None),
    )
    if stamp := next((stamp for stamp in stamps if hasattr(stamp, "nanosec")), None):
        seconds = stamp.sec + stamp.nanosec / 1e9
    else:  # ASPN's has a header of its own
        seconds = getattr(getattr(message, "time_of_validity", None), "elapsed_nsec", 0) / 1e9
    return round(seconds, 6) if seconds else arrival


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
    if fields.kind != "range":
        return _difference_reader(fields, topic, origin, findings)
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


def _difference_reader(
    fields: RangeFields, topic: str, origin: Origin, findings: Findings
) -> Reader:
    noise, are_arrivals = fields.variance_field or fields.sigma_field, fields.kind == "arrival"
    paths = fields.anchor_field, fields.reference_field, fields.tag_field, fields.valid_field, noise
    values, getters = getter(fields.value_field), [getter(own) if own else None for own in paths]
    unnamed = None if "[]" in fields.value_field else origin.anchor or topic
    defaults, blinks = (unnamed, "", origin.tag, True, 0.0), Blinks(findings)

    def metres_and_variance(value: Any, spread: Any) -> tuple[float, float]:
        unit = fields.unit or ("s" if are_arrivals else "m")
        if is_whole := isinstance(value, Integral):
            unit = fields.unit or ("ticks" if are_arrivals else "mm")
            if not fields.unit:
                findings.say(f"whole numbers are read as {unit}: set the unit for another")
        own = min(max(_decimal(spread), 0.0), 1e18) ** (1 if fields.variance_field else 2)
        variance, metres = own / FLIGHTS[unit] ** 2, _decimal(value) / FLIGHTS[unit]
        if are_arrivals and isfinite(metres):
            if not is_whole and (problem := too_coarse(ulp(float(value)), unit)):
                findings.refusal = problem
                findings.say(problem)
                return nan, 0.0
            metres = arrival_metres(int(value) if is_whole else float(value), unit)
        return fields.sign * metres, variance if variance > 0 else 0.0

    def read(message: Any, arrival: float) -> list[DifferenceMessage]:
        columns: list[Any] = [get(message) if get else own for get, own in zip(getters, defaults)]
        if not (are_arrivals or fields.reference_field):  # the lowest id is, and has no entry
            columns[1] = min(columns[0], default=0)
            columns[0] = [name for name in columns[0] if name != columns[1]]
        by_tag: dict[str, list[Any]] = {}
        for value, anchor, reference, tag, valid, spread in _items(values(message), *columns):
            if valid:
                ends = map(_text, (anchor,) if are_arrivals else (anchor, reference))
                row = *ends, *metres_and_variance(value, spread)
                by_tag.setdefault(_text(tag) or origin.tag, []).append(row)
        time = stamp_of(message, arrival)
        return [
            DifferenceMessage(time, tag, blinks.differences(rows) if are_arrivals else rows)
            for tag, rows in by_tag.items()
        ]

    return read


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
