"""Sends map -> odom for as long as it can be relied on. Nav2 stops the robot once it is stale."""

from math import inf

from toa_localizer.arrays import wrap
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import PoseBasis
from toa_localizer.localizer.vehicle import SEVERAL_TAGS, Vehicle
from toa_localizer.pose import Pose
from toa_localizer.ros.conversions import transform
from toa_localizer.ros.frames.odometry_input import OdometryInput
from toa_localizer.ros.frames.sender import Sender
from toa_localizer.ros.running import BaseNode

PERIOD = 0.05  # seconds between two transforms


class MapToOdom:
    """`why_not` says why there is no transform, and is "" while there is one.

    It is that of the last pose that the `vehicle` may steer by. Odometry carries the robot on.
    """

    def __init__(
        self,
        node: BaseNode,
        settings: NodeSettings,
        sender: Sender,
        odometry: OdometryInput,
        vehicle: Vehicle,
    ) -> None:
        self._node, self._settings, self._sender, self._odometry = node, settings, sender, odometry
        self._vehicle = vehicle
        self._timeout = max(settings.transform_timeout, 2 / node.values["pose_rate"])
        self.reset()

    def reset(self) -> None:
        self.why_not, self.was_sent = "there is no pose yet", False
        self._origin: tuple[str, list[float], float] | None = None  # the frame, its place and yaw
        self._sent = -inf
        self._trusted = -inf, 0.0  # the stamp of the last pose to steer by, and when it came
        self._distrust = ""  # of the latest pose

    def on_fix(self, fix: Fix, has_height: bool) -> None:
        """Takes a running pose of the robot, which may be said to have a height."""
        assert fix.position is not None
        self._distrust = self._vehicle.doubt_about(fix)
        if not self._distrust:
            self._trusted = fix.time, self._node.now()
        if fix.yaw is None or not (reported := self._odometry.reported_at(fix.time)):
            self._origin = None
        elif not self._distrust:
            x, y, *z = fix.position.tolist()
            place, yaw, lift, *_ = Pose(complex(x, y), fix.yaw, *z).frame_of(reported)
            # A height that only the ranges give is too rough to lift a robot's costmaps by.
            lift = lift if has_height else 0.0
            self._origin = self._odometry.frames.odom, [place.real, place.imag, lift], wrap(yaw)

    def tick(self, basis: PoseBasis) -> None:
        """Sends the transform, or notes why not."""
        before, self.why_not = self.why_not, self._doubt(basis)
        frame = self._odometry.frames.odom
        if self._settings.tf == "odom" and not self.why_not:
            self.why_not = self._obstacle(frame)
            if self.why_not:
                self._node.warn_once(f"not sending the frame {frame!r}: {self.why_not}")
            else:
                self._send(frame)
        if self._settings.tf == "odom" and bool(before) != bool(self.why_not):
            name, log = f"{self._settings.map_frame} -> {frame}", self._node.get_logger()
            if self.why_not:
                log.warning(f"stopped sending {name}: {self.why_not}")
            else:
                log.info(f"sending {name}")

    def _doubt(self, basis: PoseBasis) -> str:
        """Why the transform cannot be relied on, or ""."""
        frames, (stamp, arrival) = self._odometry.frames, self._trusted
        if self._origin and not (basis.has_heading and self._origin[0] == frames.odom):
            self._origin = None
        if self._vehicle.is_unknown:
            return SEVERAL_TAGS
        if stamp == -inf:
            return self._distrust or "there is no pose yet"
        # The node's clock runs when all input has stopped, and the stamps when a bag plays fast.
        if max(self._node.now() - arrival, basis.time - stamp) > self._timeout:
            cause = f" ({self._distrust})" if self._distrust else ""
            return f"no usable ranges for over {self._timeout:g} s{cause}"
        if self._origin:
            return ""
        if not self._odometry.reported_at(basis.time):
            where = "in TF" if frames.in_tf else f"on {self._odometry.topic} or in TF"
            return f"no odometry {where} at the time of the ranges"
        if basis.has_heading:
            return self._distrust or "the next pose is awaited"
        state = "lost" if self.was_sent else "unknown"
        return f"the heading is {state}: give one, or drive a metre"

    def _obstacle(self, frame: str) -> str:
        if frame == self._settings.map_frame:
            return "it is the map's own frame"
        return self._sender.obstacle(frame, "tf to tags")

    def _send(self, frame: str) -> None:
        assert self._origin
        # The odometry's stamps set the clock, so that a bag played without --clock works too.
        time = self._node.now() + self._odometry.lead + self._settings.transform_tolerance
        if not self._sent - 1 < time <= self._sent:  # TF refuses a stamp twice, as in a bag's pause
            self._sent, self.was_sent = time, True
            self._sender.send([transform(time, self._settings.map_frame, *self._origin)])
