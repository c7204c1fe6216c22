"""Sends map -> odom for as long as it can be relied on. Nav2 stops the robot once it is stale."""

from math import inf

from toa_localizer.arrays import wrap
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import Footing
from toa_localizer.pose import Pose
from toa_localizer.ros.conversions import transform
from toa_localizer.ros.frames.odometry_input import OdometryInput
from toa_localizer.ros.frames.sender import Sender
from toa_localizer.ros.running import BaseNode

PERIOD = 0.05  # seconds between two transforms


class MapToOdom:
    """`why_not` says why there is no transform, and is "" while there is one."""

    def __init__(
        self, node: BaseNode, settings: NodeSettings, sender: Sender, odometry: OdometryInput
    ) -> None:
        self._node, self._settings, self._sender, self._odometry = node, settings, sender, odometry
        self._borne_out = -inf, 0.0  # the time of the last usable ranges, and of their arrival
        self.reset()

    def reset(self) -> None:
        self.why_not, self.was_sent = "there is no pose yet", False
        self._origin: tuple[str, list[float], float] | None = None  # the frame, its place and yaw
        self._sent = -inf

    def on_fix(self, fix: Fix, has_height: bool) -> None:
        """Takes a running pose of the robot, which may be said to have a height."""
        assert fix.position is not None
        if fix.yaw is not None and (reported := self._odometry.reported_at(fix.time)):
            x, y, *z = fix.position.tolist()
            place, yaw, lift, *_ = Pose(complex(x, y), fix.yaw, *z).frame_of(reported)
            # A height that only the ranges give is too rough to lift a robot's costmaps by.
            lift = lift if has_height else 0.0
            self._origin = self._odometry.frames.odom, [place.real, place.imag, lift], wrap(yaw)
        elif self._settings.transform_timeout:
            self._origin = None

    def tick(self, footing: Footing) -> None:
        """Sends the transform, or notes why not."""
        before, self.why_not = self.why_not, self._doubt(footing)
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

    def _doubt(self, footing: Footing) -> str:
        """Why the transform cannot be relied on, or ""."""
        timeout, now = self._settings.transform_timeout, self._node.now()
        if footing.borne_out != self._borne_out[0]:
            self._borne_out = footing.borne_out, now
        frames, is_lost = self._odometry.frames, timeout and not footing.has_heading
        if self._origin and (is_lost or self._origin[0] != frames.odom):
            self._origin = None
        if self._origin and not timeout:
            return ""
        if footing.borne_out == -inf:
            return "there is no pose yet"
        # The node's clock runs when all input has stopped, and the stamps when a bag plays fast.
        if timeout and max(now - self._borne_out[1], footing.time - footing.borne_out) > timeout:
            return f"no usable ranges for over {timeout:g} s"
        if self._origin:
            return ""
        if not self._odometry.reported_at(footing.time):
            where = "in TF" if frames.in_tf else f"on {self._odometry.topic} or in TF"
            return f"no odometry {where} at the time of the ranges"
        if footing.has_heading:
            return "the next pose is awaited"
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
