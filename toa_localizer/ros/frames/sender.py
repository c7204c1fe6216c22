"""Sends the localizer's frames, but none that another node sends."""

from geometry_msgs.msg import TransformStamped

from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.ros.conversions import transform
from toa_localizer.ros.frames.broadcaster import broadcaster
from toa_localizer.ros.frames.listener import Listener
from toa_localizer.ros.frames.odometry_input import OdometryInput
from toa_localizer.ros.running import BaseNode


class Sender:
    def __init__(
        self, node: BaseNode, settings: NodeSettings, listener: Listener, odometry: OdometryInput
    ) -> None:
        self._node, self._settings = node, settings
        self._listener, self._odometry = listener, odometry
        self._broadcast = broadcaster(node) if settings.tf != "none" else None

    def send(self, transforms: list[TransformStamped]) -> None:
        if transforms and self._broadcast:
            self._listener.expect(transforms)
            self._broadcast(transforms)

    def send_leaves(self, fix: Fix, primary: bool) -> None:
        """A frame for the tag, or for the robot."""
        assert fix.position is not None
        settings, free = self._settings, []
        names = [settings.tag_frame] * primary
        names += [f"{settings.tag_frame}_{as_name(fix.tag)}"] * bool(fix.tag)
        for name in names if self._broadcast else ():
            if not (cause := self.obstacle(name, "another tag_frame")):
                free += [name] * (name not in (self._odometry.frames.odom, settings.map_frame))
            elif not self._listener.tree.between(settings.base_frame, name):  # as in its URDF
                edge = self._listener.tree.edges.get(name)
                is_mount = edge and edge.is_static and edge.parent != settings.map_frame
                hint = ". To take the tag's place from it, set base_frame" * bool(is_mount)
                self._node.warn_once(f"not sending the frame {name!r}: {cause}{hint}")
        place, yaw = fix.position.tolist(), fix.yaw or 0.0
        self.send([transform(fix.time, settings.map_frame, name, place, yaw) for name in free])

    def obstacle(self, frame: str, remedy: str) -> str:
        """Why `frame` is not ours to place in the map, or "". The user can set the `remedy`."""
        edge, topic = self._listener.tree.edges.get(frame), self._odometry.of_topic
        parent = edge.parent if edge else topic.odom if frame == topic.base else ""
        if parent and not (edge and parent == self._settings.map_frame):
            return f"{parent!r} is its parent already"
        if self._listener.is_taken(frame):
            return f"another node or a bag sends it. Stop that one, or set {remedy}"
        return ""
