"""What the launch files share: their arguments, the localizer and rviz."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from tempfile import NamedTemporaryFile
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.logging import get_logger, launch_config
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from launch import LaunchDescription
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.topics import resolved
from toa_localizer.formats.parameters import NODE_NAME, SPECS, parameters_of
from toa_localizer.formats.rviz_layout import drawing_origin, fitted_layout
from toa_localizer.formats.site_file import read_site
from toa_localizer.radio.share import shares_of
from toa_localizer.ros.processes import Processes

Arguments = dict[str, str]
log = get_logger(NODE_NAME)
SERIAL = {
    "port": ("", "A serial port, such as /dev/ttyACM0, for the driver to read."),
    "baud": ("", "The port's speed."),
    "command": ("", "What makes the device print its ranges, such as lec."),
}
# The arguments that name a file. No shell expands the ~ in `anchors:=~/a.yaml`.
_PATHS = {"params", "params_file", "bag", "map", "odom"}
_PATHS |= {name for name, spec in SPECS.items() if spec.is_path}


def config_file(name: str) -> str:
    return os.path.join(get_package_share_directory("toa_localizer"), "config", name)


def description(
    setup: Callable[[Arguments, Processes], None], own: Mapping[str, tuple[str, str]]
) -> LaunchDescription:
    """Declares `own` arguments as name: (default, help), and one for each parameter of the node.

    `setup` gets the arguments' values, and adds the processes.
    """
    declared = {
        **{name: ("", spec.help) for name, spec in SPECS.items()},
        "params": ("", "A parameter file; the other arguments win over it."),
        "namespace": ("", "The namespace of all that is started."),
        "odom": ("odom", "The topic of the odometry."),
        "use_sim_time": ("", "Whether to follow /clock."),
        "rviz": ("false", "Whether to start rviz."),
        **own,
    }

    def actions(context: Any) -> list[Any]:
        arguments = _values(context, {name: default for name, (default, _) in declared.items()})
        arguments |= {n: _expanded(text) for n, text in arguments.items() if n in _PATHS}
        pushed = context.launch_configurations.get("ros_namespace", "")
        try:
            processes = Processes(_namespace(pushed, arguments["namespace"]), context)
            setup(arguments, processes)
        except LocalizerError as error:  # to raise it would end the including file's launch too
            log.error(str(error))
            return []
        return processes.actions

    # These are for --show-args. The group keeps their defaults from the including file.
    shown = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    return LaunchDescription([OpaqueFunction(function=actions), GroupAction(shown)])


def _values(context: Any, defaults: Arguments) -> Arguments:
    """The defaults, and over them what was passed to us."""
    found = {name: text for name, text in context.launch_configurations.items() if name in defaults}
    passed = _passed_names(context)
    arguments = defaults | {name: text for name, text in found.items() if name in passed}
    others = {name: text for name, text in found.items() if text != arguments[name] and text}
    if others:
        log.info(f"not taking the including file's {', '.join(others)}, which it did not pass")
    return arguments


def _passed_names(context: Any) -> set[str]:
    """launch mixes an include's arguments with the including file's, and only the include knows
    its own. That action is on the call stack, as launch visits what it includes from within it.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for value in list(frame.f_locals.values()):
            if isinstance(value, IncludeLaunchDescription):
                names = (normalize_to_list_of_substitutions(n) for n, _ in value.launch_arguments)
                return {perform_substitutions(context, name) for name in names}
    return set(context.launch_configurations)


def _expanded(path: str) -> str:
    """ROS gives `~/odom` a meaning too, so a ~ is the home folder only where that has the file."""
    return at_home if os.path.exists(at_home := os.path.expanduser(path)) else path


def _namespace(pushed: str, passed: str) -> str:
    namespace = resolved(pushed, "").rstrip("/")
    if not namespace.endswith(f"/{passed}"):  # Nav2's files both push a namespace and pass it
        namespace = resolved(passed, namespace).rstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise LocalizerError(f"{namespace!r} is not a valid namespace")
    return namespace


def given(arguments: Arguments, names: Any) -> Arguments:
    return {name: arguments[name] for name in names if arguments[name]}


def in_effect(arguments: Arguments, namespace: str) -> Arguments:
    """The localizer's parameters that are set, by an argument or in the parameter file."""
    file, node = arguments["params"], resolved(NODE_NAME, namespace)
    return (parameters_of(file, node) if file else {}) | given(arguments, SPECS)


def add_localizer(
    arguments: Arguments,
    processes: Processes,
    options: Mapping[str, Any] | None = None,
    **overrides: str,
) -> None:
    """The localizer, or one for each share, and rviz if it was asked for.

    The end of a localizer is the end of all our processes. `options` are those of launch's `Node`,
    and `overrides` are parameters.
    """
    file, values = arguments["params"], given(arguments, SPECS) | overrides
    if file and not os.path.isfile(file):
        raise LocalizerError(f"params: there is no file {file}")
    node = {
        "parameters": [file] * bool(file),
        "remappings": [("odom", arguments["odom"] or "odom")],
    }
    values |= given(arguments, ["use_sim_time"])
    for name, own in _localizers(file, values, processes.namespace).items():
        if "use_sim_time" in own:
            own["use_sim_time"] = "true" if is_true(own["use_sim_time"]) else "false"
        processes.add_ours("localizer_node", own, 0.0, name=name, **node, **(options or {}))
    if is_true(arguments["rviz"]):
        try:
            _add_rviz(arguments, processes)
        except LocalizerError as error:
            log.warning(f"going on without rviz: {error}")


def _localizers(file: str, values: Arguments, namespace: str) -> dict[str, Arguments]:
    """What to pass to each localizer, by its name.

    Shares have names of their own, so ROS would not give them the `file`'s usual section.
    """
    usual, names = resolved(NODE_NAME, namespace), [*SPECS, "use_sim_time"]
    shares = values.get("share")
    if file and not shares:
        with suppress(LocalizerError):  # ROS reads files that we do not, and names a bad one
            shares = parameters_of(file, usual).get("share")
    if not shares:
        return {NODE_NAME: values}
    common = (parameters_of(file, usual, names=names) if file else {}) | values
    return {f"{NODE_NAME}_{own.number}": common | {"share": str(own)} for own in shares_of(shares)}


def add_serial_driver(arguments: Arguments, processes: Processes) -> None:
    """The serial driver, if a port is named."""
    if arguments["port"]:
        anchors = in_effect(arguments, processes.namespace).get("anchors", "")
        processes.add_ours("serial_node", given(arguments, SERIAL) | {"anchors": anchors}, None)


def _add_rviz(arguments: Arguments, processes: Processes) -> None:
    if "rviz2" not in get_packages_with_prefixes():
        raise LocalizerError(install_hint("rviz2"))
    values = in_effect(arguments, processes.namespace)
    if not values.get("anchors"):
        raise LocalizerError("no anchors file is named")
    site, frame = read_site(values["anchors"]), values.get("map_frame", "map")
    if (origin := drawing_origin(site)).any():
        view = resolved("uwb_view", processes.namespace).lstrip("/")
        words = [word for axis, at in zip("xyz", origin) for word in (f"--{axis}", f"{at:.0f}")]
        words += ["--frame-id", frame, "--child-frame-id", view]
        processes.add_node("tf2_ros", "static_transform_publisher", words)
        frame = view
    with NamedTemporaryFile("w", suffix=".rviz", dir=launch_config.log_dir, delete=False) as file:
        file.write(fitted_layout(config_file("toa_localizer.rviz"), site, frame))
    clock = clock_parameters(arguments)
    processes.add_node("rviz2", "rviz2", ["-d", file.name, "-f", frame], parameters=clock)


def clock_parameters(arguments: Arguments) -> list[dict[str, Any]]:
    """`use_sim_time` for a node that is not ours, if it was given."""
    text = arguments["use_sim_time"]
    return [{"use_sim_time": is_true(text)}] if text else []


def install_hint(*packages: str) -> str:
    distro = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
    names = " ".join(f"ros-{distro}-{name.replace('_', '-')}" for name in packages)
    return f"it is not installed: run `sudo apt install {names}`"


def is_true(text: str) -> bool:
    return text.lower() in ("true", "1", "yes", "on")
