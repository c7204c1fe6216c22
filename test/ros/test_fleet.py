"""A fleet on one node, and on several that share its tags out."""

import json
import socket
from http.client import HTTPConnection

import numpy as np
import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, HEIGHT, anchors_csv, distances, standing, write_csv
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from toa_localizer.msg import RangeArray

from toa_localizer import Localizer
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.records import RangeMessage
from toa_localizer.ros.conversions import range_message

PLACES = {f"T{k}": (2.0 + k, 2.0 + k % 3) for k in range(7)}


def run_fleet(probe, shares):
    """Starts a node for each share, and sends a second of ranges from each tag."""
    site = {"anchors": anchors_csv(probe.folder), "height": HEIGHT}
    processes = [
        probe.start("localizer", "--ros-args", "-r", f"__node:=part{k}", "--", share=own, **site)
        for k, own in enumerate(shares)
    ]
    topics = {tag: f"/toa_localizer/tag_{tag}/pose" for tag in PLACES}
    poses = {tag: probe.collect(PoseWithCovarianceStamped, topics[tag]) for tag in PLACES}
    reports = probe.collect(DiagnosticArray, "/diagnostics")
    probe.until(lambda: len({r.status[0].name for r in reports}) == len(shares))
    publisher = probe.publisher(RangeArray, "/ranges")
    for rounds in zip(*(standing(HALL, place, 1, 1) for place in PLACES.values())):
        for tag, (time, ranges) in zip(PLACES, rounds):
            rows = [(anchor, float(metres), 0.0) for anchor, metres in ranges.items()]
            publisher.publish(range_message(RangeMessage(time, tag, rows)))
        probe.spin(0.1)
    probe.spin(1.2)
    return processes, poses, [probe.node.count_publishers(topic) for topic in topics.values()]


def test_each_tag_has_exactly_one_localizer(probe):
    transforms = probe.collect(TFMessage, "/tf")
    processes, poses, publishers = run_fleet(probe, ["1/3", "2/3", "3/3"])
    assert publishers == [1] * len(PLACES)
    for tag, place in PLACES.items():
        found = poses[tag][-1].pose.pose.position
        assert (found.x, found.y) == pytest.approx(place, abs=0.2)
    frames = {item.child_frame_id for own in transforms for item in own.transforms}
    assert frames == {f"uwb_tag_{tag}" for tag in PLACES}
    assert not any("WARN" in probe.interrupt(process) for process in processes)


def test_shares_that_overlap_say_so(probe):
    processes, _, publishers = run_fleet(probe, ["1/1", "1/2"])
    assert set(publishers) == {1, 2}
    assert all("another node locates tag" in probe.interrupt(process) for process in processes)


@pytest.mark.parametrize("tags", [["T0"], list(PLACES)], ids=["one fast tag", "a fleet"])
def test_a_node_that_gathers_messages_gives_the_librarys_poses(probe, tags):
    probe.localizer(anchors=anchors_csv(probe.folder))
    topics = {tag: f"/toa_localizer/tag_{tag}/pose" for tag in tags}
    poses = {tag: probe.collect(PoseWithCovarianceStamped, topics[tag]) for tag in tags}
    publisher, localizer = probe.publisher(RangeArray, "/ranges"), Localizer(HALL, height=HEIGHT)
    expected = {}
    for tick in range(420):
        tag, time = tags[tick % len(tags)], 1 + tick / 250
        ranges = distances(HALL, np.add(PLACES[tag], time / 2)).tolist()
        message = RangeMessage(time, tag, [(*row, 0.0) for row in zip(HALL, ranges)])
        publisher.publish(range_message(message))
        expected |= {fix.tag: fix for fix in message.give_to(localizer)}
        probe.spin(1.0 if tick == len(tags) - 1 else 0.002)  # the tags' new topics must be found
    for tag, fix in expected.items():
        probe.until(lambda own=poses[tag], t=fix.time: own and stamp_of(own[-1], 0.0) == t)
        found = poses[tag][-1].pose.pose.position
        assert (found.x, found.y) == pytest.approx(fix.position[:2], abs=1e-6)


def test_the_view_shows_tags_at_their_heights_until_they_are_retired_with_their_topics(probe):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    heights = write_csv(probe.folder / "heights.csv", "tag,z", [("T1", 1.5)])
    node = probe.localizer(
        anchors=anchors_csv(probe.folder), serve=port, tag_heights=heights, tag_timeout=6
    )
    publisher = probe.publisher(RangeArray, "/ranges")

    def get(path):
        (connection := HTTPConnection("127.0.0.1", port, timeout=20)).request("GET", path)
        return connection.getresponse().read()

    def shown():
        return {own["tag"]: own["z"] for own in json.loads(get("/api/state"))["tags"]}

    for tag, z in (("T0", HEIGHT), ("T1", 1.5)):
        rows = [(*row, 0.0) for row in zip(HALL, distances(HALL, (3, 2, z)).tolist())]
        publisher.publish(range_message(RangeMessage(1.0, tag, rows)))
    probe.until(lambda: shown() == {"T0": HEIGHT, "T1": 1.5})
    probe.until(lambda: probe.node.count_publishers("/toa_localizer/tag_T1/pose"))
    assert b"<canvas" in get("/") and b"EventSource" in get("/page.js")
    probe.until(lambda: not probe.node.count_publishers("/toa_localizer/tag_T1/pose"))
    assert shown() == {"T0": HEIGHT} and "retired 1 silent tags" in probe.interrupt(node)


def test_a_reload_takes_heights_that_were_changed_or_deleted(probe):
    heights = write_csv(probe.folder / "heights.csv", "tag,z", [("T1", 1.5)])
    probe.localizer(anchors=anchors_csv(probe.folder), tag_heights=heights)
    poses = probe.collect(PoseWithCovarianceStamped, "/toa_localizer/pose")
    publisher = probe.publisher(RangeArray, "/ranges")
    for time, (table, z) in enumerate([([("T1", 1.1)], 1.1), ([], HEIGHT)], start=1):
        write_csv(heights, "tag,z", table)
        assert probe.call(Trigger, "/toa_localizer/reload").success
        poses.clear()
        rows = [(*row, 0.0) for row in zip(HALL, distances(HALL, (3, 2, z)).tolist())]
        publisher.publish(range_message(RangeMessage(float(time), "T1", rows)))
        assert probe.until(lambda: poses)[-1].pose.pose.position.z == z


def test_a_dead_anchor_is_an_error(probe):
    probe.localizer(anchors=anchors_csv(probe.folder))
    reports, publisher = (
        probe.collect(DiagnosticArray, "/diagnostics"),
        probe.publisher(RangeArray, "/ranges"),
    )
    for time, ranges in standing(HALL, (3, 2), 1, 20, rate=2):
        rows = [(a, float(r), 0.0) for a, r in ranges.items() if a != "A2" or time < 5]
        publisher.publish(range_message(RangeMessage(time, "", rows)))
        probe.spin(0.02)
    errors = probe.until(lambda: reports and [s for s in reports[-1].status if s.level == s.ERROR])
    assert [status.name for status in errors] == [
        "toa_localizer: anchors",
        "toa_localizer: anchor A2",
    ]
