"""What a running robot needs beside poses: whether to rely on them, and a memory for restarts."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from toa_localizer.localizer.heading_prior import Heading, PastPose
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.site_model import SiteModel


@dataclass(frozen=True)
class Memory:
    """What one localizer hands on to the next."""

    belief: RadioBelief | None = None  # what the site has taught
    pose: PastPose | None = None  # the last one with a heading
    given: Heading | None = None  # one that still waits for ranges or odometry


class Footing(NamedTuple):
    """What the robot's pose rests on."""

    has_heading: bool = False
    time: float = -inf  # of the pose
    borne_out: float = -inf  # the time of the last ranges that could check it, and agreed


class RobotLocalizer(Localizer):
    """A `Localizer` that can be asked about its first body, which is the one with the odometry."""

    @property
    def model(self) -> SiteModel:
        return self._model

    def footing(self) -> Footing:
        body = self._robot
        return Footing(bool(body.heading_source), body.time, body.borne_out) if body else Footing()

    def memory(self) -> Memory:
        body, prior = self._robot, self._prior
        pose = body.past_pose() if body else prior.past
        given = None if prior.source else prior.detached()
        return Memory(body.knowledge.belief if body else self._belief, pose, given)

    def recall(self, memory: Memory) -> None:
        """Starts from `memory`. It must come before the first range."""
        self._belief = memory.belief
        if memory.given:
            self._prior.give(memory.given)
        if memory.pose:
            self._prior.remember(memory.pose)

    def change_odometry(self, reported: Pose) -> None:
        """Goes on with another odometry, which `reported` this at the time of the last pose."""
        self._prior.odometry.rebase(reported)
