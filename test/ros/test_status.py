import numpy as np
import pytest

pytest.importorskip("diagnostic_msgs", reason="needs ROS 2: see scripts/test")

from diagnostic_msgs.msg import DiagnosticStatus
from helpers import HALL, HEIGHT, feed, standing

from toa_localizer import Localizer
from toa_localizer.radio.site import Site
from toa_localizer.ros.status import statuses


def test_a_stuck_anchor_is_a_warning_and_the_body_has_its_state():
    localizer, rounds = Localizer(HALL, height=HEIGHT), standing(HALL, (3, 2.5), 0, 10)
    for _, ranges in rounds[50:]:
        ranges["A2"] = np.round(rounds[49][1]["A2"], 3)
    poses = {"": feed(localizer, rounds)[-1]}
    found = {s.name: s for s in statuses("uwb", Site.of(HALL), localizer.diagnostics(), poses, "")}
    anchor, pose = found["uwb: anchor A2"], found["uwb: pose"]
    assert (anchor.level, anchor.message) == (DiagnosticStatus.WARN, "stuck")
    assert pose.message == "stuck: A2" and pose.values[0].value == "standing"


def test_anchors_out_of_reach_are_no_fault():
    localizer, rounds = Localizer(HALL, height=HEIGHT), standing(HALL, (3, 2.5), 0, 10)
    for time, ranges in rounds:
        for anchor in ["A6"] + ["A5"] * (time > 2):
            del ranges[anchor]
    poses = {"": feed(localizer, rounds)[-1]}
    found = statuses("uwb", Site.of(HALL), localizer.diagnostics(), poses, "")
    assert [status.message for status in found[-2:]] == ["silent", "never heard"]
    assert {status.level for status in found} == {DiagnosticStatus.OK}
