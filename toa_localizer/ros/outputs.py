"""The localizer's topics of poses, and its markers."""

from collections import deque
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import MarkerArray

from toa_localizer.formats.parameters import NODE_NAME
from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.radio.share import Share
from toa_localizer.ros.conversions import pose_message
from toa_localizer.ros.markers import markers
from toa_localizer.ros.running import BaseNode

_SHOWN_STOPS = 200


class Outputs:
    """`poses` holds the latest running fix of each tag.

    All shares of a fleet publish under the localizer's usual name, so nobody needs to know which
    one has a tag.
    """

    def __init__(self, node: BaseNode, frame: str, share: Share | None) -> None:
        self._node, self._frame = node, frame
        self._space, self._share = NODE_NAME if share else "~", share or Share()
        self.poses: dict[str, Fix] = {}
        self._stops: deque[Fix] = deque(maxlen=_SHOWN_STOPS)
        self._publishers: dict[str, list[Any]] = {}
        if not share:
            self._publishers_in("~")
            self._heading = node.create_publisher(PoseWithCovarianceStamped, "~/heading", 100)
        self._markers = node.create_publisher(MarkerArray, f"{self._space}/markers", 1)

    def clear(self) -> None:
        self.poses.clear()
        self._stops.clear()

    def publish(self, fix: Fix, primary: bool) -> PoseWithCovarianceStamped:
        """Returns the message. The `primary` tag is that of ~/pose."""
        message = pose_message(fix, self._frame)
        for space in ["~"] * primary + [self._space_of(fix.tag)] * bool(fix.tag):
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
            shown = markers(self._frame, site, self.poses, reports, self._stops, self._share)
            self._markers.publish(shown)

    def taken_twice(self) -> list[str]:
        """The tags whose poses another node publishes too."""
        count = self._node.count_publishers
        return [tag for tag in self.poses if tag and count(f"{self._space_of(tag)}/pose") > 1]

    def _space_of(self, tag: str) -> str:
        return f"{self._space}/tag_{as_name(tag)}"

    def _publishers_in(self, space: str) -> list[Any]:
        if space not in self._publishers:
            self._publishers[space] = [
                self._node.create_publisher(PoseWithCovarianceStamped, f"{space}/{name}", 100)
                for name in ("pose", "stop_pose")
            ]
        return self._publishers[space]
