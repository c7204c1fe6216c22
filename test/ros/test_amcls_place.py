"""The initial heading, the state file and AMCL's names, through the real node."""

import json

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from diagnostic_msgs.msg import DiagnosticStatus
from helpers import HALL, anchors_csv
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Empty, Trigger
from wheeled_robot import LATCHED, START, Estimate, WheeledRobot, initial_pose, is_near

from toa_localizer.pose import Pose

AMCLS = {"set_initial_pose": True, "initial_pose": {"x": 0.0, "y": 0.0, "yaw": START.yaw}}


def heading(robot):
    return robot.status("transform").values[0].value


@pytest.mark.parametrize("parameters", [{"initial_yaw": START.yaw}, AMCLS], ids=["ours", "AMCL's"])
def test_a_heading_from_parameters_places_a_standing_robot_until_a_reset(robot, probe, parameters):
    robot.start(**parameters)
    robot.go(1)
    assert is_near(robot.composed(), START) and heading(robot) == "given"
    assert probe.call(Trigger, "/toa_localizer/reset").success
    robot.go(2)
    assert not robot.is_placed()


def test_an_initial_pose_gives_the_heading_and_the_ranges_overrule_a_wrong_one(robot, probe):
    node = robot.start()
    robot.go(2)
    status = robot.status("transform")
    assert status.level == DiagnosticStatus.WARN and "the heading is unknown" in status.message
    robot.tell(initial_pose(START, robot.time, "odom"))
    robot.go(0.5)
    assert not robot.transforms()
    wrong = Pose(START.place + 0.5, START.yaw + 3)
    robot.tell(initial_pose(wrong, robot.time))
    robot.go(0.5)
    assert is_near(robot.composed(), Pose(START.place, wrong.yaw))
    robot.go(4, speed=0.6)
    assert is_near(robot.composed(), robot.truth, 0.2) and heading(robot) == "measured"
    robot.tell(initial_pose(Pose(1 + 1j, 2.0)))
    robot.go(1, speed=0.6)
    assert heading(robot) == "measured"
    log = probe.interrupt(node)
    assert "its frame 'odom' is not 'map'" in log and "the ranges have overruled it" in log
    assert "ignoring the initial pose: the ranges put the robot 7 m from there" in log


def test_an_arrow_in_rvizs_own_frame_is_carried_on_by_the_odometry(robot):
    robot.mount(uwb_view=("map", (5.0, 4.0, 0.0)))
    robot.start()
    robot.go(1)
    arrow = initial_pose(Pose(START.place - (5 + 4j), START.yaw), robot.time, "uwb_view")
    robot.go(1, turn_rate=1.0)
    robot.tell(arrow)
    robot.go(1)
    assert is_near(robot.composed(), robot.truth)


def test_the_commanders_empty_pose_counts_only_at_the_origin_and_spoils_no_heading(robot, probe):
    robot.truth = Pose(0.6 + 0.6j, 0.0)
    node = robot.start()
    for message, yaw in [(Pose(), 0.0), (Pose(0j, 1.0), 1.0), (Pose(), 1.0)]:
        robot.go(0.5)
        robot.tell(initial_pose(message))
        robot.go(0.5)
        assert robot.composed().yaw == pytest.approx(yaw)
    assert "stopped sending" not in probe.interrupt(node)


def test_amcls_names_in_a_namespace(probe):
    robot = WheeledRobot(probe, "/r1")
    remaps = ["__ns:=/r1", "/tf:=tf", "/tf_static:=tf_static"]
    robot.start("--ros-args", *(word for own in remaps for word in ("-r", own)), "--", as_amcl=True)
    assert probe.call(GetState, "/r1/amcl/get_state").current_state.label == "active"
    answers = probe.collect(Estimate, "/r1/amcl_pose", LATCHED)
    robot.go(1)
    assert not answers, "the simple commander would stop sending its initial pose"
    robot.tell(initial_pose(Pose()))  # what it sends if it was given none
    robot.go(1)
    assert len(answers) == 1 and answers[0].pose.covariance[35] > 3 and not robot.transforms()
    robot.tell(initial_pose(START))
    robot.go(1)
    assert is_near(robot.composed(), START)
    assert robot.status("transform").name == "/r1/toa_localizer: transform"
    latched = probe.collect(Estimate, "/r1/amcl_pose", LATCHED)
    (late,) = probe.until(lambda: latched)
    assert late.header.frame_id == "map" and late.pose.covariance[35] < 0.1
    probe.call(Empty, "/r1/reinitialize_global_localization")
    robot.go(2)
    answers.clear()
    probe.call(Empty, "/r1/request_nomotion_update")
    robot.go(1)
    assert len(answers) == 1 and not robot.is_placed()


def test_the_anchors_are_reloaded_and_a_bad_file_changes_nothing(robot, probe):
    robot.anchors = {**HALL, "A7": (7.0, 4.0, 3.0)}
    robot.start(anchors=anchors_csv(probe.folder), initial_yaw=START.yaw)

    def reload(anchors):
        anchors_csv(probe.folder, anchors)
        answer = probe.call(Trigger, "/toa_localizer/reload")
        robot.go(3.5)
        return answer

    robot.go(2)
    answer = reload({**HALL, "A7": ("far", 4, 3)})
    assert not answer.success and "going on with the old files" in answer.message
    assert robot.is_placed() and "'A7' is not in" in robot.status("ranges").message
    assert reload(robot.anchors).success
    assert is_near(robot.composed(), START) and robot.status("anchor A7").message == "ok"
    assert reload({name: (-y, x, z) for name, (x, y, z) in HALL.items()}).success
    assert not robot.is_placed(), "in a turned map the old heading is wrong"
    assert robot.poses[-1].pose.pose.position.x == pytest.approx(-START.place.imag, abs=0.1)


def test_a_restart_keeps_the_heading_unless_the_robot_or_the_anchors_have_moved(robot, probe):
    file = probe.folder / "new folder" / "state.json"
    node = robot.start(state_file=file)
    robot.go(4, speed=0.6, turn_rate=0.3)
    robot.go(4)
    probe.until(lambda: file.exists() and robot.status("state file").message == "ok")
    probe.spin(1.2)
    running = file.read_bytes()
    probe.interrupt(node)
    file.write_bytes(running)  # as when the power fails
    learned = json.loads(file.read_text())["state"]["learned"]
    robot.wheels = robot.ekf = Pose()
    node = robot.start(state_file=file)
    assert json.loads(file.read_text())["state"]["learned"] == learned and learned
    robot.go(0.5)
    assert is_near(robot.composed(), robot.truth) and heading(robot) == "remembered"
    assert "WARN" not in probe.interrupt(node)
    saved = file.read_bytes()

    robot.truth = robot.truth.then(Pose(-2 + 0j, 1.0))
    node = robot.start(state_file=file)
    robot.go(3)
    assert not robot.transforms() and "moved by 2.0 m" in robot.status("transform").message
    assert "the robot was moved by 2.0 m" in probe.interrupt(node)

    file.write_bytes(saved)
    robot.start(state_file=file, anchors=anchors_csv(probe.folder, {**HALL, "A2": (10, 0.3, 2)}))
    assert "the anchors have changed since it was saved (A2)" in robot.status("state file").message
    assert file.with_name("state.old.json").read_bytes() == saved
    assert sorted(path.name for path in file.parent.iterdir()) == ["state.json", "state.old.json"]


@pytest.mark.parametrize(
    "text, cause, kept",
    [
        ('{"format": "toa_localizer state", "vers', "it is damaged", "state.old.json"),
        ('{"format": "toa_localizer state", "version": 3}', "version 3 is newer", "state.json"),
    ],
    ids=["damaged", "newer"],
)
def test_a_state_file_that_cannot_be_used_is_said_and_kept(robot, probe, text, cause, kept):
    (file := probe.folder / "state.json").write_text(text)
    node = robot.start(state_file=file)
    robot.go(1)
    assert cause in robot.status("state file").message and robot.poses
    assert cause in probe.interrupt(node) and (probe.folder / kept).read_text() == text


def test_a_state_that_cannot_be_saved_is_a_warning_until_it_can(robot, probe):
    (obstacle := probe.folder / "disk").touch()
    robot.start(state_file=obstacle / "state.json")
    probe.until(lambda: "the state is not saved" in robot.status("state file").message)
    obstacle.unlink()
    probe.until(lambda: robot.status("state file").level == DiagnosticStatus.OK)
    assert (obstacle / "state.json").exists()
