"""One tag and an IMU, through the real node."""

from math import pi

import imus
import numpy as np
import pytest
from flights import CAGE
from helpers import anchors_csv, rms

pytest.importorskip("toa_localizer.msg", reason="the package is not built: scripts/test builds it")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from toa_localizer.msg import RangeArray
from wheeled_robot import pose_of

from toa_localizer.arrays import wrap
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.records import ImuMessage
from toa_localizer.ros.conversions import imu_message, range_message, transform
from toa_localizer.ros.topics.types import LATCHED


def time_and_yaw(message):
    return stamp_of(message, 0), pose_of(message).yaw


def test_an_imu_that_tf_turns_gives_the_robots_heading_and_poses_in_a_silence(probe):
    path, place = imus.path("drive", seconds=16), (0.3, 0.0, 0.1)
    headings = probe.collect(PoseWithCovarianceStamped, "/toa_localizer/heading")
    reports = probe.collect(DiagnosticArray, "/diagnostics")
    node = probe.localizer(anchors=anchors_csv(probe.folder, CAGE), imu="imu/data", tf="none")
    probe.until(lambda: "no sensor_msgs/Imu has come on /imu/data" in str(reports))
    mount = transform(0.0, "base_link", "imu_link", list(place), 0.0)
    mount.transform.rotation = Quaternion(x=0.0, y=1.0, z=0.0, w=0.0)  # upside down, and backwards
    probe.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[mount]))
    imu, radio = probe.publisher(Imu, "/imu/data"), probe.publisher(RangeArray, "/ranges")
    ranges = [own for own in imus.ranges(path) if not 13 < own.time < 14.5]
    events = imus.readings(path, mount=(0, pi, 0), place=place) + ranges
    for event in sorted(events, key=lambda own: own.time):
        late = event._replace(time=event.time + 100)
        if isinstance(event, ImuMessage):
            imu.publish(imu_message(late))
            probe.spin(0.004)
        else:
            radio.publish(range_message(late))
    probe.until(lambda: headings and time_and_yaw(headings[-1])[0] > 115.7)
    times, yaws = np.transpose([time_and_yaw(message) for message in headings])
    errors = wrap(yaws - np.interp(times - 100, path[:, 0], path[:, 6]))
    assert times[0] < 108 and rms(errors) < 0.12
    assert np.count_nonzero((times > 113.3) & (times < 114.4)) > 10
    probe.until(lambda: "key='IMU', value='in use'" in str(reports))
    probe.interrupt(node)
