"""Writes a ROS 2 bag of our messages."""

from collections.abc import Iterable
from math import cos, sin
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from toa_localizer.formats.bags.message_types import ODOMETRY_TYPE, own_typestore
from toa_localizer.formats.messages.readers import nanoseconds_of
from toa_localizer.formats.messages.twist import Twist, Twists
from toa_localizer.formats.range_fields import OWN_TYPE
from toa_localizer.formats.records import OdometryMessage, RangeMessage


def write_bag(path: Path, events: Iterable[RangeMessage | OdometryMessage], storage: str) -> None:
    """Writes /ranges and /odom into the new folder `path`. `storage` is sqlite3 or mcap."""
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
            else:
                topic, msgtype = "/odom", ODOMETRY_TYPE
                message = _odometry(types, time, event, twists.of(event))
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, msgtype, typestore=store)
            recorded = max(stamp, recorded + 1)  # players sort by this, and the order must hold
            writer.write(connections[topic], recorded, store.serialize_cdr(message, msgtype))


def _odometry(types: dict[str, Any], time: Any, event: OdometryMessage, twist: Twist) -> Any:
    turn = types["Quaternion"](0.0, 0.0, sin(event.yaw / 2), cos(event.yaw / 2))
    pose = types["Pose"](types["Point"](event.x, event.y, 0.0), turn)
    linear = types["Vector3"](twist.forward, twist.left, 0.0)
    angular = types["Vector3"](0.0, 0.0, twist.turn)
    return types["Odometry"](
        types["Header"](time, "odom"),
        "base_link",
        types["PoseWithCovariance"](pose, np.zeros(36)),
        types["TwistWithCovariance"](types["Twist"](linear, angular), twist.covariance),
    )
