"""What the launch files share."""

import os
from collections.abc import Mapping
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from toa_localizer.formats.parameters import NODE_NAME, SPECS


def config_file(name: str) -> str:
    return os.path.join(get_package_share_directory("toa_localizer"), "config", name)


def description(setup: Any, own: Mapping[str, tuple[str | None, str]]) -> LaunchDescription:
    """Declares `own` arguments as name: (default, help), and one for each parameter of the node.

    `setup` gets the arguments' values, and returns the actions.
    """
    arguments = {
        **{name: ("", spec.help) for name, spec in SPECS.items()},
        "params": ("", "A parameter file; the other arguments win over it."),
        "odom": ("odom", "The topic of the odometry."),
        "use_sim_time": ("", "Whether to follow /clock."),
        "rviz": ("false", "Whether to start rviz."),
        **own,
    }

    def actions(context: Any) -> list[Any]:
        return setup({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def our_node(executable: str, values: Mapping[str, str], *more: Any, **options: Any) -> Node:
    """`values` that are set are passed as text, so that an id such as 0123 stays what it is."""
    texts = {name: ParameterValue(text, value_type=str) for name, text in values.items() if text}
    parameters = [*more, texts] if texts else list(more)
    return Node(
        package="toa_localizer",
        executable=executable,
        parameters=parameters,
        output="screen",
        **options,
    )


def localizer(arguments: Mapping[str, str], *overrides: Mapping[str, Any]) -> list[Any]:
    """The localizer, whose end is the end of the launch, and rviz if it was asked for.

    `overrides` win over the parameter file.
    """
    sim_time = arguments["use_sim_time"]
    common: list[Any] = [{"use_sim_time": is_true(sim_time)}] if sim_time else []
    if arguments["params"] and not os.path.isfile(arguments["params"]):
        raise FileNotFoundError(f"params: there is no file {arguments['params']}")
    actions = [
        our_node(
            "localizer_node",
            {name: arguments[name] for name in SPECS},
            *filter(None, [arguments["params"]]),
            *common,
            *overrides,
            name=NODE_NAME,
            remappings=[("odom", arguments["odom"])],
            on_exit=Shutdown(),
        )
    ]
    if is_true(arguments["rviz"]):
        options = ["-d", config_file("toa_localizer.rviz"), "-f", arguments["map_frame"] or "map"]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=options, parameters=common)
        )
    return actions


def is_true(text: str) -> bool:
    return text.lower() in ("true", "1", "yes", "on")
