"""The twist for odometry that we publish or write, which we know only as poses."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.formats.records import OdometryMessage
from toa_localizer.pose import Pose

# A filter takes a variance of zero as certainty, so what is not known gets this one.
UNKNOWN = 1e6
_FLOOR, _SHARE = 0.02, 0.03  # a rate's standard deviation: in m/s or rad/s, and of the rate itself
_GAP, _LEAP = 2.0, 30.0  # no rate comes from a longer gap in s, or a faster step in m/s


class Twist(NamedTuple):
    """In the robot's own frame, in m/s and rad/s."""

    forward: float
    left: float
    turn: float
    covariance: Array  # 6 by 6, row after row


class Twists:
    """The mean rates between each pose and the one before it."""

    def __init__(self) -> None:
        self._last: OdometryMessage | None = None

    def of(self, now: OdometryMessage) -> Twist:
        last, self._last = self._last or now, now
        rates, variances = np.zeros(3), np.full(6, UNKNOWN)
        seconds, turn = now.time - last.time, float(wrap(now.yaw - last.yaw))
        halfway = Pose(complex(last.x, last.y), last.yaw + turn / 2)
        step = halfway.to(Pose(complex(now.x, now.y), 0.0)).place
        if 0 < seconds <= _GAP and abs(step) <= _LEAP * seconds:
            rates = np.array([step.real, step.imag, turn]) / seconds
            variances[[0, 1, 5]] = _FLOOR**2 + (_SHARE * rates) ** 2
        forward, left, turning = rates.tolist()
        return Twist(forward, left, turning, np.diag(variances).ravel())
