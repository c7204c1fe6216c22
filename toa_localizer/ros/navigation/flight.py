"""The pose for those who need north: a flight controller, MAVROS, and whatever takes a GPS fix."""

from math import degrees, nan
from time import monotonic

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus

from toa_localizer.flight.doubts import doubt_about
from toa_localizer.flight.feed import Feed
from toa_localizer.flight.frames import EnuFrame, EnuPose
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site import Site
from toa_localizer.ros.conversions import header, pose_message
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.status import feed_status

# Seconds without a pose after which the fix says so, and says so again.
_LOST = 1.0
# A stamp that is more seconds than this from the node's clock is of another clock.
_OTHER_CLOCK = 2.0


class FlightOutputs:
    """Each output exists only if the `flight` settings have what it needs."""

    def __init__(
        self, node: BaseNode, flight: FlightSettings, settings: NodeSettings, site: Site
    ) -> None:
        self._node, self._flight, self._frames = node, flight, settings
        self._enu = None if flight.bearing is None else EnuFrame(site, flight.bearing)
        self._feed = Feed(flight, site) if flight.mavlink else None
        for note in self._feed.notes if self._feed else ():
            node.warn_once(f"mavlink: {note}")
        if self._enu:
            self._poses = node.create_publisher(PoseWithCovarianceStamped, "~/enu_pose", 10)
        self._fixes, self._fixed, self._frame = None, monotonic(), settings.tag_frame
        if self._enu and flight.origin:
            self._fixes = node.create_publisher(NavSatFix, "~/fix", 10)
            node.every(_LOST / 4, self._say_if_lost)

    def feed(self, fix: Fix, arrived: float) -> None:
        """Takes any `fix`, before all else is done with it. Its ranges `arrived` at this time."""
        if self._feed:
            now = self._node.now()
            self._feed.add(fix, now - (fix.time if 0 <= now - fix.time < _OTHER_CLOCK else arrived))

    def publish(self, fix: Fix, base: str) -> None:
        """Takes a running pose of the first tag, or of the robot's frame `base`."""
        if (
            not self._enu
            or self._flight.ground_check
            or doubt_about(fix, self._flight.mavlink_height)
        ):
            return
        pose = self._enu.pose_of(fix)
        turned = Fix(
            pose.position, pose.covariance, "ok", pose.yaw, pose.yaw_variance, time=fix.time
        )
        self._poses.publish(pose_message(turned, f"{self._frames.map_frame}_enu"))
        self._frame = base or self._frames.tag_frame
        self._publish_fix(fix.time, pose)

    def start_over(self, has_moved: bool) -> None:
        if self._feed:
            self._feed.start_over(has_moved)

    def statuses(self, name: str) -> list[DiagnosticStatus]:
        """What is new in them goes to the log too."""
        if not (feed := self._feed):
            return []
        problems, check = (
            feed.problems(),
            [f"ground check: {feed.check.text}"] if feed.check else [],
        )
        for text in (*problems, *check):
            self._node.warn_once(f"mavlink: {text}")
        return [feed_status(name, [*check, *problems], feed.figures())]

    def close(self) -> None:
        if self._feed:
            self._feed.close()

    def _say_if_lost(self) -> None:
        if monotonic() - self._fixed > _LOST:
            self._publish_fix(self._node.now(), None)

    def _publish_fix(self, time: float, pose: EnuPose | None) -> None:
        if not (self._fixes and (origin := self._flight.origin)):
            return
        message = NavSatFix(
            header=header(time, self._frame), latitude=nan, longitude=nan, altitude=nan
        )
        message.status.status, self._fixed = NavSatStatus.STATUS_NO_FIX, monotonic()
        if pose:
            latitude, longitude, message.altitude = origin.then(pose.position)
            message.latitude, message.longitude = degrees(latitude), degrees(longitude)
            message.position_covariance = pose.covariance.ravel()
            message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
            message.status.status = NavSatStatus.STATUS_FIX
        self._fixes.publish(message)
