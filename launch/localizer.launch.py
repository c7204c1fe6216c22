"""The localizer for your site, and the serial driver if you name a port.

ros2 launch toa_localizer localizer.launch.py anchors:=anchors.yaml height:=0.3 rviz:=true
"""

from typing import Any

from launch import LaunchDescription
from toa_localizer.ros.launching import description, localizer, our_node

SERIAL = {
    "port": ("", "A serial port, such as /dev/ttyACM0, for the driver to read."),
    "baud": ("", "The port's speed."),
    "command": ("", "What makes the device print its ranges, such as lec."),
}


def setup(arguments: dict[str, str]) -> list[Any]:
    driver = our_node("serial_node", {name: arguments[name] for name in SERIAL})
    return localizer(arguments) + ([driver] if arguments["port"] else [])


def generate_launch_description() -> LaunchDescription:
    return description(setup, SERIAL)
