"""Real recordings, where they are at hand. docs/accuracy.md says where they come from."""

import csv

import numpy as np
import pytest
from helpers import CHI2_95, RECORDINGS, command, needs_recordings, rms

pytestmark = needs_recordings
RAW = RECORDINGS / "raw"


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def pairs(rows):
    return [(row["anchor"], float(row["range"])) for row in rows]


def check(result, truth, limit):
    misses = result.numbers("x", "y")[-len(truth) :] - truth
    covariances = result.numbers("cov_xx", "cov_xy", "cov_xy", "cov_yy")[-len(truth) :].reshape(
        -1, 2, 2
    )
    assert rms(np.linalg.norm(misses, axis=1)) < limit
    assert (
        np.mean(np.einsum("ni,nij,nj->n", misses, np.linalg.inv(covariances), misses) < CHI2_95[2])
        > 0.8
    )


@pytest.mark.parametrize(
    "name, height, limit", [("ghent-iiot19", 1.5, 0.18), ("cuhksz-static", 0.972, 0.11)]
)
@pytest.mark.parametrize("by", [[], ["--by", "point"]], ids=["found", "labelled"])
def test_stops(name, height, limit, by):
    folder = RECORDINGS / name
    result = command(
        "locate",
        folder / "ranges.csv",
        "--anchors",
        folder / "anchors.csv",
        "--height",
        height,
        *by,
    )
    truth = [(float(row["x"]), float(row["y"])) for row in table(folder / "truth.csv")]
    assert len(result.rows) == len(truth)
    check(result, truth, limit)


@pytest.mark.parametrize("name, limit", [("labyrinth", 0.085), ("plaza1", 0.35)])
def test_tracks_with_odometry(name, limit):
    folder = RECORDINGS / name
    result = command(
        "track",
        folder / "ranges.csv",
        "--anchors",
        folder / "anchors.csv",
        "--odom",
        folder / "odom.csv",
    )
    times, *axes = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    settled = [time for (time,) in result.numbers("time") if time > times[0] + 0.05 * np.ptp(times)]
    check(result, np.column_stack([np.interp(settled, times, axis) for axis in axes]), limit)


def test_dwm1001_log():
    (place,) = command("locate", RAW / "dwm1001-les.txt", "--height", 0).numbers("x", "y")
    assert np.linalg.norm(place - 2) < 0.15


def test_trek1000_log():
    expected = [
        row for row in table(RECORDINGS / "trek1000-los" / "ranges.csv") if row["point"] == "P1"
    ]
    assert pairs(command("convert", RAW / "trek1000-point-P1.txt").rows) == pairs(expected)


def test_ros1_bag():
    assert pairs(command("convert", RAW / "ntu-drone.bag").rows) == pairs(
        table(RECORDINGS / "ntu-drone" / "ranges.csv")
    )


def test_foxy_bag_with_one_topic_a_pair():
    options = [RAW / "tiers-ros2", "--anchors", RAW / "tiers-ros2-anchors.csv", "--tag", "n_5"]
    assert len(command("convert", *options).rows) == 2534
    assert np.median(
        command("track", *options, "--side", "above").numbers("z")
    ) - 0.21 == pytest.approx(1, abs=0.3)


def test_a_table_without_names():
    assert (
        "columns have no names: add a first line"
        in command("convert", RAW / "cuhksz-wide-no-header.csv").err
    )
