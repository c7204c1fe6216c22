"""A robot may report its odometry twice: on a topic, and in TF. The two drift apart."""

from math import inf

from toa_localizer.pose import Pose
from toa_localizer.tracking.odometry import Odometry

TOPIC, TF = "topic", "tf"
# TF takes over once the topic has missed two messages, but within these seconds: a path cannot be
# carried on for long.
_MISSED, _SOONEST, _LATEST = 2.5, 0.1, 0.5


class OdometrySources:
    """The recent path of each source, and which one the filter follows.

    That is the topic while it speaks: wheels show a standstill exactly, and an EKF in TF does not.
    """

    def __init__(self) -> None:
        self.paths = {TOPIC: Odometry(), TF: Odometry()}
        self.followed: Odometry | None = None
        self._unheard = inf  # the time of TF's first pose since the topic's last
        self._patience = _LATEST

    def restart(self, source: str) -> None:
        """For a source whose next poses are in another frame, or of another point on the robot."""
        self.paths[source] = Odometry()

    def rewind(self, source: str) -> None:
        """For a source whose clock has jumped back."""
        if self.paths[source] is self.followed:
            self.followed = None
        self.restart(source)

    def add(self, source: str, time: float, reported: Pose) -> bool:
        """Takes a pose, and says whether the filter should have it."""
        path = self.paths[source]
        if time <= path.time:
            return False
        if source == TOPIC:
            self._patience = min(max(_MISSED * (time - path.time), _SOONEST), _LATEST)
        path.add(time, reported)
        self._unheard = inf if source == TOPIC else min(self._unheard, time)
        if path is self.followed:
            return True
        if source == TF and time - self._unheard < self._patience:
            return False
        # While the old path lasts, the change waits until the new one can be joined to it.
        old = self.followed
        return not (old and old.at(time)) or bool(time > old.time - _SOONEST and path.at(old.time))

    def reports(self, reported: Pose) -> dict[str, Pose]:
        """A pose that the followed source has `reported`, in the frame of each that is known."""
        found = {}
        for source, path in self.paths.items():
            if path is self.followed:
                found[source] = reported
            elif self.followed:
                time = min(path.time, self.followed.time)
                here, there = self.followed.reported_at(time), path.reported_at(time)
                if here and there:
                    found[source] = there.then(here.to(reported))
        return found
