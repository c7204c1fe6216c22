"""Our records as ROS messages."""

from math import cos, pi, sin

from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    PointStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry
from sensor_msgs.msg import FluidPressure, Imu, Range
from std_msgs.msg import Header

from toa_localizer.formats.messages.altimeter import PRESSURE_TYPE, RANGE_TYPE, as_standard
from toa_localizer.formats.messages.imu import OWN_FRAME
from toa_localizer.formats.messages.readers import nanoseconds_of
from toa_localizer.formats.messages.twist import Twist
from toa_localizer.formats.records import (
    AltimeterMessage,
    DifferenceMessage,
    ImuMessage,
    OdometryMessage,
    RangeMessage,
)
from toa_localizer.localizer.fix import HEIGHT_VARIANCE, Fix
from toa_localizer.msg import DifferenceArray, DifferenceMeasurement, RangeArray, RangeMeasurement

# The variance of an angle that may be anything.
UNKNOWN_ANGLE = pi**2 / 3
_FLOAT32 = 3e38


def stamp(time: float) -> Time:
    seconds, nanoseconds = divmod(nanoseconds_of(time), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def header(time: float, frame: str) -> Header:
    return Header(stamp=stamp(time), frame_id=frame)


def point(place: list[float]) -> Point:
    """For two coordinates or three."""
    return Point(x=place[0], y=place[1], z=place[2] if len(place) > 2 else 0.0)


def turn(yaw: float) -> Quaternion:
    return Quaternion(x=0.0, y=0.0, z=sin(yaw / 2), w=cos(yaw / 2))


def pose_message(fix: Fix, frame: str) -> PoseWithCovarianceStamped:
    assert fix.position is not None and fix.covariance is not None
    message, n = PoseWithCovarianceStamped(header=header(fix.time, frame)), len(fix.position)
    message.pose.pose.position = point(fix.position.tolist())
    message.pose.pose.orientation = turn(fix.yaw or 0.0)
    covariance = message.pose.covariance.reshape(6, 6)
    covariance[2, 2] = HEIGHT_VARIANCE
    covariance[:n, :n] = fix.covariance
    covariance[3, 3] = covariance[4, 4] = UNKNOWN_ANGLE
    covariance[5, 5] = fix.yaw_variance or UNKNOWN_ANGLE
    return message


def transform(
    time: float, parent: str, child: str, place: list[float], yaw: float
) -> TransformStamped:
    message = TransformStamped(header=header(time, parent), child_frame_id=child)
    shift = message.transform.translation
    shift.x, shift.y, shift.z = [*place, 0.0][:3]
    message.transform.rotation = turn(yaw)
    return message


def range_message(record: RangeMessage) -> RangeArray:
    ranges = [RangeMeasurement(anchor=a, range=r, variance=v) for a, r, v in record.ranges]
    return RangeArray(header=header(record.time, ""), tag=record.tag, ranges=ranges)


def difference_message(record: DifferenceMessage) -> DifferenceArray:
    rows = [
        DifferenceMeasurement(anchor=a, reference=b, difference=metres, variance=variance)
        for a, b, metres, variance in record.differences
    ]
    return DifferenceArray(header=header(record.time, ""), tag=record.tag, differences=rows)


def altimeter_message(record: AltimeterMessage) -> FluidPressure | Range | PointStamped:
    (msgtype, value), own = as_standard(record), header(record.time, "")
    if msgtype == PRESSURE_TYPE:
        return FluidPressure(header=own, fluid_pressure=value)
    if msgtype == RANGE_TYPE:  # equal limits would make it a sensor of one fixed distance
        metres = min(max(value, 0.0), _FLOAT32)
        return Range(header=own, radiation_type=Range.INFRARED, max_range=_FLOAT32, range=metres)
    return PointStamped(header=own, point=Point(z=value))


def odometry_message(record: OdometryMessage, twist: Twist) -> Odometry:
    message = Odometry(header=header(record.time, "odom"), child_frame_id="base_link")
    message.pose.pose.position = point([record.x, record.y, record.z])
    message.pose.pose.orientation = Quaternion(**dict(zip("xyzw", record.pose.quaternion)))
    rates = message.twist.twist
    rates.linear.x, rates.linear.y, rates.angular.z, message.twist.covariance = twist
    return message


def imu_message(record: ImuMessage) -> Imu:
    message = Imu(header=header(record.time, OWN_FRAME))
    message.linear_acceleration = Vector3(**dict(zip("xyz", record.acceleration)))
    message.angular_velocity = Vector3(**dict(zip("xyz", record.angular_velocity)))
    message.orientation_covariance[0] = -1.0  # it has none
    return message
