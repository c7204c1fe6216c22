"""The robot's odometry as one continuous path that can be asked for any recent moment."""

from bisect import bisect_right
from cmath import rect
from math import inf
from typing import NamedTuple

from toa_localizer.arrays import wrap

_KEPT_SECONDS, _KEPT_POSES = 5.0, 4096
_CREEP_SECONDS = 4.0


class Pose(NamedTuple):
    """A planar pose; `place` is x + iy."""

    place: complex = 0j
    yaw: float = 0.0

    def then(self, step: "Pose") -> "Pose":
        """Where `step`, given in this pose's frame, ends."""
        return Pose(self.place + step.place * rect(1, self.yaw), self.yaw + step.yaw)

    def to(self, other: "Pose") -> "Pose":
        """`other` in this pose's frame."""
        return Pose((other.place - self.place) * rect(1, -self.yaw), other.yaw - self.yaw)


class Odometry:
    """Bridges resets: a step that no robot could make is replaced by the step before it."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Pose] = []
        self._reported = Pose()
        self._bridged = False

    @property
    def time(self) -> float:
        return self._times[-1] if self._times else -inf

    @property
    def latest(self) -> Pose:
        return self._poses[-1]

    def origin(self) -> Pose:
        """The origin of the frame that the robot reports in, on the continuous path."""
        return self.latest.then(self._reported.to(Pose()))

    def add(self, time: float, reported: Pose) -> None:
        """`time` must be later than the last."""
        pose = reported
        if self._times:
            step = self._reported.to(reported)
            pose = self.latest.then(Pose(step.place, wrap(step.yaw)))
            expected = None if self._bridged or len(self._times) < 2 else self.at(time)
            self._bridged = expected is not None and _leaps(expected.to(pose), time - self.time)
            if expected is not None and self._bridged:
                pose = expected
        self._reported = reported
        self._times.append(time)
        self._poses.append(pose)
        if len(self._times) % 64 == 0:
            old = bisect_right(self._times, time - _KEPT_SECONDS) - 2
            old = max(old, len(self._times) - _KEPT_POSES, 0)
            del self._times[:old], self._poses[:old]

    def at(self, time: float) -> Pose | None:
        """The pose at `time`, carried on briefly past the last; None if odometry is silent."""
        times = self._times
        if len(times) < 2 or time < times[0] - 1:
            return None
        index = min(max(bisect_right(times, time), 1), len(times) - 1)
        interval = times[index] - times[index - 1]
        if time - times[-1] > max(1.0, min(3 * interval, 5.0)):
            return None
        # Stamps can come in bunches, which would make the speed over one step meaningless.
        first = index - 1
        if time > times[-1]:
            first = max(min(first, bisect_right(times, times[-1] - 0.05) - 1), 0)
        share = min(max((time - times[first]) / (times[index] - times[first]), 0.0), 4.0)
        (p, a), (q, b) = self._poses[first], self._poses[index]
        return Pose(p + share * (q - p), a + share * (b - a))


class Standstill:
    """Tells from odometry when the robot has moved by half of `tolerance`."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self.is_calm = False  # whether it has not even begun to
        self._parked, self._parked_since = Pose(), -inf
        self._calm, self._calm_since, self._calm_until = Pose(), -inf, -inf

    def departure(self, time: float, here: Pose) -> float | None:
        """If the robot has moved since the last departure: the time just after it last stood."""
        if self._calm_since == -inf or self._moved(self._calm, here) > 0.1:
            self._calm, self._calm_since = here, time
        self.is_calm = time - self._calm_since > 0.25
        if self.is_calm:
            self._calm_until = time
        moved = self._parked_since > -inf and self._moved(self._parked, here) > 0.5
        # Odometry creeps at rest, so what takes longer than this is left to the ranges to notice.
        if moved or time - self._parked_since > _CREEP_SECONDS:
            self._parked, self._parked_since = here, time
        return self._calm_until + 1e-6 if moved else None

    def _moved(self, start: Pose, end: Pose) -> float:
        # A turn moves a tag that is a quarter of a metre from the axis.
        return max(abs(end.place - start.place), abs(end.yaw - start.yaw) / 4) / self._tolerance


def _leaps(surprise: Pose, seconds: float) -> bool:
    """Whether the departure from a steady motion takes more than 1 g, or a turn a second."""
    return abs(surprise.place) > 0.3 + 5 * seconds**2 or abs(surprise.yaw) > 0.3 + 6 * seconds
