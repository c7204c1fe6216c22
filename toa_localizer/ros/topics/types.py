"""Finds a topic's name, and the class and the fields of its type."""

import re
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from toa_localizer.errors import LocalizerError
from toa_localizer.ros.running import BaseNode

# Best effort hears every driver, and the depth rides out a slow fix.
DEEP = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # as /tf_static is


def topic_named(node: BaseNode, name: str) -> str:
    try:
        return node.resolve_topic_name(name)
    except Exception:  # rclpy has no common base for its errors
        raise LocalizerError(f"topic {name!r} is not a valid topic name") from None


def imported(msgtype: str) -> Any:
    package, *_, name = msgtype.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise LocalizerError(f"cannot import {msgtype}: source the driver's workspace") from None


def paths_of(kind: Any) -> list[str]:
    """The paths of the type's numbers and texts."""
    paths = []
    for name, description in kind.get_fields_and_field_types().items():
        name += "[]" * ("[" in description or description.startswith("sequence"))
        nested = re.search(r"\w+/\w+", description)
        paths += [f"{name}.{path}" for path in paths_of(imported(nested[0]))] if nested else [name]
    return paths
