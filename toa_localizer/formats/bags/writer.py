"""Writes a ROS 2 bag of our messages."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.message_types import ODOMETRY_TYPE, own_typestore
from toa_localizer.formats.messages.altimeter import PRESSURE_TYPE, RANGE_TYPE, as_standard
from toa_localizer.formats.messages.readers import nanoseconds_of
from toa_localizer.formats.messages.twist import Twist, Twists
from toa_localizer.formats.range_fields import OWN_DIFFERENCES, OWN_TYPE
from toa_localizer.formats.records import (
    AltimeterMessage,
    DifferenceMessage,
    Event,
    OdometryMessage,
    RangeMessage,
)
from toa_localizer.localizer.intake import MIXED


def write_bag(path: Path, events: Iterable[Event], storage: str) -> None:
    """Writes /ranges, /odom and /altimeter into the new folder `path`, as sqlite3 or mcap."""
    store = own_typestore()
    types = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    connections: dict[str, Any] = {}
    recorded, twists = 0, Twists()
    # Version 9 writes its QoS in a form that Humble cannot read.
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        for event in events:
            stamp = nanoseconds_of(event.time)
            time = types["Time"](*divmod(stamp, 10**9))
            if isinstance(event, RangeMessage):
                topic, msgtype = "/ranges", OWN_TYPE
                ranges = [types["RangeMeasurement"](*entry) for entry in event.ranges]
                message = types["RangeArray"](types["Header"](time, ""), event.tag, ranges)
            elif isinstance(event, DifferenceMessage):
                topic, msgtype = "/ranges", OWN_DIFFERENCES
                rows = [types["DifferenceMeasurement"](*entry) for entry in event.differences]
                message = types["DifferenceArray"](types["Header"](time, ""), event.tag, rows)
            elif isinstance(event, AltimeterMessage):
                topic, (msgtype, value) = "/altimeter", as_standard(event)
                message = _altimeter(types, types["Header"](time, ""), msgtype, value)
            else:
                topic, msgtype = "/odom", ODOMETRY_TYPE
                message = _odometry(types, time, event, twists.of(event))
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, msgtype, typestore=store)
            elif connections[topic].msgtype != msgtype:
                raise LocalizerError(MIXED)
            recorded = max(stamp, recorded + 1)  # players sort by this, and the order must hold
            writer.write(connections[topic], recorded, store.serialize_cdr(message, msgtype))


def _altimeter(types: dict[str, Any], header: Any, msgtype: str, value: float) -> Any:
    if msgtype == PRESSURE_TYPE:
        return types["FluidPressure"](header, value, 0.0)
    if msgtype == RANGE_TYPE:
        return types["Range"](header, types["Range"].INFRARED, 0.0, 0.0, np.inf, value, 0.0)
    return types["PointStamped"](header, types["Point"](0.0, 0.0, value))


def _odometry(types: dict[str, Any], time: Any, event: OdometryMessage, twist: Twist) -> Any:
    turn = types["Quaternion"](*event.pose.quaternion)
    pose = types["Pose"](types["Point"](event.x, event.y, event.z), turn)
    linear = types["Vector3"](twist.forward, twist.left, 0.0)
    angular = types["Vector3"](0.0, 0.0, twist.turn)
    return types["Odometry"](
        types["Header"](time, "odom"),
        "base_link",
        types["PoseWithCovariance"](pose, np.zeros(36)),
        types["TwistWithCovariance"](types["Twist"](linear, angular), twist.covariance),
    )
