"""Writes a ROS 2 bag of our messages."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.message_types import TF_TYPE, own_typestore
from toa_localizer.formats.messages.altimeter import PRESSURE_TYPE, RANGE_TYPE, as_standard
from toa_localizer.formats.messages.imu import OWN_FRAME
from toa_localizer.formats.messages.readers import nanoseconds_of
from toa_localizer.formats.messages.transform_tree import USUAL_BASE
from toa_localizer.formats.messages.twist import Twist, Twists
from toa_localizer.formats.records import (
    AltimeterMessage,
    DifferenceMessage,
    Event,
    ImuMessage,
    OdometryMessage,
    RangeMessage,
)
from toa_localizer.localizer.intake import MIXED
from toa_localizer.pose import Vector

_UNSET = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    QosLiveliness.AUTOMATIC,
    _UNSET,
    False,
)


def write_bag(path: Path, events: Iterable[Event], storage: str) -> None:
    """Writes /ranges, /odom, /altimeter and /imu into the new folder `path`, as sqlite3 or mcap."""
    store = own_typestore()
    types = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    connections: dict[str, Any] = {}
    recorded = 0
    # Version 9 writes its QoS in a form that Humble cannot read.
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        for topic, stamp, message in _messages(types, events):
            msgtype = message.__msgtype__
            if topic not in connections:
                qos = [_LATCHED] if msgtype == TF_TYPE else []
                connections[topic] = writer.add_connection(
                    topic, msgtype, typestore=store, offered_qos_profiles=qos
                )
            elif connections[topic].msgtype != msgtype:
                raise LocalizerError(MIXED)
            recorded = max(stamp, recorded + 1)  # players sort by this, and the order must hold
            writer.write(connections[topic], recorded, store.serialize_cdr(message, msgtype))


def _messages(types: dict[str, Any], events: Iterable[Event]) -> Iterator[tuple[str, int, Any]]:
    """Each with its topic and its stamp. An IMU off the robot's origin also has a transform."""
    twists, place = Twists(), (0.0, 0.0, 0.0)
    for event in events:
        stamp = nanoseconds_of(event.time)
        time = types["Time"](*divmod(stamp, 10**9))
        header = types["Header"](time, "")
        if isinstance(event, RangeMessage):
            ranges = [types["RangeMeasurement"](*entry) for entry in event.ranges]
            yield "/ranges", stamp, types["RangeArray"](header, event.tag, ranges)
        elif isinstance(event, DifferenceMessage):
            rows = [types["DifferenceMeasurement"](*entry) for entry in event.differences]
            yield "/ranges", stamp, types["DifferenceArray"](header, event.tag, rows)
        elif isinstance(event, AltimeterMessage):
            yield "/altimeter", stamp, _altimeter(types, header, *as_standard(event))
        elif isinstance(event, ImuMessage):
            if event.place != place:
                yield "/tf_static", stamp, _mount(types, time, place := event.place)
            yield "/imu", stamp, _imu(types, time, event)
        else:
            yield "/odom", stamp, _odometry(types, time, event, twists.of(event))


def _mount(types: dict[str, Any], time: Any, place: Vector) -> Any:
    shift = types["Transform"](types["Vector3"](*place), types["Quaternion"](0.0, 0.0, 0.0, 1.0))
    return types["TFMessage"](
        [types["TransformStamped"](types["Header"](time, USUAL_BASE), OWN_FRAME, shift)]
    )


def _imu(types: dict[str, Any], time: Any, event: ImuMessage) -> Any:
    return types["Imu"](
        types["Header"](time, OWN_FRAME),
        types["Quaternion"](0.0, 0.0, 0.0, 1.0),
        np.r_[-1.0, np.zeros(8)],  # it has no orientation
        types["Vector3"](*event.angular_velocity),
        np.zeros(9),
        types["Vector3"](*event.acceleration),
        np.zeros(9),
    )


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
