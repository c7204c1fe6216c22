"""A simulated robot that drives from stop to stop, and the localizer that follows it.

ros2 launch toa_localizer demo.launch.py rviz:=true
"""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

left_to_launch = run_path(str(Path(__file__).with_name("interrupts.py")))["left_to_launch"]
with left_to_launch():
    from toa_localizer.ros.launching import (
        Arguments,
        add_localizer,
        config_file,
        description,
        given,
        is_true,
    )
    from toa_localizer.ros.processes import Processes


@left_to_launch()
def setup(arguments: Arguments, processes: Processes) -> None:
    imu = {"imu": "imu"} if is_true(arguments["inertial"]) else {}
    add_localizer(arguments | imu, processes)
    scenario = given(arguments, ("anchors", "height", "stops", "differences", "inertial"))
    processes.add_ours("simulator_node", scenario, 0.0)


def generate_launch_description() -> LaunchDescription:
    own = {
        "anchors": (config_file("anchors.yaml"), "The anchors file of the simulated site."),
        "height": ("0.3", "The simulated tag's z."),
        "stops": ("0", "How many stops to make; 0 drives on for ever."),
        "differences": ("false", "Whether the simulated radios give time differences."),
        "inertial": ("false", "Whether the simulated robot has an IMU in place of odometry."),
    }
    return description(setup, own)
