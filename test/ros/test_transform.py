"""map -> odom through the real node: right, or not there."""

import signal
from math import inf

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from diagnostic_msgs.msg import DiagnosticStatus
from helpers import HEIGHT
from std_srvs.srv import Empty
from wheeled_robot import START, TICK, is_near, pose_of

from toa_localizer.formats.messages.readers import stamp_of


@pytest.mark.parametrize(
    "odometry", [{"topic", "tf"}, {"tf"}, {"topic"}], ids=["both", "tf", "topic"]
)
def test_the_pose_that_nav2_composes_is_right_while_topic_and_tf_drift_apart(robot, odometry):
    robot.sends = {"ranges", *odometry}
    robot.start()
    ekf_origin = robot.ekf
    robot.go(1)
    robot.go(24, speed=0.8, turn_rate=0.4)
    assert abs(ekf_origin.to(robot.ekf).place - robot.wheels.place) > 1.0
    misses = robot.misses()
    print(f"at most {max(misses):.3f} m over {len(misses)} ticks")
    assert len(misses) > 380 and max(misses) < 0.2
    assert robot.transforms()[-1][1].shift[2] == pytest.approx(HEIGHT)


@pytest.mark.parametrize("odometry", [{"topic", "tf"}, {"tf"}], ids=["topic+tf", "tf"])
def test_tf_does_not_fall_behind_the_ranges_when_the_node_has_to_catch_up(robot, odometry):
    robot.sends = {"ranges", *odometry}
    node = robot.start()
    robot.go(4, speed=0.8, turn_rate=0.4)
    node.send_signal(signal.SIGSTOP)
    try:
        robot.go(0.9, speed=0.8, turn_rate=0.4, lead=inf)
    finally:
        node.send_signal(signal.SIGCONT)
    robot.probe.until(lambda: stamp_of(robot.poses[-1], 0) == robot.time)
    robot.probe.spin(0.2)
    assert is_near(pose_of(robot.poses[-1]), robot.truth) and is_near(robot.composed(), robot.truth)


def test_tf_takes_over_from_a_topic_that_is_silent_while_the_robot_stands(robot):
    robot.start()
    for _ in range(2):
        robot.sends.add("topic")
        robot.go(4, speed=0.6, turn_rate=0.3)
        robot.sends.remove("topic")
        robot.go(4)
        assert is_near(robot.composed(), robot.truth)
    assert max(robot.misses()) < 0.2


def test_a_topic_in_a_frame_of_its_own_does_not_name_the_transform(robot):
    robot.frame = "wheel_odom"
    robot.start(initial_yaw=START.yaw)
    robot.go(2)
    assert is_near(robot.composed(), robot.truth)


def test_odometry_in_the_maps_own_frame_is_named(robot, probe):
    robot.frame, robot.sends = "map", {"ranges", "topic"}
    node = robot.start(initial_yaw=START.yaw)
    robot.go(1)
    assert "the map's own frame" in robot.status("ranges").message and not robot.transforms()
    assert "the odometry is in the map's own frame" in probe.interrupt(node)


def test_two_tags_take_their_places_from_the_urdf_and_give_the_heading_at_once(robot, probe):
    robot.tags = {"front": (0.5, 0.1, 0.8), "7": (-0.3, -0.1, 0.8)}
    robot.mount(
        mast=("base_link", (0.1, 0.0, 0.8)),
        uwb_tag_front=("mast", (0.4, 0.1, 0.0)),
        uwb_tag_7=("mast", (-0.4, -0.1, 0.0)),
    )
    node = robot.start(base_frame="base_link", height=0)
    robot.go(3)
    assert is_near(robot.composed(), robot.truth) and is_near(pose_of(robot.poses[-1]), START)
    assert "WARN" not in probe.interrupt(node)


def test_a_tag_without_a_place_is_named_until_the_urdf_comes(robot, probe):
    robot.tags = {"": (0.6, 0.0, 0.0)}
    robot.start(base_frame="base_link", height=0, initial_yaw=START.yaw)
    probe.spin(2)  # it gives the URDF three seconds
    robot.go(2)
    hint = (
        "the tag is taken to be at base_link: no static transform leads from base_link to uwb_tag"
    )
    assert robot.status("ranges").message == hint
    robot.mount(uwb_tag=("base_link", robot.tags[""]))
    robot.go(3)
    assert is_near(robot.composed(), robot.truth) and robot.status("ranges").message == "ok"


@pytest.mark.parametrize("left", [{"topic", "tf"}, set()], ids=["the radio", "all input"])
def test_it_goes_stale_without_ranges_and_comes_back(robot, left):
    robot.start()
    robot.go(4, speed=0.6)
    robot.go(2)
    assert robot.status("transform").level == DiagnosticStatus.OK
    robot.sends, died = left, robot.time
    robot.go(13)
    assert robot.transforms()[-1][0] - 1 - died == pytest.approx(10, abs=0.7)
    status = robot.status("transform")
    assert status.level == DiagnosticStatus.ERROR
    assert status.message.startswith("not sent: no usable ranges for over 10 s")
    robot.sends = {"ranges", "topic", "tf"}
    robot.poses.clear()
    robot.go(2)
    assert is_near(robot.composed(), robot.truth) and robot.status("transform").message == "ok"


@pytest.mark.parametrize("jump", [-1.2, 1.2, 500])
@pytest.mark.parametrize("sensor", ["ranges", "topic", "tf"])
def test_one_stray_stamp_changes_nothing(robot, sensor, jump):
    robot.start(initial_yaw=START.yaw)
    robot.go(3, speed=0.6, turn_rate=0.5)
    robot.clocks[sensor] = jump
    robot.go(TICK, speed=0.6, turn_rate=0.5)
    robot.clocks.clear()
    robot.go(2, speed=0.6, turn_rate=0.5)
    assert is_near(robot.composed(), robot.truth, 0.15) and max(robot.misses()) < 0.25
    assert max(time for time, _ in robot.transforms()) < robot.time + 1.2
    assert any("stray stamp" in pair.key for pair in robot.status("ranges").values)


@pytest.mark.parametrize("offset", [-1.5, 1.5])
def test_odometry_on_another_clock_is_named_and_gives_no_transform(robot, probe, offset):
    robot.clocks.update(topic=offset, tf=offset)
    node = robot.start(initial_yaw=START.yaw)
    robot.go(4, speed=0.6, turn_rate=0.3)
    assert not robot.transforms() and abs(pose_of(robot.poses[-1]).place - robot.truth.place) < 0.2
    assert "not in time with the ranges" in robot.status("pose").message
    assert "odometry is not in time with the ranges" in probe.interrupt(node)


@pytest.mark.parametrize("in_urdf", [False, True])
def test_a_spare_tag_that_is_heard_first_does_not_become_the_robot(robot, probe, in_urdf):
    robot.spares, robot.tags = {"spare": (1, 7)}, {"own": (0.0, 0.0, HEIGHT)}
    if in_urdf:
        robot.mount(uwb_tag=("base_link", (0.0, 0.0, 0.0)))
    node = robot.start(initial_yaw=START.yaw, base_frame="base_link" * in_urdf)
    robot.go(4, speed=0.6)
    assert not robot.transforms() and "set tag" in robot.status("transform").message
    assert probe.interrupt(node).count("set tag, or tags") == 1


def test_a_tag_that_turns_up_later_changes_nothing_even_across_a_restart(robot, probe):
    robot.tags = {"own": (0.0, 0.0, HEIGHT)}
    robot.start(as_amcl=True)
    robot.go(4, speed=0.6, turn_rate=0.3)
    robot.spares = {"spare": (1, 7)}
    robot.go(2, speed=0.6, turn_rate=0.3)
    assert is_near(robot.composed(), robot.truth, 0.15)
    probe.call(Empty, "/reinitialize_global_localization")
    robot.go(4, speed=0.6, turn_rate=0.3)
    assert is_near(robot.composed(), robot.truth, 0.15)


def test_it_stops_as_the_robot_is_carried_off_and_comes_back_as_it_drives(robot):
    robot.start()
    robot.go(4, speed=0.6)
    robot.go(2)
    lifted = robot.time
    robot.go(4, carried=-0.7 + 0.7j)
    robot.truth = robot.truth._replace(yaw=-2.0)
    robot.go(3)
    assert lifted < robot.transforms()[-1][0] - 1 < lifted + 1.5
    status = robot.status("transform")
    assert status.level == DiagnosticStatus.ERROR and "the heading is lost" in status.message
    robot.go(4, speed=0.6)
    assert is_near(robot.composed(), robot.truth, 0.2)
