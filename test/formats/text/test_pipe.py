"""The command at the end of a pipe that stays open. Each wait is for an answer, and is bounded."""

import os
import select
import signal
import subprocess
import sys
from threading import Thread
from time import sleep, time

import numpy as np
import pytest
from helpers import HALL, ROOT, anchors_csv, command, standing

ROUNDS = standing(HALL, (3, 2), 0, 3)
FORMATS = {
    "table": ("time,anchor,range\n", "{t},{a},{r:.3f}\n"),
    "json": ("", '{{"t": {t}, "anchor": "{a}", "range": {r:.3f}}}\n'),
    "echo": ("", "t: {t}\nanchor: {a}\nrange: {r:.3f}\n---\n"),
    "serial": ("", "from: {a}\t Range: {r:.2f} m\n"),
}


def text_of(kind, rounds):
    return "".join(
        FORMATS[kind][1].format(t=t, a=a, r=r) for t, own in rounds for a, r in own.items()
    )


@pytest.fixture
def started(tmp_path):
    processes = []

    def start(*words):
        arguments = [
            sys.executable,
            "-m",
            "toa_localizer",
            *words,
            "--anchors",
            anchors_csv(tmp_path),
        ]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        processes.append(
            subprocess.Popen(arguments, bufsize=0, cwd=tmp_path, env=environment, **pipes)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def answer(stream):
    assert select.select([stream], [], [], 60)[0], "no answer"
    return stream.readline().decode()


@pytest.mark.parametrize("kind", FORMATS)
def test_each_round_gives_its_pose_before_the_next_comes(started, kind):
    process = started("track", "-", "--height", "0.3")
    process.stdin.write((FORMATS[kind][0] + text_of(kind, ROUNDS[:1])).encode())
    assert answer(process.stdout).startswith("time,") and answer(process.stdout)
    for own in ROUNDS[1:4]:
        sleep(0.15)
        sent = time()
        process.stdin.write(text_of(kind, [own]).encode())
        stamp, _, _, x, y, *_ = answer(process.stdout).split(",")
        assert (float(x), float(y)) == pytest.approx((3, 2), abs=0.1)
        assert sent - 0.01 < float(stamp) < time() if kind == "serial" else float(stamp) == own[0]


@pytest.mark.parametrize(
    "words, ending",
    [
        ("track -o out.csv --plot out.png", signal.SIGINT),
        ("track --smooth -o out.csv", signal.SIGINT),
        ("locate -o out.csv", signal.SIGTERM),
        ("convert -o out.csv", signal.SIGHUP),
        ("convert -o out", signal.SIGINT),
    ],
)
def test_ctrl_c_ends_the_recording_and_keeps_the_result(tmp_path, started, words, ending):
    if words.endswith("-o out"):  # a bag
        pytest.importorskip("rosbags")
    process = started(*words.split(), "-")
    process.stdin.write(
        ("ros_time,anchor,range\n" + text_of("table", ROUNDS) + "3.0,A1,4").encode()
    )
    assert "ros_time" in answer(process.stderr)  # it is reading
    for _ in range(2):  # as `timeout` does it
        process.send_signal(ending)
    assert process.wait(60) == 0 and b"result is kept" in process.stderr.read()
    if words.startswith("convert"):
        assert len(command("convert", tmp_path / words.split()[-1]).rows) == 180
    else:
        assert (tmp_path / "out.csv").read_text().splitlines()[-1].startswith("2.9")
    assert (tmp_path / "out.png").exists() == ("png" in words)


def test_a_fault_ends_a_live_recording_and_keeps_what_came_before(tmp_path, started):
    process = started("convert", "-", "-o", "out.csv")
    process.stdin.write(("ros_time,anchor,range\n" + text_of("table", ROUNDS)).encode())
    assert "ros_time" in answer(process.stderr)
    process.stdin.write(b"01/02/2024 10:00:00,A1,4.0\n")
    assert process.wait(60) == 1 and b"the recording ends here" in process.stderr.read()
    assert len(command("convert", tmp_path / "out.csv").rows) == 180


def test_a_file_through_a_pipe_is_no_live_radio(started):
    out, err = started("convert", "-").communicate(text_of("serial", ROUNDS).encode(), 60)
    times = [float(line.split(b",")[0]) for line in out.splitlines()[1::6]]
    assert times == pytest.approx(np.arange(30) / 10) and b"--rate" in err


def test_a_live_radio_may_name_its_anchors_after_its_prompt(tmp_path):
    os.mkfifo(port := tmp_path / "port")
    line = " ".join(f"A00{k}[{k % 2 * 4}.00,{k // 2 * 3}.00,0.00]=2.50" for k in range(4))

    def radio():
        with open(port, "w", buffering=1) as stream:
            stream.write("dwm> les\n")
            sleep(0.6)
            stream.write(f"{line}\n" * 5)

    Thread(target=radio, daemon=True).start()
    found = command("locate", port, "--height", 0).numbers("x", "y")
    assert found[0] == pytest.approx((2, 1.5), abs=0.01)
