"""Poses as the fields of MAVLink's VISION_POSITION_ESTIMATE, which are north, east and down."""

from math import inf, nan, pi
from typing import Any

import numpy as np

from toa_localizer.arrays import wrap
from toa_localizer.flight.frames import EnuPose

_TO_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_ANY_ANGLE = pi**2 / 3  # its variance
# ArduPilot drops a pose that comes within so many seconds of the last.
_APART = 0.02
# A leap is a step that neither so many standard deviations nor these speeds explain: in metres and
# in radians a second.
_DEVIATIONS, _SPEED, _TURN_RATE = 4.0, 15.0, 6.0


class VisionEstimates:
    """Counts leaps. The autopilot fuses z `with_height`, and our yaw `with_yaw`."""

    def __init__(self, with_height: bool, with_yaw: bool) -> None:
        self._with_height = with_height
        # PX4 turns a height by its own attitude less ours, unless it fuses our yaw too.
        self._sends_angles = with_yaw or not with_height
        self._last: EnuPose | None = None
        self._time = -inf  # of the last pose, by the ranges' clock
        self._microseconds = 0
        self.resets = 0

    def is_due(self, time: float) -> bool:
        return not 0 <= time - self._time < _APART - 1e-6

    def fields(self, time: float, pose: EnuPose, arrival: float) -> dict[str, Any]:
        """Of the next message, which must be due.

        It is stamped with the `arrival` of its ranges by this computer's clock. PX4 believes stamps
        once another program here, such as MAVROS, has answered its TIMESYNC by that clock.
        """
        if self._last and self._leaps(self._last, pose, max(time - self._time, 0.0)):
            self.resets += 1
        self._last, self._time = pose, time
        self._microseconds = max(round(arrival * 1e6), self._microseconds + 1)
        covariance = _ANY_ANGLE * np.eye(6)
        covariance[:3, :3] = _TO_NED @ pose.covariance @ _TO_NED
        if not self._with_height:  # ArduPilot makes one error of all three
            share = min(max(covariance[0, 0], covariance[1, 1]) / covariance[2, 2], 1.0) ** 0.5
            covariance[2] *= share
            covariance[:, 2] *= share
        angles = nan, nan, nan
        if pose.yaw is not None and self._sends_angles:
            angles = 0.0, 0.0, wrap(pi / 2 - pose.yaw)
            # ArduPilot also makes one error of the three angles, of which it uses just the yaw.
            covariance[3:, 3:] = (pose.yaw_variance or _ANY_ANGLE) * np.eye(3)
        return {
            "usec": self._microseconds,
            **dict(zip("xyz", (_TO_NED @ pose.position).tolist())),
            **dict(zip(("roll", "pitch", "yaw"), angles)),
            "covariance": covariance[np.triu_indices(6)].tolist(),
            "reset_counter": self.resets % 256,
        }

    def _leaps(self, last: EnuPose, pose: EnuPose, seconds: float) -> bool:
        axes = slice(3 if self._with_height else 2)
        way = np.linalg.norm((pose.position - last.position)[axes])
        error = (pose.covariance + last.covariance)[axes, axes].trace() ** 0.5
        if way > _DEVIATIONS * error + _SPEED * seconds:
            return True
        if pose.yaw is None or last.yaw is None:
            return False
        error = ((pose.yaw_variance or 0.0) + (last.yaw_variance or 0.0)) ** 0.5
        return bool(abs(wrap(pose.yaw - last.yaw)) > _DEVIATIONS * error + _TURN_RATE * seconds)
