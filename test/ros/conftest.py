"""Real nodes in their own processes, and a probe that talks to them over DDS on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import pytest
from helpers import HEIGHT, ROOT

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of a message's fields
if os.environ.get("TOA_PACKAGE_IS_BUILT"):  # by colcon, so a failing import is no reason to skip
    import_module("toa_localizer.msg")


def claim_domain(claim):
    """A domain that no other run of these tests is in, while the socket `claim` is open."""
    for step in range(60):
        domain = 30 + (os.getpid() + step) % 60
        with suppress(OSError):
            claim.bind(f"\0toa_localizer tests in domain {domain}")
            return domain
    pytest.fail("every domain is taken")


def confine_dds(domain):
    """Keeps this process and those it starts on 127.0.0.1, away from the usual domains."""
    others = "ROS_LOCALHOST_ONLY ROS_DISCOVERY_SERVER ROS_STATIC_PEERS FASTDDS_BUILTIN_TRANSPORTS"
    for name in [*others.split(), "FASTRTPS_DEFAULT_PROFILES_FILE"]:
        os.environ.pop(name, None)
    profile = str(ROOT / "config" / "dds-loopback.xml")
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    is_kilted = any(Path(prefix, "share", "fastdds", "cmake").is_dir() for prefix in prefixes)
    if not is_kilted or os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy"):
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = profile
    os.environ.update(
        FASTDDS_DEFAULT_PROFILES_FILE=profile,
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
        RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
        ROS_DOMAIN_ID=str(domain),
    )


@pytest.fixture(scope="session")
def rclpy():
    module = pytest.importorskip("rclpy", reason="no ROS 2 here: scripts/test sets one up")
    pytest.importorskip(
        "toa_localizer.msg", reason="the package is not built: scripts/test builds it"
    )
    with socket.socket(socket.AF_UNIX) as claim:
        confine_dds(claim_domain(claim))
        module.init()
        yield module
        module.shutdown()


class Probe:
    def __init__(self, rclpy, folder):
        from rclpy.executors import SingleThreadedExecutor

        self.node, self.folder, self.processes = rclpy.create_node("probe"), folder, []
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def start(self, name, *words, **parameters):
        from ament_index_python.packages import get_package_prefix

        path = self.folder / f"{name}{len(self.processes)}.yaml"
        path.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, default=str))
        program = Path(get_package_prefix("toa_localizer"), "lib", "toa_localizer", f"{name}_node")
        command = [sys.executable, program, *words, "--ros-args", "--params-file", path]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return self.processes[-1]

    def localizer(self, *words, **parameters):
        """Starts the node on the example site, and waits until it has found us."""
        from diagnostic_msgs.msg import DiagnosticArray

        defaults = {"anchors": ROOT / "config" / "anchors.yaml", "height": HEIGHT}
        process = self.start("localizer", *words, **{**defaults, **parameters})
        reports = self.collect(DiagnosticArray, "/diagnostics")
        self.until(lambda: reports)
        return process

    def collect(self, kind, topic, qos=5000):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=100):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count)
        self.spin(0.5)  # the subscriber has to find us too
        return publisher

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, condition, seconds=30):
        end = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < end, "waited in vain"
            self.spin(0.05)
        return result

    def call(self, kind, name, **request):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        self.spin(0.3)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def interrupt(self, process):
        """Ctrl-C. Returns what the process wrote."""
        process.send_signal(signal.SIGINT)
        self.until(lambda: process.poll() is not None)
        log = process.stderr.read()
        assert process.returncode == 0 and "Traceback" not in log, log
        return log

    def close(self):
        for process in self.processes:
            process.terminate()
            print(process.communicate(timeout=20)[1])
        self.until(lambda: not self.node.count_publishers("/toa_localizer/pose"))
        self.node.destroy_node()


@pytest.fixture
def probe(rclpy, tmp_path):
    own = Probe(rclpy, tmp_path)
    yield own
    own.close()


@pytest.fixture
def robot(probe):
    from wheeled_robot import WheeledRobot

    return WheeledRobot(probe)
