"""The node's parameter file, which the command takes as `--config`."""

import os
import re
from dataclasses import dataclass
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.text.yaml_file import load_yaml
from toa_localizer.radio.settings import SettingGroup, Settings, reject_unknown, setting

NODE_NAME = "toa_localizer"


@dataclass(frozen=True)
class NodeSettings(SettingGroup):
    anchors: str = setting("", "The anchors file, YAML or CSV.")
    tags: str = setting("", "A file that places tags on one robot, whose pose is then reported.")
    map_frame: str = setting("map", "The frame of the anchors.")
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

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("map_frame", "tag_frame"):
            if not re.fullmatch(r"[^\s/]\S*", getattr(self, name)):
                raise LocalizerError(f"{name} must be a name without spaces or a leading slash")
        if self.map_frame == self.tag_frame:
            raise LocalizerError("map_frame and tag_frame must differ")


GROUPS = (NodeSettings, Settings, RangeFields)
SPECS = {name: spec for group in GROUPS for name, spec in group.specs().items()}


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The localizer's parameters, checked. The file may hold other nodes' too."""
    document = load_yaml(path)
    try:
        if not isinstance(document, dict):
            raise LocalizerError("expected lines such as `height: 0.3`")
        sections = _sections(document, "")
        ours = [name for name in sections if name.split("/")[-1] in ("**", "*", NODE_NAME)]
        if len(sections) > 1 and not ours:
            raise LocalizerError(f"none of its nodes is named {NODE_NAME}")
        values: dict[str, Any] = {} if sections else dict(document)
        for name in sorted(ours or sections, key=lambda name: not name.endswith("*")):
            shared = name.endswith("*") and len(sections) > 1
            values |= {k: v for k, v in sections[name].items() if k in SPECS or not shared}
        values = {k: v for k, v in values.items() if k not in ("use_sim_time", "qos_overrides")}
        reject_unknown(values, list(SPECS), "parameter")
        return {name: SPECS[name].check(name, value) for name, value in values.items()}
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None


def parameters_of(path: str | os.PathLike[str], node: str) -> dict[str, str]:
    """What ROS gives to the node of this full name, unchecked: a later section wins."""
    document = load_yaml(path)
    values: dict[str, str] = {}
    for name, section in _sections(document if isinstance(document, dict) else {}, "").items():
        pattern = re.escape(re.sub("/+", "/", name)).replace(r"/\*\*", r"(/\w+)*")
        if re.fullmatch(pattern.replace(r"/\*", r"/\w+"), node):
            values |= {k: v for k, v in section.items() if k in SPECS and isinstance(v, str)}
    return values


def _sections(document: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    """Each node's parameters, by the node's full name."""
    sections = {}
    for key, value in document.items():
        if key == "ros__parameters" and isinstance(value, dict | None):
            sections[name] = value or {}
        elif key == "ros_parameters":
            raise LocalizerError("ros_parameters needs two underscores: ros__parameters")
        elif isinstance(value, dict):
            sections |= _sections(value, f"{name}/{key}")
    return sections
