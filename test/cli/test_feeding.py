"""`track --mavlink` on a radio in a pipe, and on a recording."""

import subprocess
import sys
import time
from contextlib import suppress
from math import pi

import numpy as np
import pytest
from autopilots import POSE, Autopilot, mavlink, until
from helpers import (
    HALL,
    HEIGHT,
    anchors_csv,
    command,
    differences_csv,
    distances,
    ranges_csv,
    standing,
)


def radio(folder, autopilot, *options):
    words = (
        "track",
        "-",
        "--anchors",
        anchors_csv(folder),
        "--height",
        HEIGHT,
        "-o",
        folder / "p.csv",
    )
    words = sys.executable, "-m", "toa_localizer", *words, "--mavlink", autopilot.address, *options
    process = subprocess.Popen(
        map(str, words), stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    print("time", *HALL, sep=",", file=process.stdin, flush=True)
    return process


def hear(process, seconds, place, anchors=6):
    values = distances(HALL, place) + np.random.default_rng(round(100 * seconds)).normal(
        0, 0.02, len(HALL)
    )
    print(
        seconds,
        *values[:anchors],
        *[""] * (len(HALL) - anchors),
        sep=",",
        file=process.stdin,
        flush=True,
    )
    time.sleep(0.02)


def test_a_live_radio_feeds_a_serial_port_and_nothing_is_sent_while_lost(tmp_path):
    with (
        Autopilot(tmp_path / "ttyFC") as autopilot,
        radio(tmp_path, autopilot, "--bearing", 90) as process,
    ):
        ticks = iter(np.arange(0, 300, 0.1).round(1).tolist())
        until(lambda: hear(process, next(ticks), (3, 2)) or len(autopilot.got(POSE)) > 20, 60)
        for _ in range(60):
            hear(process, lost := next(ticks), (3, 2), anchors=1)
        until(
            lambda: hear(process, next(ticks), (3, 2)) or autopilot.got(POSE)[-1].usec > 1e6 * lost
        )
        log = process.communicate(timeout=30)[1]
        poses, kinds = autopilot.got(POSE), autopilot.kinds()
    assert process.returncode == 0 and "rate (Hz)" in log and "median latency (ms)" in log
    assert np.array([(own.x, own.y, own.z) for own in poses]) == pytest.approx(
        np.tile([2, 3, -HEIGHT], (len(poses), 1)), abs=0.15
    )
    assert not [own for own in poses if lost - 3 < own.usec / 1e6 <= lost]
    assert kinds <= {POSE, "HEARTBEAT", "SET_GPS_GLOBAL_ORIGIN"}


def test_the_ground_check_sends_no_pose_and_fails_for_a_wrong_bearing(tmp_path):
    with (
        Autopilot() as autopilot,
        radio(tmp_path, autopilot, "--bearing", 0, "--ground-check") as process,
    ):
        ticks = iter(np.arange(0, 300, 0.1).round(1).tolist())
        until(lambda: hear(process, next(ticks), (2, 2)) or autopilot.got("COMMAND_LONG"), 60)
        autopilot.beat()
        legs = [((2 + way, 2), pi / 2) for way in np.arange(0, 4, 0.08)]
        legs += [((6, 2 + way), 0.0) for way in np.arange(0, 4, 0.08)]
        with suppress(BrokenPipeError):  # it ends with its verdict
            for place, heading in legs:
                autopilot.say(autopilot.codec.attitude_encode(0, 0, 0, heading, 0, 0, 0))
                time.sleep(0.02)
                hear(process, next(ticks), place)
        log = process.communicate(timeout=30)[1]
        assert not autopilot.kinds() & {POSE, "SET_GPS_GLOBAL_ORIGIN"}
    assert {own.command for own in autopilot.messages if hasattr(own, "command")} == {
        mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
    }
    assert process.returncode == 1 and "the bearing is wrong" in log, log


def test_time_differences_feed_it_too(tmp_path):
    files = (
        differences_csv(tmp_path, standing(HALL, (3, 2), 0, 1)),
        "--anchors",
        anchors_csv(tmp_path),
    )
    with Autopilot() as autopilot:
        command(
            "track", *files, "--height", HEIGHT, "--mavlink", autopilot.address, "--bearing", 90
        )
        until(lambda: autopilot.got(POSE))
        pose = autopilot.got(POSE)[-1]
    assert (pose.x, pose.y, pose.z) == pytest.approx((2, 3, -HEIGHT), abs=0.1)


def test_a_recording_is_played_at_its_pace_and_only_when_the_option_says_so(tmp_path):
    files = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1)), "--anchors", anchors_csv(tmp_path)
    with Autopilot() as autopilot:
        (config := tmp_path / "drone.yaml").write_text(
            f"mavlink: {autopilot.address}\nbearing: 0\n"
        )
        assert command("track", *files, "--config", config).rows and not autopilot.kinds()
        result = command("track", *files, "--config", config, "--mavlink", autopilot.address)
        assert "at its own pace" in result.err and len(result.rows) == 10 and autopilot.got(POSE)
        for options in ([], ["--bearing", 0, "--smooth"]):
            assert command("track", *files, "--mavlink", autopilot.address, *options).status == 2
