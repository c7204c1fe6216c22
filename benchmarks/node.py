"""The node at 2,300 ranges a second over DDS, beside a bare listener: load, losses and delay."""

import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import rclpy
from common import ROUNDS, SITE, report
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from toa_localizer.msg import RangeArray

from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.records import RangeMessage
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.ros.conversions import range_message
from toa_localizer.simulation.robot import Scenario, simulate

SECONDS = 10
NODE = Path(__file__).resolve().parents[1] / "scripts/entry/localizer_node"
# The peer: rclpy's own cost of taking the same messages.
LISTENER = """
import rclpy
from toa_localizer.msg import RangeArray
rclpy.init()
node = rclpy.create_node("listener")
node.create_subscription(RangeArray, "ranges", lambda _: None, 2000)
rclpy.spin(node)
"""


def measure(pid: int, is_ours: bool) -> float:
    """Returns the share of a core that the node with this process id takes."""
    node, executor = rclpy.create_node("benchmark"), SingleThreadedExecutor()
    executor.add_node(node)
    sent: dict[float, float] = {}
    delays: list[float] = []
    reports: list[Any] = []

    def on_pose(message: Any) -> None:
        delays.append(monotonic() - sent[stamp_of(message, 0.0)])

    def spin_until(end: float) -> None:
        while (left := end - monotonic()) > 0:
            executor.spin_once(timeout_sec=left)

    def busy() -> float:
        return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf(
            "SC_CLK_TCK"
        )

    publisher = node.create_publisher(RangeArray, "ranges", 100)
    node.create_subscription(PoseWithCovarianceStamped, "toa_localizer/pose", on_pose, 100)
    node.create_subscription(DiagnosticArray, "diagnostics", reports.append, 10)
    messages = [
        range_message(RangeMessage(1 + m.time, "", [(a, r, 0.0) for a, r in m.ranges.items()]))
        for m in islice(simulate(SITE, Scenario(rate=ROUNDS)), ROUNDS * SECONDS)
    ]
    spin_until(monotonic() + 8)
    start, before = monotonic(), busy()
    for tick, message in enumerate(messages):
        spin_until(start + tick / ROUNDS)
        sent[stamp_of(message, 0.0)] = monotonic()
        publisher.publish(message)
    elapsed = monotonic() - start
    share = (busy() - before) / elapsed
    spin_until(monotonic() + 2.5)
    node.destroy_node()
    if not is_ours:
        return share
    received = int(reports[-1].status[0].values[0].value)
    line = f"{received} of {10 * len(messages)} ranges in {elapsed:.1f} s, on {share:.0%} of a core"
    report(received == 10 * len(messages), f"node: {line}")
    median, high, worst = 1e3 * np.quantile(delays, [0.5, 0.99, 1.0])
    print(f"      {len(delays)} delays: median {median:.1f} ms, 99% {high:.1f}, worst {worst:.1f}")
    return share


def run(*words: object) -> float:
    command = [sys.executable, *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            return measure(process.pid, NODE in words)
        finally:
            process.terminate()


if __name__ == "__main__":
    if "FASTDDS_DEFAULT_PROFILES_FILE" not in os.environ:
        raise SystemExit("run `scripts/benchmark node`, which keeps DDS on loopback")
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "anchors.yaml")).write_text(site_yaml(SITE))
        ours = NODE, "--ros-args", "-p", f"anchors:={site}", "-p", "height:=0.3"
        rclpy.init()
        ratio = float(np.median([run(*ours) / run("-c", LISTENER) for _ in range(3)]))
        print(f"      node: {ratio:.2f} times the load of a node that only listens")
