"""The node's parameter file, which the command takes as `--config`."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import log
from toa_localizer.formats.text.yaml_file import load_yaml
from toa_localizer.radio.settings import (
    SettingGroup,
    Settings,
    SettingSpec,
    reject_unknown,
    setting,
)
from toa_localizer.radio.share import Share, shares_of

NODE_NAME = "toa_localizer"


@dataclass(frozen=True)
class NodeSettings(SettingGroup):
    anchors: str = setting("", "The anchors file, YAML or CSV.", is_path=True)
    tags: str = setting(
        "", "A file that places tags on one robot, whose pose is then reported.", is_path=True
    )
    tag_heights: str = setting(
        "", "A table of tag,z for independent tags whose z differs from `height`.", is_path=True
    )
    serve: str = setting(
        "", "[HOST:]PORT at which to serve the live view; the host is 127.0.0.1 unless it is given."
    )
    map: str = setting(
        "", "A Nav2 map.yaml, whose floor plan goes under the pictures.", is_path=True
    )
    state_file: str = setting(
        "",
        "Where the node keeps its pose and what it has learned, for the next start.",
        is_path=True,
    )
    map_frame: str = setting("map", "The frame of the anchors.")
    odom_frame: str = setting("", "The frame of the odometry; otherwise the topic's, or `odom`.")
    base_frame: str = setting(
        "", "The robot's frame. With it and no tags file, the tags' places are looked up in TF."
    )
    tag_frame: str = setting(
        "uwb_tag", "The frame of the first tag, or of the robot; further tags append their id."
    )
    tf: str = setting(
        "odom",
        "What goes to /tf: the tags' frames and, once the heading is known, map to odom;"
        " the tags' frames alone; or nothing.",
        choices=("odom", "tags", "none"),
    )
    transform_tolerance: float = setting(
        1.0, "How far ahead map to odom is dated.", "s", bounds=(0.0, 60.0)
    )
    transform_timeout: float = setting(
        10.0,
        "How long map to odom outlasts the last usable ranges.",
        "s",
        bounds=(0.1, 86400.0),
    )
    as_amcl: bool = setting(False, "Whether to offer AMCL's topic and services too.")
    share: str = setting("", "This node's part of a fleet's tags, such as 2/6; otherwise all.")

    def __post_init__(self) -> None:
        super().__post_init__()
        optional = [name for name in ("odom_frame", "base_frame") if getattr(self, name)]
        frames = {name: getattr(self, name) for name in ("map_frame", "tag_frame", *optional)}
        for name, frame in frames.items():
            if not re.fullmatch(r"[^\s/]\S*", frame):
                raise LocalizerError(f"{name} must be a name without spaces or a leading slash")
        if self.map_frame == self.tag_frame:
            raise LocalizerError("map_frame and tag_frame must differ")
        if self.base_frame and self.base_frame in (self.map_frame, self.odom_frame):
            raise LocalizerError("base_frame must differ from map_frame and odom_frame")


GROUPS = (NodeSettings, Settings, RangeFields, AltimeterFields, ImuFields, FlightSettings)
SPECS = {name: spec for group in GROUPS for name, spec in group.specs().items()}
# AMCL's parameters that are ours under another name, and all of its names that we know.
_RENAMED = {
    "global_frame_id": "map_frame",
    "odom_frame_id": "odom_frame",
    "base_frame_id": "base_frame",
}
_AMCL = [*_RENAMED, "tf_broadcast", "set_initial_pose"]
_AMCL += [f"initial_pose.{axis}" for axis in ("x", "y", "z", "yaw")]
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_OF_ONE_ROBOT = (
    "tag",
    "tags",
    "base_frame",
    "odom_frame",
    "state_file",
    "as_amcl",
    "altimeter",
    "imu",
    "mavlink",
)


def share_in(values: Mapping[str, Any]) -> Share | None:
    """The share of a fleet that a node with these checked parameters has, if any."""
    if not values["share"]:
        return None
    share, *others = shares_of(values["share"])
    if others:
        raise LocalizerError(f"a node has one share, such as {share}: a launch file starts several")
    if clash := [name for name in _OF_ONE_ROBOT if values[name]]:
        raise LocalizerError(f"share is for independent tags, and {clash[0]} is for one robot")
    return share


def with_amcl_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with AMCL's parameters turned into ours. Where both are set, ours win."""

    def is_on(name: str, default: bool) -> bool:
        return bool(SettingSpec(default, "").check(name, values.get(name)))

    ours: dict[str, Any] = {
        own: str(values[name]).lstrip("/") for name, own in _RENAMED.items() if values.get(name)
    }
    if is_on("set_initial_pose", False):  # the ranges give the position
        yaw = SPECS["initial_yaw"].check("initial_pose.yaw", values.get("initial_pose.yaw"))
        ours["initial_yaw"] = yaw or 0.0
    if not is_on("tf_broadcast", True):
        ours["tf"] = "tags"
    return ours | {name: value for name, value in values.items() if name not in _AMCL}


def unknown_names(names: Iterable[str], known: Collection[str], own: Collection[str]) -> list[str]:
    """A warning for each of the `names` that is not `known`, or an error if it is surely a slip.

    That takes a near miss in the node's `own` section, or swapped letters. Any other name may be
    meant for another node, as `mode` or `target_frame` under `/**`.
    """
    warnings = []
    for name in names:
        if name in known or name in (*_OF_ROS, *_AMCL) or "." in name:
            continue
        close = get_close_matches(name, known, 1, 0.8)
        if close and (name in own or sorted(name) == sorted(close[0])):
            reject_unknown({name: None}, close, "parameter")
        hint = f": did you mean {close[0]}?" if close else ""
        warnings.append(f"ignoring the unknown parameter {name!r}{hint}")
    return warnings


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The localizer's parameters, checked. The file may hold other nodes' too."""
    document = load_yaml(path)
    try:
        if not isinstance(document, dict):
            raise LocalizerError("expected lines such as `height: 0.3`")
        sections = _sections(document, "") or {"": _flattened(document)}
        ours = [name for name in sections if name.split("/")[-1] in ("**", "*", NODE_NAME)]
        if len(sections) > 1 and not ours:
            raise LocalizerError(f"none of its nodes is named {NODE_NAME}")
        values: dict[str, Any] = {}
        for name in sorted(ours or sections, key=lambda name: not name.endswith("*")):
            section = with_amcl_names(sections[name])
            if not name.endswith("*"):
                own = {key: None for key in section if key.partition(".")[0] not in _OF_ROS}
                reject_unknown(own, list(SPECS), "parameter")
            elif len(sections) == 1:
                for warning in unknown_names(section, SPECS, ()):
                    log.warning("%s: %s", path, warning)
            values |= {key: value for key, value in section.items() if key in SPECS}
        return {name: SPECS[name].check(name, value) for name, value in values.items()}
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None


def parameters_of(
    path: str | os.PathLike[str],
    *nodes: str,
    fill: Callable[[str], str] = str,
    names: Collection[str] = SPECS,
) -> dict[str, str]:
    """The parameters of these `names` that ROS gives to the `nodes`, as text. A later one wins.

    `fill` makes a launch file's substitutions in a value.
    """
    values: dict[str, str] = {}
    for node in nodes:
        sections = _sections_for(path, node).values()
        given = {k: fill(str(v)) for section in sections for k, v in section.items() if v}
        values |= {k: str(v) for k, v in with_amcl_names(given).items() if k in names}
    paths = [name for name in values if name in SPECS and SPECS[name].is_path]
    return values | {name: os.path.expanduser(values[name]) for name in paths}


def names_meant_for(path: str | os.PathLike[str], node: str) -> set[str]:
    """The parameters of those sections that name the `node`, and are not for any node."""
    sections = _sections_for(path, node)
    return {key for name in sections if not name.endswith("*") for key in sections[name]}


def _sections_for(path: str | os.PathLike[str], node: str) -> dict[str, dict[str, Any]]:
    """The sections that match the full name of a `node`."""
    document, found = load_yaml(path, repeats=True), {}
    for name, section in _sections(document if isinstance(document, dict) else {}, "").items():
        pattern = re.escape(re.sub("/+", "/", name)).replace(r"/\*\*", r"(/\w+)*")
        if re.fullmatch(pattern.replace(r"/\*", r"/\w+"), node):
            found[name] = section
    return found


def _sections(document: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    """Each node's parameters, by the node's full name."""
    sections = {}
    for key, value in document.items():
        if key == "ros__parameters" and isinstance(value, dict | None):
            sections[name] = _flattened(value or {})
        elif key == "ros_parameters":
            raise LocalizerError("ros_parameters needs two underscores: ros__parameters")
        elif isinstance(value, dict):
            sections |= _sections(value, f"{name}/{key}")
    return sections


def _flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """With nested names joined by dots, as ROS has them."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        is_group = isinstance(value, dict) and key not in SPECS
        flat |= (
            {f"{key}.{k}": v for k, v in _flattened(value).items()} if is_group else {key: value}
        )
    return flat
