from math import cos, sin

import pytest
from helpers import command

from toa_localizer.formats.messages.twist import UNKNOWN, Twists
from toa_localizer.formats.records import OdometryMessage

# 1 m/s on a circle of 2 m, across the yaw of pi.
CIRCLE = [
    OdometryMessage(
        t / 10, 2 * sin(t / 20), -2 * cos(t / 20), (t / 20 + 3.14159) % 6.28318 - 3.14159
    )
    for t in range(50, 70)
]


def test_the_rates_are_in_the_robots_frame():
    twists = Twists()
    first, *rest = (twists.of(pose) for pose in CIRCLE)
    assert (first.covariance[::7] == UNKNOWN).all()
    for twist in rest:
        assert twist[:3] == pytest.approx((1.0, 0.0, 0.5), abs=1e-3)
        assert (twist.covariance[::7] > 0).all() and twist.covariance[[0, 7, 35]].max() < 0.02


@pytest.mark.parametrize("time, x", [(0.0, 0.1), (-1.0, 0.1), (5.0, 0.1), (0.1, 50.0)])
def test_a_gap_or_a_leap_gives_no_rate(time, x):
    twists = Twists()
    twists.of(OdometryMessage(0.0, 0.0, 0.0, 0.0))
    twist = twists.of(OdometryMessage(time, x, 0.0, 0.0))
    assert twist[:3] == (0, 0, 0) and (twist.covariance[::7] == UNKNOWN).all()


def test_a_converted_bag_has_them(tmp_path):
    (tmp_path / "r.csv").write_text("time,anchor,range\n5,A1,3\n")
    rows = [",".join(map(str, pose[:4])) for pose in CIRCLE]
    (tmp_path / "o.csv").write_text("\n".join(["time,x,y,yaw", *rows]))
    command("convert", tmp_path / "r.csv", "--odom", tmp_path / "o.csv", "-o", tmp_path / "bag")
    from rosbags.rosbag2 import Reader

    from toa_localizer.formats.bags.message_types import own_typestore

    with Reader(tmp_path / "bag") as reader:
        connection, _, data = list(reader.messages())[-1]
    twist = own_typestore().deserialize_cdr(data, connection.msgtype).twist
    assert (twist.twist.linear.x, twist.twist.angular.z) == pytest.approx((1.0, 0.5), abs=1e-3)
    assert (twist.covariance[::7] > 0).all()
