"""~/locate on the real node."""

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, HEIGHT, distances, standing
from toa_localizer.msg import RangeArray
from toa_localizer.srv import Locate

from toa_localizer.formats.records import RangeMessage
from toa_localizer.ros.conversions import range_message

PLACE = (3.0, 2.5)


def test_a_tag_that_stands_one_that_drives_and_a_dead_radio(probe):
    node = probe.localizer()
    poses = probe.collect(PoseWithCovarianceStamped, "/toa_localizer/pose")
    publisher = probe.publisher(RangeArray, "/ranges")
    client = probe.node.create_client(Locate, "/toa_localizer/locate")
    probe.until(client.service_is_ready)

    def send(rounds, until=lambda: False):
        for time, ranges in rounds:
            rows = [(anchor, float(metres), 0.0) for anchor, metres in ranges.items()]
            publisher.publish(range_message(RangeMessage(time, "", rows)))
            probe.spin(0.02)
            if until():
                return

    def located(rounds, timeout):
        future = client.call_async(Locate.Request(timeout=timeout))
        probe.spin(0.3)
        send(rounds, future.done)
        probe.until(future.done)
        return future.result()

    stop = located(standing(HALL, PLACE, 100, 10), 25.0)
    position = stop.pose.pose.pose.position
    assert stop.success and stop.message == "ok" and stop.pose.header.frame_id == "map"
    assert (position.x, position.y, position.z) == pytest.approx((*PLACE, HEIGHT), abs=0.05)
    assert 0 < stop.pose.pose.covariance[0] < 0.2**2 and 102 <= stop.pose.header.stamp.sec < 108

    dead = located([], 1.0)
    assert not dead.success and dead.message == "no ranges came"

    drive = [
        (110 + tick / 10, dict(zip(HALL, distances(HALL, (3 + tick / 25, 2.5)))))
        for tick in range(150)
    ]
    send(drive[:20])
    before = len(poses)
    moving = located(drive[20:], 1.5)
    assert not moving.success and moving.message == "the tag is moving"
    assert len(poses) > before + 5

    assert "timeout must be" in located([], -1.0).message
    client.call_async(Locate.Request(timeout=600.0))
    probe.spin(0.5)
    probe.interrupt(node)
