"""The robot's odometry as one continuous path that can be asked for any recent moment."""

from bisect import bisect_right
from cmath import rect
from math import inf, isfinite, nan

from toa_localizer.arrays import wrap
from toa_localizer.pose import Pose

# Late ranges need this many seconds of the past. The count bounds memory, and is checked in steps.
_KEPT_SECONDS, _KEPT_POSES, _TRIMMED_EVERY = 5.0, 4096, 64
# The path is carried on for this many seconds past its ends, or for slow odometry, for so many of
# its intervals.
_GRACE, _GRACE_INTERVALS = 1.0, 3
# Stamps can come in bunches, so a speed is taken over at least this many seconds.
_SPEED_SECONDS = 0.05
# No robot departs from a steady motion by more than 1 g (m/s^2) or a turn a second (rad/s). Its
# odometry may still jitter by this much, in metres or radians.
_MAX_ACCELERATION, _MAX_TURN_RATE, _JITTER = 10.0, 6.0, 0.3
# Odometry whose z has changed by so many metres measures it. That of wheels stays the same.
CLIMBED = 0.02
# Metres that odometry goes sideways before a yaw that is always zero counts as missing.
_SIDEWAYS = 0.1
# Odometry beyond this many metres or radians is garbage, and would overflow a covariance.
_MAX_ODOMETRY = 1e9


def is_odometry(time: float, pose: Pose) -> bool:
    sizes = (abs(own) for own in (pose.place.real, pose.place.imag, *pose[1:]))
    return isfinite(time) and sum(sizes) < _MAX_ODOMETRY


def reported_pose(
    x: float, y: float, yaw: float, z: float | None, roll: float, pitch: float
) -> Pose:
    """What a caller has given. Planar odometry may fill what it does not know with NaN."""
    return Pose(
        complex(x, y), yaw, *(own if isfinite(own) else 0.0 for own in (z or 0.0, roll, pitch))
    )


class Odometry:
    """The reported poses, with resets bridged: a step that no robot could make repeats the last.

    Two such steps in a row are no reset. They are a violent turn, or a wild pose and the way back.
    """

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Pose] = []
        self._reported = Pose()
        self._unbridged: Pose | None = None  # where the last step led, if it was bridged
        self.first_z, self.has_climbed = 0.0, False
        self.is_level = False  # while it is set, the path does not follow the reported z
        self.climb = 0.0  # metres that it has reported since its start, even then
        self._sideways = 0.0  # metres since its start, or NaN once it has reported a yaw

    @property
    def time(self) -> float:
        """The time of the latest pose, in seconds."""
        return self._times[-1] if self._times else -inf

    @property
    def latest(self) -> Pose:
        return self._poses[-1]

    @property
    def has_no_turn(self) -> bool:
        """Whether it goes sideways with a yaw that is always zero, as mere positions do."""
        return self._sideways > _SIDEWAYS

    def origin(self) -> Pose:
        """The origin of the frame that the robot reports in, on the continuous path."""
        return self.latest.frame_of(self._reported)

    def reported_at(self, time: float) -> Pose | None:
        """The pose at `time` in the frame that the robot now reports in; None if it is silent."""
        return (pose := self.at(time)) and self.origin().to(pose)

    def rebase(self, reported: Pose) -> None:
        """Takes the next poses in another frame, in which the latest one is `reported`."""
        self._reported = reported

    def add(self, time: float, reported: Pose) -> None:
        """Takes the pose that the robot reports at `time`, which must be later than the last."""
        pose = reported
        if self._times:
            step = self._reported.to(reported)
            step, rise = step._replace(yaw=wrap(step.yaw), z=step.z * (not self.is_level)), step.z
            pose, expected = self.latest.then(step), self.at(time)
            unbridged, self._unbridged = self._unbridged, None
            seconds = time - self.time
            if expected and _leaps(expected.to(pose), seconds) and _leaps(step, seconds):
                if unbridged:
                    pose = unbridged.then(step)
                else:
                    self._unbridged, pose = pose, Pose(*expected[:3], pose.roll, pose.pitch)
            elif abs(rise) < _JITTER + _MAX_ACCELERATION * seconds:
                self.climb += rise
                self._sideways += abs(step.place.imag)
        else:
            self.first_z = pose.z
        self._reported = reported
        if reported.yaw:
            self._sideways = nan
        self.has_climbed |= abs(pose.z - self.first_z) > CLIMBED
        self._times.append(time)
        self._poses.append(pose)
        if len(self._times) % _TRIMMED_EVERY == 0:
            old = bisect_right(self._times, time - _KEPT_SECONDS) - 2
            old = max(old, len(self._times) - _KEPT_POSES, 0)
            del self._times[:old], self._poses[:old]

    def at(self, time: float) -> Pose | None:
        """The pose at `time`, carried on briefly past the last; None if odometry is silent."""
        times = self._times
        if len(times) < 2 or time < times[0] - _GRACE:
            return None
        index = min(max(bisect_right(times, time), 1), len(times) - 1)
        interval = times[index] - times[index - 1]
        if time - times[-1] > max(_GRACE, min(_GRACE_INTERVALS * interval, _KEPT_SECONDS)):
            return None
        first, share = index - 1, max((time - times[index - 1]) / interval, 0.0)
        if time > times[-1]:
            first = max(min(first, bisect_right(times, times[-1] - _SPEED_SECONDS) - 1), 0)
            share = 1 + (time - times[-1]) / max(times[-1] - times[first], _SPEED_SECONDS)
        (p, a, z, roll, pitch), (q, b, top, *tilt) = self._poses[first], self._poses[index]
        place = p + share * (q - p)
        if share > 1:  # it goes on turning
            place = q + (place - q) * rect(1, share * (b - a) / 2)
        lean = min(share, 1.0)  # a tilt swings back, so it is not carried on
        roll, pitch = roll + lean * wrap(tilt[0] - roll), pitch + lean * (tilt[1] - pitch)
        return Pose(place, a + share * (b - a), z + share * (top - z), roll, pitch)


def _leaps(surprise: Pose, seconds: float) -> bool:
    """Whether no robot departs by `surprise` from a steady motion, or from rest, in `seconds`."""
    return (
        surprise.distance > _JITTER + _MAX_ACCELERATION * seconds**2 / 2
        or abs(surprise.yaw) > _JITTER + _MAX_TURN_RATE * seconds
    )
