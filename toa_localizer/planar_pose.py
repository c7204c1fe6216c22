"""A pose in the plane, and how two of them compose."""

from cmath import rect
from typing import NamedTuple


class Pose(NamedTuple):
    """A planar pose: `place` is x + iy in metres, and `yaw` is in radians."""

    place: complex = 0j
    yaw: float = 0.0

    def then(self, step: "Pose") -> "Pose":
        """Where `step`, given in this pose's frame, ends."""
        return Pose(self.place + step.place * rect(1, self.yaw), self.yaw + step.yaw)

    def frame_of(self, reported: "Pose") -> "Pose":
        """The origin of the frame in which this pose is `reported`."""
        return self.then(reported.to(Pose()))

    def to(self, other: "Pose") -> "Pose":
        """`other` in this pose's frame."""
        return Pose((other.place - self.place) * rect(1, -self.yaw), other.yaw - self.yaw)
