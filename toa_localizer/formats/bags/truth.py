"""True poses from a topic of a bag, such as a motion capture's or SLAM's."""

from typing import Any

import numpy as np

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.message_types import BagType
from toa_localizer.formats.bags.ranges import decoded
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.tables.poses import yaw_of
from toa_localizer.survey.ground_truth import Truth

_TYPES = (
    "Odometry",
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "TransformStamped",
    "PointStamped",
)


def bag_truth(bag: Bag, topic: str) -> Truth:
    channels = [
        c for c, count in bag.counts.items() if count and c.msgtype.split("/")[-1] in _TYPES
    ]
    chosen = [channel for channel in channels if channel.topic.lstrip("/") == topic.lstrip("/")]
    rows = np.array(sorted(decoded(bag, {c: (BagType(c, bag.ros1), _row) for c in chosen})))
    rows = rows[np.isfinite(rows[:, :4]).all(axis=1)] if len(rows) else rows
    if not len(rows):
        others = ", ".join(channel.topic for channel in channels) or "none"
        problem = f"{topic!r} is neither a file nor a topic of poses in the bag, which has {others}"
        raise LocalizerError(f"{bag.path}: {problem}")
    # A planar source, as most SLAM is, writes zero for a z that it does not know.
    positions = rows[:, 1:4] if rows[:, 3].any() else rows[:, 1:3]
    return Truth(positions, rows[:, 4] if np.isfinite(rows[:, 4]).all() else None, times=rows[:, 0])


def _row(message: Any, time: float) -> tuple[float, ...]:
    """Time, x, y, z and yaw."""
    pose = getattr(message, "transform", message)
    while hasattr(pose, "pose"):
        pose = pose.pose
    p = next(
        getattr(pose, name) for name in ("position", "translation", "point") if hasattr(pose, name)
    )
    q = getattr(pose, "orientation", getattr(pose, "rotation", None))
    return (
        stamp_of(message, time),
        p.x,
        p.y,
        p.z,
        np.nan if q is None else yaw_of(q.x, q.y, q.z, q.w),
    )
