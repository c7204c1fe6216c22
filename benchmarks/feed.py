"""The MAVLink feed: the lag of a slow start, and the time from a range to its frame."""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from select import select
from time import monotonic, sleep

import numpy as np
from common import SITE, report
from pymavlink.dialects.v20 import common as mavlink

from toa_localizer import Localizer
from toa_localizer.arrays import Array
from toa_localizer.formats.site_file import site_yaml

RATE, NOISE, HOVER, HEIGHT = 20, 0.03, 10.0, 1.2  # Hz, m, s and m
START, SECONDS = np.array([8.0, 5.0, HEIGHT]), 60
# The peer of the command: it answers each line of ranges with a frame, and computes nothing.
RELAY = """
import socket, sys
from pymavlink.dialects.v20 import common
out, codec = socket.socket(type=socket.SOCK_DGRAM), common.MAVLink(None)
sys.stdin.readline()
for line in sys.stdin:
    frame = codec.vision_position_estimate_encode(0, 0, 0, 0, 0, 0, 0).pack(codec)
    out.sendto(frame, ("127.0.0.1", int(sys.argv[1])))
"""


def ranges_at(places: Array, seed: int) -> Array:
    exact = np.linalg.norm(places[:, None] - SITE.positions, axis=2)
    return exact + np.random.default_rng(seed).normal(0, NOISE, exact.shape)


def lag(speed: float, hover: bool) -> tuple[float, float]:
    """Metres: how far the mean of ten tracks falls behind, and the usual largest step of one."""
    times = np.arange(0, HOVER + 4, 1 / RATE)
    way, tracks = speed * np.clip(times - HOVER, 0, None), []
    for seed in range(10):
        localizer = Localizer(SITE, height=HEIGHT, hover=hover)
        rounds = zip(times.tolist(), ranges_at(START + np.outer(way, [1, 0, 0]), seed).tolist())
        fixes = (fix for t, own in rounds for fix in localizer.add_ranges(t, zip(SITE.ids, own)))
        tracks.append(
            [fix.position[0] for fix in fixes if not fix.final and fix.position is not None]
        )
    moved = np.array(tracks)[:, times >= HOVER] - START[0]
    return (way[times >= HOVER] - moved.mean(axis=0)).max(), np.median(np.diff(moved).max(axis=1))


def latencies(command: Sequence[object], listener: socket.socket) -> Array:
    """Seconds from writing a round of ranges into the `command` to its frame, after the start."""
    times = np.arange(0, SECONDS, 1 / RATE).round(2)
    path = START + np.column_stack(
        [4 * np.sin(times / 4), 3 * np.sin(times / 3), 0.5 * np.sin(times)]
    )
    codec, found = mavlink.MAVLink(None), []
    with subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        print("time", *SITE.ids, sep=",", file=process.stdin, flush=True)
        start = monotonic()
        for time, ranges in zip(times.tolist(), ranges_at(path, 0).round(3).tolist()):
            written = monotonic()
            print(time, *ranges, sep=",", file=process.stdin, flush=True)
            while select([listener], [], [], max(start + time + 1 / RATE - monotonic(), 0))[0]:
                data, now = listener.recv(4096), monotonic()
                poses = [m for m in codec.parse_buffer(data) or () if hasattr(m, "usec")]
                if poses and time >= 5:
                    found.append(now - written)
                    break
            else:
                found += [1 / RATE] * (time >= 5)  # or more: it did not come before the next round
            sleep(max(start + time + 1 / RATE - monotonic(), 0))
    return np.array(found)


def main(folder: Path) -> None:
    for speed in (0.05, 0.1, 0.3):
        (ours, step), (stops, jump) = lag(speed, True), lag(speed, False)
        line = f"behind by at most {ours:.3f} m, steps of {step:.3f} m"
        report(
            ours < stops, f"start at {speed} m/s: {line}; without hover {stops:.3f} and {jump:.3f}"
        )
    (anchors := folder / "anchors.yaml").write_text(site_yaml(SITE))
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        peer = np.quantile(latencies([sys.executable, "-c", RELAY, port], listener), 0.99)
        track = sys.executable, "-m", "toa_localizer", "track", "-", "--anchors", anchors
        for name, options in (("3D", ()), ("known height", ("--height", HEIGHT))):
            own = latencies(
                [*track, *options, "--mavlink", f"udp:127.0.0.1:{port}", "--bearing", 0], listener
            )
            median, high = np.quantile(own, [0.5, 0.99])
            line = f"median {1e3 * median:.1f} ms, 99% {1e3 * high:.1f} ms (20)"
            line += f", {high / peer:.0f} times a bare relay's"
            report(high < 0.02, f"range to frame, {name}: {line}, over {len(own)} frames")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
