"""The localizer's topics of poses, and its markers."""

from collections import deque
from collections.abc import Callable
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
        self._publishers: dict[str | None, list[Any]] = {}  # by tag, and None for ~/pose
        self._leaving: set[str] = set()
        if not share:
            self._publishers_of(None)
            self._heading = node.create_publisher(PoseWithCovarianceStamped, "~/heading", 100)
        self._markers = node.create_publisher(MarkerArray, f"{self._space}/markers", 1)

    def clear(self) -> None:
        self.poses.clear()
        self._stops.clear()

    def publish(self, fix: Fix, primary: bool) -> PoseWithCovarianceStamped:
        """Returns the message. The `primary` tag is that of ~/pose."""
        message = pose_message(fix, self._frame)
        if primary:
            self._publishers_of(None)[fix.final].publish(message)
        if fix.tag:
            self._publishers_of(fix.tag)[fix.final].publish(message)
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

    def retire(self, is_present: Callable[[str], bool]) -> list[str]:
        """Removes and returns the tags that were not present at this call, nor at the last."""
        absent = {tag for tag in self._publishers if tag is not None and not is_present(tag)}
        gone, self._leaving = sorted(absent & self._leaving), absent - self._leaving
        for tag in gone:
            self.poses.pop(tag, None)
            for publisher in self._publishers.pop(tag):
                self._node.destroy_publisher(publisher)
        return gone

    def taken_twice(self) -> list[str]:
        """The tags whose poses another node publishes too."""
        count = self._node.count_publishers
        return [tag for tag in self.poses if tag and count(f"{self._space_of(tag)}/pose") > 1]

    def _space_of(self, tag: str) -> str:
        return f"{self._space}/tag_{as_name(tag)}"

    def _publishers_of(self, tag: str | None) -> list[Any]:
        if tag not in self._publishers:
            space = "~" if tag is None else self._space_of(tag)
            self._publishers[tag] = [
                self._node.create_publisher(PoseWithCovarianceStamped, f"{space}/{name}", 100)
                for name in ("pose", "stop_pose")
            ]
        return self._publishers[tag]
