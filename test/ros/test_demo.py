import re
import subprocess
import sys

import pytest
from helpers import HALL, ROOT, anchors_csv, ranges_csv, standing


def demo(folder, *arguments):
    command = [sys.executable, ROOT / "scripts" / "support" / "demo.py", *arguments]
    output = subprocess.check_output(command, cwd=folder, text=True, timeout=180)
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    return output


@pytest.mark.usefixtures("rclpy")
@pytest.mark.parametrize("options", [[], ["--differences"], ["--inertial"]])
def test_the_simulated_robot(tmp_path, options):
    misses = [float(miss) for miss in re.findall(r"off by ([\d.]+) m", demo(tmp_path, *options))]
    assert len(misses) == 5 and max(misses) < 0.15


@pytest.mark.usefixtures("rclpy")
def test_a_users_recording(tmp_path):
    ranges = ranges_csv(tmp_path, standing(HALL, (3, 2.5), 0, 30))
    output = demo(tmp_path, ranges, "--anchors", anchors_csv(tmp_path), "--height", "0.3")
    assert "stop 1: (3.00, 2.50, 0.30)" in output and "300 poses" in output
