"""Tells from odometry when a robot leaves a stop."""

from math import inf

from toa_localizer.pose import Pose
from toa_localizer.stops.stop_window import TIME_STEP

# Shares of the stop's tolerance by which the robot has begun to move, and has left.
_STIRRED, _LEFT = 0.1, 0.5
# Seconds without stirring after which the robot is calm: several messages of odometry.
_CALM_SECONDS = 0.25
# Odometry creeps at rest, so a move that takes more seconds than this is left to the ranges.
_CREEP_SECONDS = 4.0
# A turn counts as the way of a tag this many metres from the axis.
_TURN_RADIUS = 0.25


class Standstill:
    """Watches odometry for a move of half of `tolerance`, in metres."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last_calm: Pose | None = None  # where it last stood, if it has begun to move since
        self._parked, self._parked_since = Pose(), -inf
        self._calm, self._calm_since, self._calm_until = Pose(), -inf, -inf

    def departure(self, time: float, here: Pose) -> float | None:
        """The time just after the robot last stood, if it has moved since the last departure."""
        if self._calm_since == -inf or self._moved(self._calm, here) > _STIRRED:
            if self._calm_until > self._calm_since:
                self._last_calm = self._calm
            self._calm, self._calm_since = here, time
        if time - self._calm_since > _CALM_SECONDS:
            self._last_calm = None
            self._calm_until = time
        moved = self._parked_since > -inf and self._moved(self._parked, here) > _LEFT
        if moved or time - self._parked_since > _CREEP_SECONDS:
            self._parked, self._parked_since = here, time
        return self._calm_until + TIME_STEP if moved else None

    def way_to(self, here: Pose) -> Pose | None:
        """The way from where the robot last stood, if it has begun to move."""
        return self._last_calm.to(here) if self._last_calm else None

    def _moved(self, start: Pose, end: Pose) -> float:
        way = max(start.to(end).distance, abs(end.yaw - start.yaw) * _TURN_RADIUS)
        return way / self._tolerance
