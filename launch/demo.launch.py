"""A simulated robot that drives from stop to stop, and the localizer that follows it.

ros2 launch toa_localizer demo.launch.py rviz:=true
"""

from typing import Any

from launch.actions import Shutdown

from launch import LaunchDescription
from toa_localizer.ros.launching import config_file, description, localizer, our_node


def setup(arguments: dict[str, str]) -> list[Any]:
    values = {name: arguments[name] for name in ("anchors", "height", "stops")}
    return [*localizer(arguments), our_node("simulator_node", values, on_exit=Shutdown())]


def generate_launch_description() -> LaunchDescription:
    own = {
        "anchors": (config_file("anchors.yaml"), "The anchors file of the simulated site."),
        "height": ("0.3", "The simulated tag's z."),
        "stops": ("0", "How many stops to make; 0 drives on for ever."),
    }
    return description(setup, own)
