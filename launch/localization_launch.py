"""In the place of Nav2's file of this name: the localizer for AMCL, and a map server.

ros2 launch toa_localizer localization_launch.py map:=map.yaml anchors:=anchors.yaml height:=0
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
        is_true,
    )
    from toa_localizer.ros.navigation.bringup import add_map_server, with_nav2_parameters
    from toa_localizer.ros.processes import Processes

ARGUMENTS = {
    "map": ("", "The map's YAML file; otherwise the one in params_file."),
    "params_file": (
        "",
        "Nav2's parameters. The sections amcl, toa_localizer and map_server count.",
    ),
    "autostart": ("true", "Whether to activate the map server."),
    "use_composition": ("false", "Whether to load the map server into a container."),
    "container_name": ("nav2_container", "That container's name."),
    "use_respawn": ("false", "Whether to start a process again that has ended."),
    "log_level": ("info", "The nodes' log level."),
    **SERIAL,
}


@left_to_launch()
def setup(arguments: Arguments, processes: Processes) -> None:
    processes.remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]  # as all of Nav2 does
    options = {"ros_arguments": ["--log-level", arguments["log_level"]]}
    if is_true(arguments["use_respawn"]):
        options |= {"respawn": True, "respawn_delay": 2.0}
    arguments = with_nav2_parameters(arguments, processes)
    add_localizer(arguments, processes, options)
    add_serial_driver(arguments, processes)
    add_map_server(arguments, processes, options)


def generate_launch_description() -> LaunchDescription:
    return description(setup, ARGUMENTS)
