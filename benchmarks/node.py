"""The node at 2,300 ranges a second over DDS, beside a release: load, losses and delay."""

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

SECONDS, RELEASE = 10, "b3df736"
ROOT = Path(__file__).resolve().parents[1]


def measure(pid: int, name: str) -> float:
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
    received = int(reports[-1].status[0].values[0].value)
    line = f"{received} of {10 * len(messages)} ranges in {elapsed:.1f} s, on {share:.0%} of a core"
    report(received == 10 * len(messages), f"{name}: {line}")
    median, high, worst = 1e3 * np.quantile(delays, [0.5, 0.99, 1.0])
    print(f"      {len(delays)} delays: median {median:.1f} ms, 99% {high:.1f}, worst {worst:.1f}")
    node.destroy_node()
    return share


def run(source: Path, name: str, anchors: Path) -> float:
    """Measures the node of a `source` tree, which uses the messages that have been built."""
    command = [sys.executable, source / "scripts/entry/localizer_node", "--ros-args"]
    command += ["-p", f"anchors:={anchors}", "-p", "height:=0.3"]
    environment = os.environ | {"PYTHONPATH": f"{source}:{os.environ['PYTHONPATH']}"}
    with subprocess.Popen(command, env=environment) as process:
        try:
            return measure(process.pid, name)
        finally:
            process.terminate()


if __name__ == "__main__":
    if "FASTDDS_DEFAULT_PROFILES_FILE" not in os.environ:
        raise SystemExit("run `scripts/benchmark node`, which keeps DDS on loopback")
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "anchors.yaml")).write_text(site_yaml(SITE))
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        rclpy.init()
        turns = [(run(ROOT, "node", site), run(Path(folder), RELEASE, site)) for _ in range(3)]
        ratio = float(np.median([ours / released for ours, released in turns]))
        report(ratio <= 0.5, f"node: {ratio:.2f} of {RELEASE}'s load (target 0.5)")
