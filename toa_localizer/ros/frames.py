"""The localizer's part of the TF tree. No frame ever gets a second parent."""

from math import inf
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from tf2_msgs.msg import TFMessage

from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.ros.broadcaster import broadcaster
from toa_localizer.ros.conversions import transform
from toa_localizer.ros.running import BaseNode

_PERIOD = 0.05  # seconds between two of map -> odom
_WATCHED = 10_000  # frames of other nodes


class Frames:
    """A leaf frame for each tag, and map -> odom once the heading is known."""

    def __init__(self, node: BaseNode, settings: NodeSettings) -> None:
        self._node, self._settings = node, settings
        self._parents: dict[str, str] = {}  # of frames that others have placed under another parent
        self._odom_frame, self._lead = "", 0.0
        self.reset()
        if settings.tf == "none":
            return
        self._send = broadcaster(node)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "/tf_static", self._on_tf, latched)
        node.create_subscription(TFMessage, "/tf", self._on_tf, qos_profile_sensor_data)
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

    def _on_tf(self, message: TFMessage) -> None:
        for item in message.transforms:
            if item.header.frame_id.lstrip("/") != self._settings.map_frame:
                self._note(item.child_frame_id, item.header.frame_id)

    def _note(self, child: str, parent: str) -> None:
        if len(self._parents) < _WATCHED:
            self._parents[child.lstrip("/")] = parent

    def _is_free(self, frame: str) -> bool:
        if frame in self._parents:
            parent = self._parents[frame]
            self._node.warn_once(
                f"not sending the frame {frame!r}: {parent!r} is its parent already"
            )
        return frame not in self._parents and frame != self._settings.map_frame
