"""Whether `ros2 bag play` would bring a bag's ranges to the node, and with which options."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from toa_localizer.formats.bags.metadata import Metadata
from toa_localizer.formats.messages.topics import matching, resolved
from toa_localizer.formats.parameters import NODE_NAME

_QOS_AS_LIST = 9  # the first version of the metadata that Humble and Iron cannot read
_PLUGINS = {
    "sqlite3": ("rosbag2_storage_sqlite3", "rosbag2_storage_default_plugins"),
    "mcap": ("rosbag2_storage_mcap",),
    "zstd": ("rosbag2_compression_zstd",),
}


def installed(path: str) -> Path | None:
    """A file under `share` of the sourced ROS or of a workspace on top of it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next((file for p in prefixes if (file := Path(p, "share", path)).is_file()), None)


def obstacle(metadata: Metadata, topic: str, namespace: str) -> str:
    """Why the node, listening on `topic`, would hear nothing from `ros2 bag play`; or ""."""
    if not _has_package("ros2bag"):
        return "ros2bag is not installed"
    if metadata.version >= _QOS_AS_LIST and os.environ.get("ROS_DISTRO") in ("humble", "iron"):
        return "the bag was recorded by a newer ROS"
    for name in filter(None, (metadata.storage, metadata.compression)):
        if name in _PLUGINS and not any(map(_has_package, _PLUGINS[name])):
            return f"{_PLUGINS[name][0]} is not installed"
    wanted = resolved(topic or "ranges", namespace)
    kinds = sorted({metadata.types[name] for name in matching(wanted, metadata.types)})
    if not kinds:
        return f"the bag has no {wanted}"
    return next((f"{kind} is not installed" for kind in kinds if not installed(f"{kind}.idl")), "")


def play_options(metadata: Metadata, rate: str, namespace: str) -> list[str]:
    """All topics but the localizer's own results, which would mix with its new ones."""
    ours = (
        re.escape(resolved(NODE_NAME, namespace))
        + "/(markers|heading|enu_pose|fix|(tag_.*/)?(stop_)?pose)"
    )
    topics = [name for name in metadata.types if not re.fullmatch(ours, name)]
    clock = [] if "/clock" in topics else ["--clock"]  # a simulator's bag brings its own
    chosen = ["--topics", *topics] if len(topics) < len(metadata.types) else []
    return ["--rate", rate, "--delay", "3", *clock, *chosen]


def odometry_topic(types: Mapping[str, str], name: str, namespace: str) -> str:
    """The bag's topic that `name` means, in the namespace or else at the root; or ""."""
    topics = (resolved(name, namespace), resolved(name, ""))
    return next((topic for topic in topics if types.get(topic) == "nav_msgs/msg/Odometry"), "")


def _has_package(name: str) -> bool:
    return installed(f"ament_index/resource_index/packages/{name}") is not None
