"""Tells from odometry when a robot leaves a stop, and for how long it goes on moving."""

from math import inf

from toa_localizer.pose import Pose
from toa_localizer.stops.stop_window import TIME_STEP

# Shares of the stop's tolerance by which the robot has stirred, has been nudged, and has left.
_STIRRED, _NUDGED, _LEFT = 0.1, 0.2, 0.5
# Odometry creeps at rest. What takes more seconds than this to stir is left to the ranges.
_CALM_SECONDS = 0.8
# A turn counts as the way of a tag this many metres from the axis.
_TURN_RADIUS = 0.25


class Standstill:
    """Watches odometry for moves of a part of the `tolerance`, in metres.

    Odometry may jitter, so it takes a long way to leave a stop, or a short one that ends at rest.
    From then on, the robot moves for as long as it gets further.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last_calm: Pose | None = None  # where it last stood, if it has stirred since
        self._calm, self._calm_since, self._calm_until = Pose(), -inf, -inf
        self._parked, self._parked_since = Pose(), -inf
        self._furthest, self._last_progress = 0.0, -inf  # from where it was parked

    def departure(self, time: float, here: Pose) -> float | None:
        """The time just after the robot last stood, if it has moved since the last departure."""
        left, was_nudged = self._calm_until + TIME_STEP, self._watch_calm(time, here)
        way = self._moved(self._parked, here) if self._parked_since > -inf else 0.0
        is_leaving = time - self._last_progress <= _CALM_SECONDS
        moved = was_nudged or way > _LEFT or (is_leaving and way > self._furthest + _STIRRED)
        if moved:
            self._furthest, self._last_progress, self._last_calm = way, time, None
        is_old = time - self._parked_since > _CALM_SECONDS * _LEFT / _STIRRED
        if was_nudged or way > _LEFT or is_old:
            self._parked, self._parked_since, self._furthest = here, time, 0.0
        return left if moved else None

    def way_to(self, here: Pose) -> Pose | None:
        """The way from where the robot last stood, if it has begun to move."""
        return self._last_calm.to(here) if self._last_calm else None

    def _watch_calm(self, time: float, here: Pose) -> bool:
        """Notes when the robot is calm, and says whether it has just become so after a nudge."""
        if self._calm_since == -inf or self._moved(self._calm, here) > _STIRRED:
            if self._calm_until > self._calm_since:
                self._last_calm = self._calm
            self._calm, self._calm_since = here, time
        if time - self._calm_since <= _CALM_SECONDS:
            return False
        before, self._last_calm, self._calm_until = self._last_calm, None, time
        return before is not None and self._moved(before, self._calm) > _NUDGED

    def _moved(self, start: Pose, end: Pose) -> float:
        way = max(start.to(end).distance, abs(end.yaw - start.yaw) * _TURN_RADIUS)
        return way / self._tolerance
