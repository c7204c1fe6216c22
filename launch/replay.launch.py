"""Plays a bag, or any other recording, into the localizer.

ros2 launch toa_localizer replay.launch.py bag:=my_bag anchors:=anchors.yaml rviz:=true
"""

import os
from importlib.util import find_spec
from typing import Any

from launch.actions import ExecuteProcess, Shutdown, TimerAction

from launch import LaunchDescription
from toa_localizer.formats.parameters import read_parameters
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.ros.launching import description, is_true, localizer, our_node

ARGUMENTS = {
    "bag": (None, "A ROS 2 or ROS 1 bag, a table or a serial log."),
    "rate": ("1.0", "Recorded seconds in one real second."),
    "odom": ("", "The odometry: a topic of the bag, or a table."),
    "use_sim_time": ("true", "Whether to follow the recording's clock."),
}


def setup(arguments: dict[str, str]) -> list[Any]:
    bag, odom, rate = arguments["bag"], arguments["odom"], arguments["rate"]
    # With rviz open, the last picture stays until it is closed.
    ending = [] if is_true(arguments["rviz"]) else [TimerAction(period=1.0, actions=[Shutdown()])]
    is_ros2 = os.path.isfile(os.path.join(bag, "metadata.yaml"))
    if is_ros2 and find_spec("ros2bag") and not os.path.isfile(odom):
        command = ["ros2", "bag", "play", bag, "--rate", rate, "--delay", "3", "--clock"]
        player = ExecuteProcess(cmd=command, output="screen", on_exit=ending)
        return [*localizer({**arguments, "odom": odom or "odom"}), player]
    # Our player finds the ranges itself, and publishes them as our own message.
    stored = read_parameters(arguments["params"]) if arguments["params"] else {}
    source = {
        name: arguments[name] or stored.get(name, "") for name in [*RangeFields.specs(), "anchors"]
    }
    values = {**source, "recording": bag, "odom": odom, "pace": rate, "clock": "true"}
    player = our_node("player_node", values, on_exit=ending)
    unset = dict.fromkeys(RangeFields.specs(), "")
    return [*localizer({**arguments, **unset, "odom": "odom"}, unset), player]


def generate_launch_description() -> LaunchDescription:
    return description(setup, ARGUMENTS)
