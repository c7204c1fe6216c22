"""The localizer for your site, and the serial driver if you name a port.

ros2 launch toa_localizer localizer.launch.py anchors:=anchors.yaml height:=0.3 rviz:=true
"""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

left_to_launch = run_path(str(Path(__file__).with_name("interrupts.py")))["left_to_launch"]
with left_to_launch():
    from toa_localizer.ros.launching import (
        SERIAL,
        Arguments,
        add_localizer,
        add_serial_driver,
        description,
    )
    from toa_localizer.ros.processes import Processes


@left_to_launch()
def setup(arguments: Arguments, processes: Processes) -> None:
    add_localizer(arguments, processes)
    add_serial_driver(arguments, processes)


def generate_launch_description() -> LaunchDescription:
    return description(setup, SERIAL)
