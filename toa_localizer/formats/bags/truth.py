"""True poses from a topic or a frame of a bag, such as a motion capture's or SLAM's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.message_types import BagType
from toa_localizer.formats.bags.ranges import decoded
from toa_localizer.formats.bags.transforms import frame_path
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.pose import yaw_of
from toa_localizer.survey.ground_truth import Truth

_TYPES = (
    "Odometry",
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "TransformStamped",
    "PointStamped",
)


def bag_truth(bags: Sequence[Bag], topic: str, map_frame: str = "map") -> Truth:
    found, topics = [], dict[str, None]()
    for bag in bags:
        own = [c for c, count in bag.counts.items() if count and c.msgtype.split("/")[-1] in _TYPES]
        chosen = [channel for channel in own if channel.topic.lstrip("/") == topic.lstrip("/")]
        found += list(decoded(bag, {c: (BagType(c, bag.ros1), _row) for c in chosen}))
        topics |= dict.fromkeys(channel.topic for channel in own)
    frame = "" if found else topic.lstrip("/")
    if frame:
        found, tree = frame_path(bags, frame, map_frame)
        if tree.has(frame) and not found:
            raise LocalizerError(
                f"{bags[0].path}: no moving transform leads from {map_frame} to {frame}"
            )
    rows = np.array(sorted(found))
    rows = rows[np.isfinite(rows[:, :4]).all(axis=1)] if len(rows) else rows
    if not len(rows):
        others = ", ".join(topics) or "none"
        problem = f"{topic!r} is neither a file nor a topic of poses in the bag, which has {others}"
        problem += ", nor a frame of its TF"
        raise LocalizerError(f"{bags[0].path}: {problem}")
    # A planar source, as most SLAM is, writes zero for a z that it does not know.
    positions = rows[:, 1:4] if rows[:, 3].any() else rows[:, 1:3]
    yaws = rows[:, 4] if np.isfinite(rows[:, 4]).all() else None
    return Truth(positions, yaws, times=rows[:, 0], frame=frame)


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
