"""`track --mavlink` on a radio in a pipe, and on a recording."""

import fcntl
import os
import resource
import signal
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

ORIGIN = "--origin-latitude", 47.5, "--origin-longitude", 8.5


def radio(folder, autopilot, *options, **streams):
    log = () if "stdout" in streams else ("-o", folder / "p.csv")
    words = "track", "-", "--anchors", anchors_csv(folder), "--height", HEIGHT, *log
    words = sys.executable, "-m", "toa_localizer", *words, "--mavlink", autopilot.address, *options
    streams = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    process = subprocess.Popen(map(str, words), text=True, **streams)
    print("time,tag", *HALL, sep=",", file=process.stdin, flush=True)
    until(lambda: autopilot.got("HEARTBEAT"), 60)
    return process


def line(seconds, place, anchors=6, tag=""):
    noise = np.random.default_rng(round(100 * seconds)).normal(0, 0.02, len(HALL))
    values = (distances(HALL, place) + noise)[:anchors]
    return ",".join(map(str, [seconds, tag, *values, *[""] * (len(HALL) - anchors)]))


def hear(process, *what, **more):
    print(line(*what, **more), file=process.stdin, flush=True)
    time.sleep(0.02)


def clock():
    return iter(np.arange(0, 300, 0.1).round(1).tolist())


def feed_until(process, autopilot, ticks, count):
    """Lets a standing tag be heard, until so many more poses have come."""
    count += len(autopilot.got(POSE))
    until(lambda: hear(process, next(ticks), (3, 2)) or len(autopilot.got(POSE)) >= count, 60)


def test_a_live_radio_feeds_a_serial_port_and_nothing_is_sent_while_lost(tmp_path):
    with (
        Autopilot(tmp_path / "ttyFC") as autopilot,
        radio(tmp_path, autopilot, "--bearing", 90) as process,
    ):
        feed_until(process, autopilot, ticks := clock(), 20)
        counts = [
            hear(process, next(ticks), (3, 2), 1) or len(autopilot.got(POSE)) for _ in range(80)
        ]
        feed_until(process, autopilot, ticks, 1)
        log = process.communicate(timeout=30)[1]
        poses, kinds = autopilot.got(POSE), autopilot.kinds()
    assert process.returncode == 0 and "rate (Hz)" in log and "median latency (ms)" in log
    assert np.array([(own.x, own.y, own.z) for own in poses]) == pytest.approx(
        np.tile([2, 3, -HEIGHT], (len(poses), 1)), abs=0.15
    )
    assert counts[-30] == counts[-1] and kinds == {POSE, "HEARTBEAT"}


def test_the_feed_outlives_a_full_disk_and_the_log_keeps_its_rows(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    with (
        Autopilot() as autopilot,
        radio(tmp_path, autopilot, "--bearing", 0, preexec_fn=limit) as process,
    ):
        feed_until(process, autopilot, clock(), 60)
        log = process.communicate(timeout=30)[1]
    assert process.returncode == 1 and "the log ends here, and the feed goes on" in log
    assert (tmp_path / "p.csv").read_text().count("\n") > 5


@pytest.mark.parametrize("fate", ["frozen", "closed"])
def test_the_feed_outlives_its_terminal(tmp_path, fate):
    screen, terminal = os.pipe()
    os.write(terminal, bytes(fcntl.fcntl(terminal, fcntl.F_SETPIPE_SZ, 4096)))
    streams = {"stdout": terminal, "stderr": terminal}
    with (
        Autopilot() as autopilot,
        radio(tmp_path, autopilot, "--bearing", 0, **streams) as process,
    ):
        feed_until(process, autopilot, ticks := clock(), 10)
        if fate == "closed":
            os.close(screen)
            process.send_signal(signal.SIGHUP)
        print("a garbled,line", file=process.stdin)
        try:
            feed_until(process, autopilot, ticks, 80)
        finally:
            process.kill()
    for end in (terminal, screen)[: 1 + (fate == "frozen")]:
        os.close(end)


def test_the_log_survives_a_crash_and_keeps_the_last_flights(tmp_path):
    (path := tmp_path / "p.csv").write_text("the last flight")
    with Autopilot() as autopilot, radio(tmp_path, autopilot, "--bearing", 0) as process:
        feed_until(process, autopilot, clock(), 20)
        until(lambda: path.read_text().count("\n") > 20)
        process.kill()
    assert path.read_text().startswith("time,") and path.read_text().count("\n") > 20
    assert (tmp_path / "p.old.csv").read_text() == "the last flight"


def test_a_backlog_brings_only_its_newest_pose(tmp_path):
    with Autopilot() as autopilot, radio(tmp_path, autopilot, "--bearing", 90) as process:
        feed_until(process, autopilot, ticks := clock(), 10)
        time.sleep(0.3)
        before = len(autopilot.got(POSE))
        backlog = [line(next(ticks), (3 + step / 10, 2)) for step in range(25)]
        process.communicate("\n".join(backlog) + "\n", timeout=30)
        assert all(pose.y > 5 for pose in autopilot.got(POSE)[before:])


@pytest.mark.parametrize(
    "spare_from, options, is_fed", [(0, (), False), (0, ("--tag", "drone"), True), (40, (), True)]
)
def test_a_spare_tag_is_never_sent_and_stops_no_flight(tmp_path, spare_from, options, is_fed):
    with Autopilot() as autopilot, radio(tmp_path, autopilot, "--bearing", 90, *options) as process:
        for tick in range(100):
            if tick >= spare_from:
                hear(process, tick / 10, (1, 7), tag="spare")
            hear(process, tick / 10, (2 + tick / 20, 2), tag="drone")
            autopilot.got(POSE)
        log, poses = process.communicate(timeout=30)[1], autopilot.got(POSE)
    assert log.count("set tag, or tags") == (not is_fed) and bool(poses) == is_fed
    assert all(abs(pose.x - 2) < 0.3 for pose in poses) and (not is_fed or poses[-1].y > 6)


def test_the_ground_check_sets_the_origin_sends_no_pose_and_fails_for_a_wrong_bearing(tmp_path):
    with (
        Autopilot() as autopilot,
        radio(tmp_path, autopilot, "--bearing", 0, "--ground-check", *ORIGIN) as process,
    ):
        ticks = clock()
        until(
            lambda: (
                autopilot.beat()
                or hear(process, next(ticks), (2, 2))
                or autopilot.got("SET_GPS_GLOBAL_ORIGIN")
            ),
            60,
        )
        autopilot.say(autopilot.codec.gps_global_origin_encode(475_000_000, 85_000_000, 0))
        legs = [((2 + way, 2), pi / 2) for way in np.arange(0, 4, 0.08)]
        legs += [((6, 2 + way), 0.0) for way in np.arange(0, 4, 0.08)]
        with suppress(BrokenPipeError):  # it ends with its verdict
            for place, heading in legs:
                autopilot.beat()
                autopilot.say(autopilot.codec.attitude_encode(0, 0, 0, heading, 0, 0, 0))
                time.sleep(0.02)
                hear(process, next(ticks), place)
        log = process.communicate(timeout=30)[1]
        assert POSE not in autopilot.kinds()
    assert {own.command for own in autopilot.messages if hasattr(own, "command")} == {
        mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
        mavlink.MAV_CMD_REQUEST_MESSAGE,
    }
    assert process.returncode == 1 and "the bearing is wrong" in log, log


def test_unsafe_combinations_are_refused_before_a_byte_is_sent(tmp_path):
    files = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1)), "--anchors", anchors_csv(tmp_path)
    (tags := tmp_path / "tags.csv").write_text("tag,x,y,z\nT,0.2,0,0\n")
    with Autopilot() as autopilot:
        for options, cause in (
            (("--height", 1, "--mavlink-height"), "climb for ever"),
            (("--tags", tags), "only the autopilot can apply its lever arm"),
        ):
            result = command(
                "track", *files, "--mavlink", autopilot.address, "--bearing=0", *options
            )
            assert result.status == 2 and cause in result.err
        assert not autopilot.kinds()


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
