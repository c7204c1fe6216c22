"""The localizer's part of the TF tree. It sends no frame that another node sends."""

from functools import partial
from math import inf
from random import uniform
from time import monotonic
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from tf2_msgs.msg import TFMessage

from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.ros.broadcaster import broadcaster
from toa_localizer.ros.conversions import transform
from toa_localizer.ros.running import BaseNode

_PERIOD = 0.05  # seconds between two of map -> odom
_WATCHED = 10_000  # frames of other nodes, and transforms of our own that may yet come back
# Seconds after another node's last transform until the frame is ours again. They vary, so that of
# two localizers that have given way to each other, one goes on.
_QUIET = (3.0, 6.0)


class Frames:
    """A leaf frame for each tag, and map -> odom once the heading is known."""

    def __init__(self, node: BaseNode, settings: NodeSettings) -> None:
        self._node, self._settings = node, settings
        self._parents: dict[str, str] = {}  # of frames that others have placed under another parent
        self._taken: dict[str, float] = {}  # until when, of frames that others place in the map
        self._own: dict[tuple[Any, ...], None] = {}  # what we have sent, oldest first
        self._odom_frame, self._lead = "", 0.0
        self.reset()
        if settings.tf == "none":
            return
        self._broadcast = broadcaster(node)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "/tf_static", partial(self._on_tf, True), latched)
        node.create_subscription(
            TFMessage, "/tf", partial(self._on_tf, False), qos_profile_sensor_data
        )
        if settings.tf == "odom":
            node.every(_PERIOD, self._send_odom)

    def reset(self) -> None:
        self._origin: tuple[float, float, float] | None = None
        self._sent = -inf

    def on_odometry(self, message: Any, time: float) -> None:
        self._odom_frame = message.header.frame_id.lstrip("/") or "odom"
        self._note(message.child_frame_id, self._odom_frame)
        # The odometry's stamps set the clock, so that a bag played without --clock works too.
        self._lead = time - self._node.now()

    def on_fix(self, fix: Fix, primary: bool) -> None:
        assert fix.position is not None
        settings = self._settings
        if primary and fix.odom_origin is not None:
            self._origin = fix.odom_origin
        names = [settings.tag_frame] * primary
        names += [f"{settings.tag_frame}_{as_name(fix.tag)}"] * bool(fix.tag)
        place, yaw = fix.position.tolist(), fix.yaw or 0.0
        free = [name for name in names if name != self._odom_frame and self._is_free(name)]
        if free and settings.tf != "none":
            self._send([transform(fix.time, settings.map_frame, name, place, yaw) for name in free])

    def _send_odom(self) -> None:
        if self._origin is None or not self._is_free(self._odom_frame):
            return
        time = self._node.now() + self._lead + self._settings.transform_tolerance
        if self._sent - 1 < time <= self._sent:  # TF refuses a stamp twice, as when a bag pauses
            return
        self._sent, (x, y, yaw) = time, self._origin
        self._send([transform(time, self._settings.map_frame, self._odom_frame, [x, y], yaw)])

    def _send(self, transforms: list[TransformStamped]) -> None:
        self._own.update(dict.fromkeys(map(_mark, transforms)))
        if len(self._own) > _WATCHED:
            self._own = dict.fromkeys(list(self._own)[_WATCHED // 2 :])
        self._broadcast(transforms)

    def _on_tf(self, static: bool, message: TFMessage) -> None:
        for item in message.transforms:
            child = item.child_frame_id.lstrip("/")
            if item.header.frame_id.lstrip("/") != self._settings.map_frame:
                self._note(child, item.header.frame_id)
            elif _mark(item) not in self._own and len(self._taken) < _WATCHED:
                until = inf if static else monotonic() + uniform(*_QUIET)
                self._taken[child] = inf if self._taken.get(child) == inf else until

    def _note(self, child: str, parent: str) -> None:
        if len(self._parents) < _WATCHED:
            self._parents[child.lstrip("/")] = parent

    def _is_free(self, frame: str) -> bool:
        if frame in self._parents:
            cause = f"{self._parents[frame]!r} is its parent already"
        elif monotonic() < self._taken.get(frame, -inf):
            setting = "tf to tags" if frame == self._odom_frame else "another tag_frame"
            cause = f"another node or a bag sends it. Stop that one, or set {setting}"
        else:
            return frame != self._settings.map_frame
        self._node.warn_once(f"not sending the frame {frame!r}: {cause}")
        return False


def _mark(item: TransformStamped) -> tuple[Any, ...]:
    """What we know a transform of our own by: rclpy does not name a message's sender."""
    stamp, shift = item.header.stamp, item.transform.translation
    return item.child_frame_id, stamp.sec, stamp.nanosec, shift.x, shift.y
