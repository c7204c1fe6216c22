"""A drone through the real node: its sensors in, and the feed, ENU and a GPS fix out."""

import signal
import time
from math import cos, isnan, radians, sin

import numpy as np
import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)
pytest.importorskip("pyproj")

import pyproj
from autopilots import POSE, Autopilot
from diagnostic_msgs.msg import DiagnosticArray
from flights import CAGE, flight, odometry, rangefinder, ranges
from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, anchors_csv, distances
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix, NavSatStatus, Range
from tf2_msgs.msg import TFMessage
from toa_localizer.msg import RangeArray

from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.messages.twist import Twists
from toa_localizer.formats.records import AltimeterMessage, RangeMessage
from toa_localizer.ros.conversions import altimeter_message, odometry_message, range_message


def test_a_flight_a_kilometre_from_the_origin(probe, tmp_path):
    path, far, bearing = flight(10), np.array([800.0, -600.0, 0.0]), 130
    path[:, 0] += 100
    anchors = anchors_csv(tmp_path, {name: (far + place).tolist() for name, place in CAGE.items()})
    origin = {
        "origin_latitude": 52.5,
        "origin_longitude": 13.4,
        "origin_altitude": 75.0,
        "origin_elevation": 35.0,
    }
    heights = [
        own._replace(reading=own.reading - 0.1, kind="range")
        for own in rangefinder(path, furniture=[(106, 107, 0.4)])
    ]
    with Autopilot() as autopilot:
        settings = {"mavlink": autopilot.address, "bearing": bearing, "altimeter_offset": 0.1}
        node = probe.localizer(anchors=anchors, height="", altimeter="laser", **settings, **origin)
        poses, enu = (
            probe.collect(PoseWithCovarianceStamped, f"/toa_localizer/{name}")
            for name in ("pose", "enu_pose")
        )
        fixes, tf = probe.collect(NavSatFix, "/toa_localizer/fix"), probe.collect(TFMessage, "/tf")
        reports, twists = probe.collect(DiagnosticArray, "/diagnostics"), Twists()
        laser = probe.publisher(type(altimeter_message(heights[0])), "/laser")
        radio, camera = probe.publisher(RangeArray, "/ranges"), probe.publisher(Odometry, "/odom")
        for height, pose, heard in zip(heights, odometry(path), ranges(path, every=1)):
            camera.publish(odometry_message(pose, twists.of(pose)))
            laser.publish(altimeter_message(height))
            radio.publish(range_message(heard))
            probe.spin(0.01)
            probe.until(lambda now=heard.time: not poses or stamp_of(poses[-1], 0) > now - 0.2)
            autopilot.got(POSE)
        probe.until(lambda: fixes and stamp_of(fixes[-1], 0) > 1e6)  # it is lost, by its own clock
        frames = autopilot.got(POSE)
    assert fixes[-1].status.status == NavSatStatus.STATUS_NO_FIX and isnan(fixes[-1].latitude)

    c, s = cos(radians(bearing)), sin(radians(bearing))
    turn, last = np.array([[s, -c, 0], [c, s, 0], [0, 0, 1]]), enu[-1]
    (own,) = (message.pose for message in poses if message.header.stamp == last.header.stamp)
    (fix,) = (message for message in fixes if message.header.stamp == last.header.stamp)
    place, found = (np.array([p.x, p.y, p.z]) for p in (own.pose.position, last.pose.pose.position))
    assert place == pytest.approx(far + path[-1, 1:4], abs=0.25) and found == pytest.approx(
        turn @ place
    )
    assert (
        max(
            abs(m.pose.pose.position.z - np.interp(stamp_of(m, 0), *path.T[[0, 3]]))
            for m in poses[40:]
        )
        < 0.15
    )
    covariance = turn @ own.covariance.reshape(6, 6)[:3, :3] @ turn.T
    assert fix.position_covariance == pytest.approx(covariance.ravel())
    local = "+proj=topocentric +ellps=WGS84 +lat_0=52.5 +lon_0=13.4 +h_0=75"
    to_enu = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {local}"
    )
    assert to_enu.transform(fix.longitude, fix.latitude, fix.altitude) == pytest.approx(
        found, abs=0.001
    )
    assert (fix.status.status, fix.position_covariance_type, fix.header.frame_id) == (
        NavSatStatus.STATUS_FIX,
        NavSatFix.COVARIANCE_TYPE_KNOWN,
        "base_link",
    )

    frame, angles = frames[-1], last.pose.covariance[[21, 28, 35]]
    assert (frame.y, frame.x, -frame.z) == pytest.approx(found, abs=1e-3) and len(frames) > 150
    assert abs(frame.usec / 1e6 - time.time()) < 60 and angles.sum() < 0.1
    lifts = [
        item.transform.translation.z
        for m in tf
        for item in m.transforms
        if item.child_frame_id == "odom"
    ]
    assert lifts[-1] == pytest.approx(path[-1, 3] - pose.z, abs=0.1)
    feed = [own for report in reports for own in report.status if own.name.endswith("mavlink")][-1]
    assert "rate (Hz)" in [pair.key for pair in feed.values]
    assert "no heartbeat" in probe.interrupt(node)


def test_ranges_that_waited_for_a_stalled_node_bring_no_old_poses(probe):
    with Autopilot() as autopilot:
        node = probe.localizer(mavlink=autopilot.address, bearing=90)
        radio, start, lags = probe.publisher(RangeArray, "/ranges"), time.time(), []
        for tick in range(140):
            if tick in (40, 100):
                node.send_signal(signal.SIGSTOP if tick == 40 else signal.SIGCONT)
            x = 1 + (now := time.time()) - start
            heard = [(a, r, 0.0) for a, r in zip(HALL, distances(HALL, (x, 4)).tolist())]
            radio.publish(range_message(RangeMessage(now, "", heard)))
            probe.spin(0.05)
            lags += [x - frame.y for frame in autopilot.got(POSE)[len(lags) :]]
    assert len(lags) > 40 and max(lags) < 0.6


def test_a_constant_height_is_not_offered_for_fusing(probe, tmp_path):
    with Autopilot() as autopilot:
        feed = {"mavlink": autopilot.address, "bearing": 0, "mavlink_height": True}
        node = probe.start("localizer", anchors=anchors_csv(tmp_path), height=1, **feed)
        assert "climb for ever" in node.communicate(timeout=60)[1] and not autopilot.kinds()


def test_a_rangefinders_message_is_one_that_ros_takes(rclpy, tmp_path):
    reader = pytest.importorskip("rosbags.rosbag2").Reader
    from toa_localizer.formats.bags.writer import write_bag

    record = AltimeterMessage(5.0, 1.25, "range")
    write_bag(tmp_path / "bag", [record], "sqlite3")
    with reader(tmp_path / "bag") as bag:
        ((_, _, data),) = bag.messages()
    for message in (altimeter_message(record), deserialize_message(bytes(data), Range)):
        assert message.min_range < message.range == 1.25 < message.max_range
