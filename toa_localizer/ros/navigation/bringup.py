"""What the launch file needs to stand in for Nav2's: its parameter file, and its map server."""

import os
from collections.abc import Mapping
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import LoadComposableNodes
from launch_ros.descriptions import ComposableNode, ParameterFile

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.topics import resolved
from toa_localizer.formats.parameters import (
    NODE_NAME,
    SPECS,
    names_meant_for,
    parameters_of,
    unknown_names,
)
from toa_localizer.ros.launching import (
    Arguments,
    clock_parameters,
    in_effect,
    install_hint,
    is_true,
    log,
)
from toa_localizer.ros.processes import Processes

_DEFAULTS = {"as_amcl": "true", "base_frame": "base_link"}
_PACKAGES = ("nav2_common", "nav2_lifecycle_manager", "nav2_map_server")


def with_nav2_parameters(arguments: Arguments, processes: Processes) -> Arguments:
    """`arguments`, with what neither they nor `params` set taken from `params_file`."""
    values, file = dict(_DEFAULTS), arguments["params_file"]
    if file:
        if not os.path.isfile(file):
            raise LocalizerError(f"params_file: there is no file {file}")
        values |= _parameters_in(file, processes)
    own = in_effect(arguments, processes.namespace)
    return arguments | {name: text for name, text in values.items() if name not in own}


def _parameters_in(path: str, processes: Processes) -> dict[str, str]:
    """Nav2 moves a file's sections into the namespace, so they count with it and without."""

    def fill(text: str) -> str:
        try:
            parts = parse_substitution(text) if "$(" in text else None
            return str(perform_substitutions(processes.context, parts)) if parts else text
        except Exception as error:  # launch and its parser raise errors of many kinds
            raise LocalizerError(f"{path}: cannot fill in {text}: {error}") from None

    namespace = processes.namespace
    amcl, ours = ([f"/{name}", resolved(name, namespace)] for name in ("amcl", NODE_NAME))
    names = set().union(*(names_meant_for(path, node) for node in ours))
    for warning in unknown_names(names, SPECS, names):
        log.warning(warning)
    return parameters_of(path, *amcl, *ours, fill=fill)


def add_map_server(arguments: Arguments, processes: Processes, options: Mapping[str, Any]) -> None:
    """The map server, and the lifecycle manager under the name that Nav2's rviz panel knows."""
    if missing := [name for name in _PACKAGES if name not in get_packages_with_prefixes()]:
        log.warning(f"going on without a map server: {install_hint(*missing)}")
        return
    from nav2_common.launch import RewrittenYaml

    file, namespace = arguments["params_file"], processes.namespace
    if arguments["map"] and not os.path.isfile(arguments["map"]):
        raise LocalizerError(f"map: there is no file {arguments['map']}")
    own = {"frame_id": in_effect(arguments, namespace).get("map_frame", "map")}
    if arguments["map"] or not file:
        own["yaml_filename"] = arguments["map"]
    files = []
    if file:
        moved = RewrittenYaml(source_file=file, root_key=namespace.lstrip("/"), param_rewrites={})
        files = [ParameterFile(moved, allow_substs=True)]
    managed = {"autostart": is_true(arguments["autostart"]), "node_names": ["map_server"]}
    nodes: list[tuple[str, str, str, list[Any]]] = [
        ("map_server", "MapServer", "map_server", [*files, own]),
        ("lifecycle_manager", "LifecycleManager", "lifecycle_manager_localization", [managed]),
    ]
    for program, kind, name, parameters in nodes:
        package = f"nav2_{program}"
        node = {"name": name, "parameters": parameters + clock_parameters(arguments)}
        if is_true(arguments["use_composition"]):
            node |= {"namespace": namespace or "/", "remappings": processes.remappings}
            parts = [ComposableNode(package=package, plugin=f"{package}::{kind}", **node)]
            container = resolved(arguments["container_name"], namespace)
            processes.actions.append(
                LoadComposableNodes(target_container=container, composable_node_descriptions=parts)
            )
        else:
            processes.add_node(package, program, [], output="screen", **node, **options)
