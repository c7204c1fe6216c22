import subprocess
import sys
from pathlib import Path
from time import sleep

import numpy as np
import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from helpers import (
    HALL,
    HEIGHT,
    RECORDINGS,
    anchors_csv,
    command,
    differences_csv,
    drive,
    needs_recordings,
    ranges_csv,
    rms,
    standing,
)
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, Range
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from toa_localizer.msg import RangeArray
from visualization_msgs.msg import MarkerArray

from toa_localizer.formats.messages.readers import odometry_of, stamp_of
from toa_localizer.formats.parameters import SPECS
from toa_localizer.formats.records import RangeMessage
from toa_localizer.localizer.diagnostics import AnchorReport, TagReport
from toa_localizer.localizer.fix import Fix
from toa_localizer.pose import Pose, yaw_of
from toa_localizer.radio.site import Site
from toa_localizer.ros.conversions import UNKNOWN_ANGLE, header, range_message, stamp, transform
from toa_localizer.ros.markers import markers

PLACE = (3.0, 2.5)
Estimate = PoseWithCovarianceStamped


def place_of(message):
    p = message.pose.pose.position
    return p.x, p.y, p.z


def frames(messages, child):
    return [
        item for message in messages for item in message.transforms if item.child_frame_id == child
    ]


def send(probe, publisher, rounds, tag=""):
    for time, ranges in rounds:
        publisher.publish(
            range_message(RangeMessage(time, tag, [(a, float(r), 0.0) for a, r in ranges.items()]))
        )
        probe.spin(0.005)


def status(reports, name):
    return next(
        (s for report in reports[-1:] for s in report.status if s.name.endswith(name)), None
    )


def check_replay(probe, ranges, anchors, **settings):
    bag, options = (
        probe.folder / "bag",
        [f"--{name}={value}" for name, value in settings.items() if value],
    )
    assert command("convert", ranges, "-o", bag).status == 0
    columns = ("time", "x", "y", "z", "cov_xx", "cov_xy", "cov_zz")
    track, stops = (
        command(c, ranges, "--anchors", anchors, *options).numbers(*columns)
        for c in ("track", "locate")
    )
    poses, stop_poses = (
        probe.collect(Estimate, f"/toa_localizer/{name}") for name in ("pose", "stop_pose")
    )
    tf, node = probe.collect(TFMessage, "/tf"), probe.localizer(anchors=anchors, **settings)
    player = probe.start("player", recording=bag, pace=0)
    probe.until(lambda: player.poll() == 0 and len(poses) >= len(track), 240)
    probe.interrupt(node)
    probe.until(lambda: len(stop_poses) >= len(stops))
    for messages, expected in ((poses, track), (stop_poses, stops)):
        received = [
            (stamp_of(m, 0), *place_of(m), *m.pose.covariance[[0, 1, 14]]) for m in messages
        ]
        np.testing.assert_allclose(received, expected, atol=2e-6)
        assert all(
            (m.pose.covariance[::7] > 0).all() and m.header.frame_id == "map" for m in messages
        )
    shifts = [item.transform.translation for item in frames(tf, "uwb_tag")]
    np.testing.assert_allclose([(s.x, s.y, s.z) for s in shifts], track[:, 1:4], atol=2e-6)


def test_a_simulated_bag_gives_the_commands_poses(probe):
    ranges = ranges_csv(probe.folder, [(m.time, m.ranges) for m in drive(stops=3)])
    check_replay(probe, ranges, anchors_csv(probe.folder), height=HEIGHT, method="bias-eli")


def test_a_bag_of_differences_gives_the_commands_poses(probe):
    differences = differences_csv(probe.folder, [(m.time, m.ranges) for m in drive(stops=2)])
    check_replay(probe, differences, anchors_csv(probe.folder), height=HEIGHT)


@needs_recordings
def test_trek1000_gives_the_commands_poses(probe):
    folder = RECORDINGS / "trek1000-los"
    check_replay(probe, folder / "ranges.csv", folder / "anchors.csv", height="")


def test_map_to_odom_composed_with_odometry_finds_the_robot(probe):
    tf, truths = probe.collect(TFMessage, "/tf"), probe.collect(PoseStamped, "/truth")
    odometry = probe.collect(Odometry, "/odom")
    poses, headings = (probe.collect(Estimate, f"/toa_localizer/{n}") for n in ("pose", "heading"))
    node = probe.localizer()
    simulator = probe.start(
        "simulator", anchors=anchors_csv(probe.folder), stops=3, dwell=2, pace=2
    )
    probe.until(lambda: simulator.poll() == 0, 60)
    sent = frames(tf, "odom")
    times, misses = np.array([stamp_of(item, 0) for item in sent]), []
    assert times[0] - 1 > stamp_of(truths[0], 0) + 2, "no heading while it stands"
    for truth, message in list(zip(truths, odometry))[len(truths) // 2 :]:
        time, x, y, yaw, *_ = odometry_of(message, 0)
        item = sent[int(np.abs(times - 1 - time).argmin())].transform
        q, p = item.rotation, truth.pose.position
        origin = Pose(complex(item.translation.x, item.translation.y), yaw_of(q.x, q.y, q.z, q.w))
        misses.append(abs(origin.then(Pose(complex(x, y), yaw)).place - complex(p.x, p.y)))
    assert rms(misses) < 0.1
    parents = {(item.child_frame_id, item.header.frame_id) for m in tf for item in m.transforms}
    assert parents == {("odom", "map"), ("base_link", "odom"), ("uwb_tag", "map")}
    probe.until(lambda: len(frames(tf, "odom")) > len(sent) + 10)  # it goes on with nothing new
    assert stamp_of(frames(tf, "odom")[-1], 0) > stamp_of(odometry[-1], 0) + 1
    assert "not sending" not in probe.interrupt(node), "it took its own transforms for another's"
    known = [stamp_of(m, 0) for m in poses if m.pose.covariance[35] < UNKNOWN_ANGLE]
    assert [stamp_of(m, 0) for m in headings] == known and 100 < len(known) < len(poses)
    assert all((m.twist.covariance[::7] > 0).all() for m in odometry)
    assert max(m.twist.twist.linear.x for m in odometry) == pytest.approx(1.58, abs=0.05)


def test_a_frame_that_another_node_places_in_the_map_is_left_to_it(probe):
    tf = probe.collect(TFMessage, "/tf")
    node = probe.localizer()
    amcl = probe.node.create_publisher(TFMessage, "/tf", 100)
    probe.start("simulator", anchors=anchors_csv(probe.folder), dwell=1, pace=4)

    def ours():
        return sum(item.transform.translation.x != 99 for item in frames(tf, "odom"))

    def send_theirs(count):
        for _ in range(count):
            amcl.publish(TFMessage(transforms=[transform(1.0, "map", "odom", [99.0, 0.0], 0.0)]))
            probe.spin(0.1)

    probe.until(ours)
    send_theirs(10)
    tf.clear()
    send_theirs(10)
    assert frames(tf, "uwb_tag") and not ours()
    probe.until(ours)  # once the other has ended
    assert "not sending the frame 'odom': another node" in probe.interrupt(node)


def test_launch_arguments_stay_text_and_win_over_any_section_of_a_file(probe):
    file = probe.folder / "user.yaml"
    file.write_text(
        "/**: {ros__parameters: {pose_rate: 5.0}}\n"
        "/toa_localizer: {ros__parameters: {tag: mine, unit: cm, use_sim_time: false}}\n"
    )
    given = ["--set=tag=4E21", "--set=tag_frame=0891", "--set=unit=", "--set=use_sim_time=true"]
    probe.localizer(*given, "--ros-args", "--params-file", file, "--")
    names = ["tag", "tag_frame", "unit", "use_sim_time", "pose_rate"]
    *texts, clock, rate = probe.call(
        GetParameters, "/toa_localizer/get_parameters", names=names
    ).values
    assert [text.string_value for text in texts] == ["4E21", "0891", ""]
    assert clock.bool_value and rate.double_value == 5


def test_a_dumped_file_and_other_nodes_parameters_do_not_stop_the_start(probe):
    file = probe.folder / "dump.yaml"
    file.write_text(
        "/toa_localizer:\n  ros__parameters:\n"
        "    sigma: null\n    pose_rate: 5.0\n    start_type_description_service: true\n"
    )
    node = probe.localizer("--ros-args", "--params-file", file, "--", mode="a", target_frame="b")
    names = ["sigma", "pose_rate"]
    sigma, rate = probe.call(GetParameters, "/toa_localizer/get_parameters", names=names).values
    assert (sigma.type, rate.double_value) == (0, 5)
    assert "ignoring the unknown parameter 'mode': did you mean model?" in probe.interrupt(node)


@pytest.mark.parametrize("name", ["localizer", "simulator", "player", "serial"])
def test_ctrl_c_while_a_node_imports_is_a_clean_end(probe, name):
    node = probe.start(name)
    for _ in range(3000):
        if "numpy" in Path(f"/proc/{node.pid}/maps").read_text():
            break
        sleep(0.005)
    assert probe.interrupt(node) == ""


def test_markers_of_a_utm_site_survive_single_precision():
    places = np.array(list(HALL.values())) + np.array([691_000.37, 5_334_000.21, 0])
    cubes = markers("map", Site.of(dict(zip(HALL, places.tolist()))), {}, [], []).markers[0]
    at, points = cubes.pose.position, np.float32([(p.x, p.y, p.z) for p in cubes.points])
    assert points + np.array([at.x, at.y, at.z]) == pytest.approx(places, abs=1e-4)


def test_each_state_of_an_anchor_is_drawn_unless_it_has_no_range():
    states = "ok", "blocked", "stuck", "misplaced", "silent", "ok"
    ranges = [4.0] * 5 + [np.nan]
    links = tuple(AnchorReport(a, s, 10.0, 0.03, r, 0.0) for a, s, r in zip(HALL, states, ranges))
    poses, reports = {"": Fix(np.ones(3), np.eye(3))}, [TagReport("", "", links, "none")]
    shown = markers("map", Site.of(HALL), poses, reports, []).markers
    assert [len(marker.points) for marker in shown if marker.ns == "ranges"] == [2 * 4]


def test_markers_diagnostics_reset_and_bad_ranges(probe):
    poses, stops = (
        probe.collect(Estimate, f"/toa_localizer/{name}") for name in ("pose", "stop_pose")
    )
    shown, reports = (
        probe.collect(MarkerArray, "/toa_localizer/markers"),
        probe.collect(DiagnosticArray, "/diagnostics"),
    )
    node = probe.localizer()
    assert "no ranges yet on /ranges" in probe.until(lambda: status(reports, ": ranges")).message
    publisher = probe.publisher(RangeArray, "/ranges", qos_profile_sensor_data)
    send(probe, publisher, [(100.0, {"A1": 3.0, "A2": np.nan, "A3": -1.0, "B7": 2.0})] * 3)
    assert (
        "too few anchors: 1 heard" in probe.until(lambda: status(reports, ": pose")).message
        and not poses
    )
    rounds = standing(HALL, PLACE, 101, 4) + standing(HALL, (7, 6), 105, 4)
    send(probe, publisher, [(t, {**r, "A3": r["A3"] + 0.9}) for t, r in rounds])
    reports.clear()
    probe.until(lambda: len(reports) > 1)
    values = {
        item.key: item.value
        for name in (": ranges", "anchor A3")
        for item in status(reports, name).values
    }
    assert (values["dropped: not finite"], values["rate (Hz)"], status(reports, "A3").message) == (
        "3",
        "10",
        "blocked",
    )
    assert (
        float(values["residual (m)"]) == pytest.approx(0.9, abs=0.1)
        and float(values["noise (m)"]) < 0.06
    )
    by_space = {marker.ns: marker for marker in shown[-1].markers}
    assert [m.text for m in shown[-1].markers if m.text] == list(HALL)
    assert [len(by_space[space].points) for space in ("anchors", "ranges", "stops")] == [6, 12, 1]
    shape, covariance = by_space["ellipsoid"], poses[-1].pose.covariance.reshape(6, 6)[:3, :3]
    q = shape.pose.orientation
    v = np.array([q.x, q.y, q.z])
    axis = np.array([0, 0, 1]) + 2 * np.cross(v, np.cross(v, [0, 0, 1]) + q.w * np.array([0, 0, 1]))
    assert (shape.scale.z / 2) ** 2 * axis @ np.linalg.solve(covariance, axis) == pytest.approx(
        7.815
    )
    assert probe.call(Trigger, "/toa_localizer/reset").success
    send(probe, publisher, standing(HALL, PLACE, 109, 0.1))
    probe.until(lambda: len(stops) == 2 and stamp_of(poses[-1], 0) == 109)
    assert place_of(poses[-1])[:2] == pytest.approx(PLACE, abs=0.1)
    assert probe.interrupt(node).count("'B7'") == 1


def test_independent_tags_have_their_own_topics_and_frames(probe):
    topics = {"7": "tag_7", "a/b": "tag_a_b_07f4401c"}
    poses = {
        tag: probe.collect(Estimate, f"/toa_localizer/{name}/pose") for tag, name in topics.items()
    }
    tf = probe.collect(TFMessage, "/tf")
    probe.localizer()
    publisher = probe.publisher(RangeArray, "/ranges")
    for tag, place in zip(topics, (PLACE, (8.0, 6.0))):
        for start in (1, 3):
            send(probe, publisher, standing(HALL, place, start, 2), tag)
            probe.spin(0.5)
        assert place_of(probe.until(lambda tag=tag: poses[tag])[-1])[:2] == pytest.approx(
            place, abs=0.1
        )
    children = {item.child_frame_id for message in tf for item in message.transforms}
    assert children == {"uwb_tag", "uwb_tag_7", "uwb_tag_a_b_07f4401c"}


def test_a_frame_that_has_a_parent_gets_no_second(probe):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    tf, poses = probe.collect(TFMessage, "/tf"), probe.collect(Estimate, "/toa_localizer/pose")
    node = probe.localizer()
    mount = transform(1.0, "base_link", "uwb_tag", [0.0, 0.0], 0.0)
    probe.publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=[mount]))
    send(probe, probe.publisher(RangeArray, "/ranges"), standing(HALL, PLACE, 1, 1))
    probe.until(lambda: poses)
    assert "'base_link' is its parent" in probe.interrupt(node) and not tf


def test_a_foreign_type_by_its_fields_and_simulated_time(probe):
    poses = probe.collect(Estimate, "/toa_localizer/pose")
    probe.localizer(
        topic="/uwb", anchor_field="name[]", range_field="position[]", unit="cm", use_sim_time=True
    )
    publisher = probe.publisher(JointState, "/uwb", qos_profile_sensor_data)
    probe.publisher(Clock, "/clock").publish(Clock(clock=stamp(42.0)))
    probe.spin(0.3)
    for _, ranges in standing(HALL, PLACE, 0, 0.5):  # without stamps, the time of arrival counts
        publisher.publish(
            JointState(name=list(ranges), position=[100 * r for r in ranges.values()])
        )
        probe.spin(0.02)
    pose = probe.until(lambda: poses)[-1]
    assert place_of(pose)[:2] == pytest.approx(PLACE, abs=0.1) and stamp_of(pose, 0) == 42


def test_one_topic_an_anchor(probe):
    poses = probe.collect(Estimate, "/toa_localizer/pose")
    probe.localizer(topic="uwb/{anchor}/range")
    publishers = {
        name: probe.node.create_publisher(Range, f"/uwb/{name}/range", 100) for name in HALL
    }
    probe.until(
        lambda: all(publisher.get_subscription_count() for publisher in publishers.values())
    )
    for time, ranges in standing(HALL, PLACE, 1, 4):
        for name, value in ranges.items():
            publishers[name].publish(Range(header=header(time, "radio"), range=float(value)))
        probe.spin(0.02)
    assert place_of(probe.until(lambda: poses)[-1])[:2] == pytest.approx(PLACE, abs=0.1)


def test_a_driver_of_a_known_type_may_start_later_on_the_default_topic(probe):
    poses = probe.collect(Estimate, "/toa_localizer/pose")
    probe.localizer()
    publisher = probe.publisher(Range, "/ranges")
    for time, ranges in standing(HALL, PLACE, 1, 2):
        for name, value in ranges.items():
            publisher.publish(Range(header=header(time, name), range=float(value)))
        probe.spin(0.02)
    assert place_of(probe.until(lambda: poses)[-1])[:2] == pytest.approx(PLACE, abs=0.1)


def test_the_nodes_need_nothing_from_pip():
    nodes = ", ".join(f"{name}_node" for name in ("localizer", "simulator", "serial", "player"))
    code = f"import sys; from toa_localizer.ros import {nodes}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rclpy" in loaded and not {"rosbags", "cvxpy"} & set(loaded)


def test_parameters_have_descriptions_and_bounds(probe):
    probe.localizer(height=1)
    described = probe.call(
        DescribeParameters, "/toa_localizer/describe_parameters", names=list(SPECS)
    )
    assert len(described.descriptors) == len(SPECS)
    for descriptor, spec in zip(described.descriptors, SPECS.values()):
        assert spec.help in descriptor.description
        assert [(r.from_value, r.to_value) for r in descriptor.floating_point_range] == [
            spec.bounds
        ] * bool(spec.bounds)


@pytest.mark.parametrize(
    "parameters, cause",
    [
        ({"anchors": ""}, "must name the anchors file"),
        ({"anchors": "missing.yaml"}, "missing.yaml: cannot read it"),
        ({"pose_rate": -1.0}, "pose_rate must be a number from"),
        ({"hieght": 1.0}, "did you mean height"),
        ({"topic": "no spaces"}, "not a valid topic name"),
        ({"state_file": "/"}, "state_file must name a file"),
        ({"state_file": "anchors.csv"}, "state_file needs a file of its own"),
    ],
)
def test_a_bad_start_is_one_line(probe, monkeypatch, parameters, cause):
    monkeypatch.chdir(probe.folder)
    process = probe.start("localizer", **{"anchors": anchors_csv(probe.folder), **parameters})
    (line,) = process.communicate(timeout=30)[1].splitlines()
    assert process.returncode == 1 and cause in line
