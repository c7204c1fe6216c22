"""A robot may report its odometry twice: on a topic, and in TF. The two drift apart."""

from math import inf

from toa_localizer.localizer.intake import REWIND
from toa_localizer.planar_pose import Pose
from toa_localizer.tracking.odometry import Odometry

TOPIC, TF = "topic", "tf"
_SILENCE = 0.5  # seconds of TF without a message on the topic, after which TF takes over


class OdometrySources:
    """The recent path of each source, and which one the filter follows.

    That is the topic while it speaks: wheels show a standstill exactly, and an EKF in TF does not.
    """

    def __init__(self) -> None:
        self.paths = {TOPIC: Odometry(), TF: Odometry()}
        self.followed: Odometry | None = None
        self._unheard = inf  # the time of TF's first pose since the topic's last

    def restart(self, source: str) -> None:
        """For a source whose next poses are in another frame, or of another point on the robot."""
        self.paths[source] = Odometry()

    def add(self, source: str, time: float, reported: Pose) -> bool:
        """Takes a pose, and says whether the filter should have it."""
        if time < self.paths[source].time - REWIND:
            self.restart(source)
        path = self.paths[source]
        if time <= path.time:
            return False
        path.add(time, reported)
        self._unheard = inf if source == TOPIC else min(self._unheard, time)
        if path is self.followed:
            return True
        if source == TF and time - self._unheard < _SILENCE:
            return False
        # While the old path lasts, the change waits until the new one can be joined to it.
        old = self.followed
        return not (old and old.at(time)) or bool(path.at(old.time))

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
