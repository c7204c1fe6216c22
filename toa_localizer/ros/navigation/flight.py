"""The pose for those who need north: a flight controller, MAVROS, and whatever takes a GPS fix."""

from contextlib import ExitStack
from math import degrees, nan
from time import monotonic

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus

from toa_localizer.flight.feed import Feed
from toa_localizer.flight.frames import EnuFrame, EnuPose
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.background import standard_error_in_background
from toa_localizer.formats.messages.transform_tree import USUAL_BASE
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.vehicle import Vehicle
from toa_localizer.radio.site import Site
from toa_localizer.ros.conversions import header, pose_message
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.status import feed_status

# Seconds without a pose after which the fix says so, and says so again.
_LOST = 1.0
# Seconds by which a radio delays its ranges at most. Neither autopilot can be told of more.
_RADIO_DELAY = 0.3


class FlightOutputs(ExitStack):
    """Each output exists only if the `flight` settings have what it needs. It must be closed."""

    def __init__(
        self,
        node: BaseNode,
        flight: FlightSettings,
        settings: NodeSettings,
        site: Site,
        vehicle: Vehicle,
    ) -> None:
        super().__init__()
        self._node, self._flight, self._frames, self._vehicle = node, flight, settings, vehicle
        self._enu = None if flight.bearing is None else EnuFrame(site, flight.bearing)
        self._feed = Feed(flight, site, vehicle, node.now) if flight.mavlink else None
        self._has_our_clock = False  # whether the ranges are stamped by it
        if self._feed:
            self.enter_context(standard_error_in_background())
            self.callback(self._feed.close)
            for note in self._feed.notes:
                node.warn_once(f"mavlink: {note}")
        if self._enu:
            self._poses = node.create_publisher(PoseWithCovarianceStamped, "~/enu_pose", 10)
        self._fixes, self._fixed, self._frame = None, monotonic(), ""
        if self._enu and flight.origin:
            self._fixes = node.create_publisher(NavSatFix, "~/fix", 10)
            node.every(_LOST / 4, self._say_if_lost)

    def feed(self, fix: Fix, arrival: float, stamp: float) -> None:
        """Takes a running pose of the first tag, before all else is done with it.

        The latest ranges have this `stamp`, and their `arrival` is by `time.monotonic`.
        """
        if not self._feed:
            return
        age, delay = monotonic() - arrival + max(stamp - fix.time, 0.0), self._node.now() - fix.time
        # If the whole process has stood still, only the stamps show that.
        self._has_our_clock |= 0 <= delay < _RADIO_DELAY
        self._feed.add(fix, max(age, delay - _RADIO_DELAY) if self._has_our_clock else age)

    def publish(self, fix: Fix, frame: str) -> None:
        """Takes a running pose of the first tag, which is that of a `frame` on the robot."""
        flight, self._frame = self._flight, frame
        if not self._enu or flight.ground_check:
            return
        if self._vehicle.doubt_about(fix, flight.mavlink_height):
            return
        pose = self._enu.pose_of(fix)
        self._publish_fix(fix.time, pose)
        lacks_yaw = flight.mavlink_yaw and pose.yaw is None
        if not (lacks_yaw or self._vehicle.doubt_in_flight(fix, flight.mavlink_height)):
            self._publish_pose(fix.time, pose)

    def count_leap(self) -> None:
        if self._feed:
            self._feed.count_leap()

    def statuses(self, name: str) -> list[DiagnosticStatus]:
        """What is new in them goes to the log too."""
        if not (feed := self._feed):
            return []
        problems, check = (
            feed.problems(),
            [f"ground check: {feed.check_text}"] if feed.check else [],
        )
        for text in (*problems, *check):
            self._node.warn_once(f"mavlink: {text}")
        return [feed_status(name, [*check, *problems], feed.figures())]

    def _publish_pose(self, time: float, pose: EnuPose) -> None:
        turned = Fix(pose.position, pose.covariance, "ok", pose.yaw, pose.yaw_variance, time=time)
        message = pose_message(turned, f"{self._frames.map_frame}_enu")
        # ArduPilot sums the three angles' variances, and takes that for the yaw's.
        angles = message.pose.covariance.reshape(6, 6)[3:, 3:]
        angles[0, 0] = angles[1, 1] = angles[2, 2]
        self._poses.publish(message)

    def _say_if_lost(self) -> None:
        if monotonic() - self._fixed > _LOST:
            self._publish_fix(self._node.now(), None)

    def _publish_fix(self, time: float, pose: EnuPose | None) -> None:
        if not (self._fixes and (origin := self._flight.origin)):
            return
        message = NavSatFix(
            header=header(time, self._frame or self._frames.base_frame or USUAL_BASE),
            latitude=nan,
            longitude=nan,
            altitude=nan,
        )
        message.status.status, self._fixed = NavSatStatus.STATUS_NO_FIX, monotonic()
        if pose:
            latitude, longitude, message.altitude = origin.then(pose.position)
            message.latitude, message.longitude = degrees(latitude), degrees(longitude)
            message.position_covariance = pose.covariance.ravel()
            message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
            message.status.status = NavSatStatus.STATUS_FIX
        self._fixes.publish(message)
