"""The two recipes of docs/site.md, as the page has them."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, anchors_csv, command, floor_plan_yaml, write_csv
from warehouses import ANCHORS, HEIGHT, Warehouse

from toa_localizer.formats.site_file import read_site, site_yaml

BLOCKS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/site.md").read_text(), re.S)
SLAM, REPAIR = ([line.split()[1:] for line in own.splitlines() if "toa-" in line] for own in BLOCKS)
ARM = 0.3 + 0.1j


def slam_bag(path, day):
    """The lidar corrects odometry that is 5 m off, and dates that ahead as AMCL does."""
    from bags import typestore, write_bag

    from toa_localizer.formats.bags.message_types import OWN_DEFINITIONS

    store = typestore(OWN_DEFINITIONS)
    types = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}

    def header(time, frame):
        return types["Header"](types["Time"](*divmod(round(time * 1e9), 10**9)), frame)

    def link(time, parent, child, place, yaw=0.0, z=0.0):
        turn = types["Quaternion"](0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
        move = types["Transform"](types["Vector3"](place.real, place.imag, z), turn)
        return types["TFMessage"]([types["TransformStamped"](header(time, parent), child, move)])

    def odometry(time, move):
        shift, still = move.translation, types["Vector3"](0.0, 0.0, 0.0)
        pose = types["Pose"](types["Point"](shift.x, shift.y, 0.0), move.rotation)
        twist = types["TwistWithCovariance"](types["Twist"](still, still), np.zeros(36))
        pose = types["PoseWithCovariance"](pose, np.zeros(36))
        return types["Odometry"](header(time, "odom"), "base_link", pose, twist)

    messages = [("/tf_static", 1, link(0, "base_link", "antenna", ARM, z=HEIGHT))]
    for time, place, yaw, ranges in zip(*Warehouse().drive(day, arm=ARM)):
        rows, time = [types["RangeMeasurement"](a, r, 0.0) for a, r in ranges.items()], time + 1
        messages += [
            ("/tf", time, link(time + 1, "map", "odom", 5 + 0j)),
            ("/tf", time, link(time, "odom", "base_link", place - 5, yaw)),
            (
                "/odom",
                time,
                odometry(time, link(time, "", "", place - 5, yaw).transforms[0].transform),
            ),
            ("/ranges", time, types["RangeArray"](header(time, "antenna"), "T", rows)),
        ]
    write_bag(Path(path), store, messages)


def error_of(result):
    assert result.status == 0, result.err
    return float(re.search(r"RMS ([\d.]+) m", result.err)[1])


def test_from_a_slam_drive_to_a_localizer_in_that_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    slam_bag("drive", 0)
    slam_bag("next_drive", 1)
    floor_plan_yaml(tmp_path)
    write_csv("heights.csv", "anchor,z", [(name, z) for name, (_, _, z) in ANCHORS.items()])
    assert "TF puts antenna at (0.300, 0.100, 0.400)" in command(*SLAM[0]).err
    assert np.abs(read_site("anchors.yaml").positions - [*ANCHORS.values()]).max() < 1
    assert error_of(command(*SLAM[1])) < 0.1 and Path("track.png").exists()
    first = Path("anchors.yaml").read_text()
    command(*[word.replace("heights.csv", "anchors.yaml") for word in SLAM[0][:-1]], "again.yaml")
    assert Path("again.yaml").read_text() == first
    assert "nor a frame" in command(*SLAM[0], "--truth", "base").err


@pytest.mark.parametrize("program", ["survey", "calibrate"])
def test_when_an_anchor_is_bumped_replaced_or_dead(tmp_path, monkeypatch, program):
    monkeypatch.chdir(tmp_path)
    before, site = Warehouse().calibrated().site, Warehouse()
    text = re.sub(
        r"  A4:\n(    .*\n)*",
        f"  B4: {ANCHORS['A4'][2]}\n" * (program == "survey"),
        site_yaml(before),
    )
    Path("anchors.yaml").write_text(text)
    site.anchors = {name.replace("A4", "B4"): place for name, place in ANCHORS.items()}
    site.anchors["A2"] = (10.8, 0.0, ANCHORS["A2"][2])
    (ranges, *_), (_, odometry), _ = site.files(tmp_path, 1, 100)
    Path("today.csv").write_text(re.sub(r".*,A7,.*\n", "", ranges.read_text()))
    odometry.rename("odom.csv")
    result = command(program, *REPAIR[0][1:])
    after = read_site("repaired.yaml")
    assert re.findall(r"anchor (\w+) is misplaced", result.err) == ["A2"]
    for name, position in zip(after.ids, after.positions):
        assert position == pytest.approx(site.anchors[name], abs=0.3 * (name in ("A2", "B4")))
        assert name == "B4" or after.offsets[name] == pytest.approx(before.offsets[name], abs=1e-6)
    assert ("B4" in after.ids) == (program == "survey")
    assert {after.ids[k] for k in after.error_map.anchors} == set(ANCHORS) - {"A2", "A4"}


def test_a_robot_teaches_itself(tmp_path):
    site, files = Warehouse(), ["--anchors", anchors_csv(tmp_path, ANCHORS)]
    ranges, odometry, _ = site.files(tmp_path, 0, 100)
    picture = ["--map", floor_plan_yaml(tmp_path), "--plot", tmp_path / "errors.png"]
    result = command(
        "calibrate", *ranges, *odometry, *files, *picture, "-o", tmp_path / "site.yaml"
    )
    assert "map of the links' errors" in result.out and "untested" in result.out
    (before, _), (after, coverage) = map(site.score, (ANCHORS, read_site(tmp_path / "site.yaml")))
    assert after < 0.9 * before and coverage > 0.9 and (tmp_path / "errors.png").exists()
