"""The localizer's topics of poses, and its markers."""

from collections import deque
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import MarkerArray

from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.ros.conversions import pose_message
from toa_localizer.ros.markers import markers
from toa_localizer.ros.running import BaseNode

_SHOWN_STOPS = 200


class Outputs:
    """`poses` holds the latest running fix of each tag."""

    def __init__(self, node: BaseNode, frame: str) -> None:
        self._node, self._frame = node, frame
        self.poses: dict[str, Fix] = {}
        self._stops: deque[Fix] = deque(maxlen=_SHOWN_STOPS)
        self._publishers: dict[str, tuple[Any, Any]] = {}
        self._publishers_in("~")
        self._heading = node.create_publisher(PoseWithCovarianceStamped, "~/heading", 100)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)

    def clear(self) -> None:
        self.poses.clear()
        self._stops.clear()

    def publish(self, fix: Fix, primary: bool) -> PoseWithCovarianceStamped:
        """Returns the message. The `primary` tag is that of ~/pose."""
        message = pose_message(fix, self._frame)
        for space in ["~"] * primary + [f"~/tag_{as_name(fix.tag)}"] * bool(fix.tag):
            self._publishers_in(space)[fix.final].publish(message)
        if fix.final:
            self._stops.append(fix)
        else:
            self.poses[fix.tag] = fix
            if primary and fix.yaw is not None:
                self._heading.publish(message)
        return message

    def show(self, localizer: RobotLocalizer) -> None:
        if self._markers.get_subscription_count():
            site, reports = localizer.model.site, localizer.diagnostics().tags
            self._markers.publish(markers(self._frame, site, self.poses, reports, self._stops))

    def _publishers_in(self, space: str) -> tuple[Any, Any]:
        if space not in self._publishers:
            self._publishers[space] = (
                self._node.create_publisher(PoseWithCovarianceStamped, f"{space}/pose", 100),
                self._node.create_publisher(PoseWithCovarianceStamped, f"{space}/stop_pose", 100),
            )
        return self._publishers[space]
