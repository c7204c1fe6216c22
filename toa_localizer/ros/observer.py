"""A node that collects what the localizer and the simulator publish, for the demo."""

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.localizer.fix import Fix
from toa_localizer.pose import yaw_of
from toa_localizer.ros.conversions import UNKNOWN_ANGLE
from toa_localizer.ros.running import BaseNode


class Observer(BaseNode):
    def __init__(self) -> None:
        super().__init__("toa_observer", {})
        self.poses: list[Fix] = []
        self.stops: list[Fix] = []
        self.truth: list[tuple[float, float, float, float]] = []  # time, x, y, yaw
        kind = PoseWithCovarianceStamped
        self.create_subscription(kind, "toa_localizer/pose", self._on_pose, 1000)
        self.create_subscription(kind, "toa_localizer/stop_pose", self._on_stop, 1000)
        self.create_subscription(PoseStamped, "truth", self._on_truth, 1000)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self.poses.append(_fix(message, final=False))

    def _on_stop(self, message: PoseWithCovarianceStamped) -> None:
        self.stops.append(_fix(message, final=True))

    def _on_truth(self, message: PoseStamped) -> None:
        p, q = message.pose.position, message.pose.orientation
        self.truth.append((stamp_of(message, 0.0), p.x, p.y, yaw_of(q.x, q.y, q.z, q.w)))


def _fix(message: PoseWithCovarianceStamped, final: bool) -> Fix:
    p, q = message.pose.pose.position, message.pose.pose.orientation
    covariance = np.reshape(message.pose.covariance, (6, 6))
    yaw = yaw_of(q.x, q.y, q.z, q.w) if covariance[5, 5] < UNKNOWN_ANGLE else None
    position, time = np.array([p.x, p.y, p.z]), stamp_of(message, 0.0)
    return Fix(position, covariance[:3, :3], yaw=yaw, time=time, final=final)
