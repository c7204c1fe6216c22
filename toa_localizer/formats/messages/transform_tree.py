"""The latest state of a TF tree, from its messages.

`tf2_ros` cannot say which links move, nor call back when one does, and the node needs both to take
TF for a stream of odometry.
"""

from collections.abc import Iterator
from math import hypot, isfinite
from typing import Any, NamedTuple

from toa_localizer.formats.writers import as_name
from toa_localizer.pose import Pose, Vector, composed, rotated, tilt_of, yaw_of

USUAL_BASE = "base_link"  # the robot's frame, where nothing names another

# So many frames are kept, and a chain has at most so many links, whatever is published.
_MOST_FRAMES, _DEEPEST = 10_000, 100


class Transform(NamedTuple):
    """A rigid motion in space: a `shift` in metres and a `turn`, a unit quaternion x, y, z, w."""

    shift: Vector = (0.0, 0.0, 0.0)
    turn: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of(cls, p: Any, q: Any) -> "Transform | None":
        """From a message's position and quaternion. None if they are no motion."""
        size = hypot(q.x, q.y, q.z, q.w)
        if not (0 < size < 1e9 and isfinite(p.x + p.y + p.z)):
            return None
        return cls((p.x, p.y, p.z), (q.x / size, q.y / size, q.z / size, q.w / size))

    @property
    def pose(self) -> Pose:
        return Pose(
            complex(*self.shift[:2]), yaw_of(*self.turn), self.shift[2], *tilt_of(*self.turn)
        )

    def then(self, step: "Transform") -> "Transform":
        """Where `step`, given in this transform's child frame, ends."""
        (x, y, z), (u, v, w) = self.shift, rotated(self.turn, step.shift)
        return Transform((x + u, y + v, z + w), composed(self.turn, step.turn))

    def inverse(self) -> "Transform":
        (x, y, z, w), (u, v, s) = self.turn, self.shift
        return Transform(turn=(-x, -y, -z, w)).then(Transform((-u, -v, -s)))


class Edge(NamedTuple):
    """The latest `geometry_msgs/Transform` from a `parent` to its `child`."""

    parent: str
    child: str
    message: Any
    is_static: bool


class TransformTree:
    """Each frame's edge to its parent."""

    def __init__(self) -> None:
        self.edges: dict[str, Edge] = {}
        self.changes = 0  # counts new edges and static ones, but not motion

    def add(self, item: Any, is_static: bool) -> Edge:
        """Takes a `geometry_msgs/TransformStamped`."""
        frames = item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/")
        edge = Edge(*frames, item.transform, is_static)
        if edge.child in self.edges or len(self.edges) < _MOST_FRAMES:
            old, self.edges[edge.child] = self.edges.get(edge.child), edge
            self.changes += not old or is_static or old.is_static or old.parent != edge.parent
        return edge

    def has(self, frame: str) -> bool:
        return frame in self.edges or any(edge.parent == frame for edge in self.edges.values())

    def above(self, frame: str) -> Iterator[Edge]:
        """The edges from `frame` up to its root."""
        for _ in range(_DEEPEST):
            if (edge := self.edges.get(frame)) is None:
                return
            yield edge
            frame = edge.parent

    def between(self, frame: str, other: str, rigid: bool = False) -> Transform | None:
        """The pose of `other` in `frame`. None if no chain joins them, or no `rigid` one."""
        up, down = list(self.above(frame)), list(self.above(other))
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        if (up[-1].parent if up else frame) != (down[-1].parent if down else other):
            return None
        if rigid and not all(edge.is_static for edge in up + down):
            return None
        back, forth = _composed(up), _composed(down)
        return back.inverse().then(forth) if back and forth else None


def _composed(edges: list[Edge]) -> Transform | None:
    """The pose of the first edge's child in the last one's parent."""
    total = Transform()
    for edge in edges:
        if (step := Transform.of(edge.message.translation, edge.message.rotation)) is None:
            return None
        total = step.then(total)
    return total


def tag_frames(tag_frame: str, tag: str, of_messages: str) -> list[str]:
    """The frames that may be a `tag`'s, the likeliest first."""
    return [f"{tag_frame}_{as_name(tag)}"] * bool(tag) + [tag_frame, of_messages.lstrip("/")]
