"""What a running robot needs beside poses: whether to rely on them, and a memory for restarts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.heading.prior import Heading, PastPose
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.localizer.odometry_sources import OdometrySources
from toa_localizer.localizer.rigid_body import Gives
from toa_localizer.pose import Pose
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.odometry import is_odometry


@dataclass(frozen=True)
class Memory:
    """What one localizer hands on to the next."""

    belief: RadioBelief | None = None  # what the site has taught
    pose: PastPose | None = None  # the last one with a heading
    reports: Mapping[str, Pose] = field(default_factory=dict)  # of each odometry, at that pose
    given: Heading | None = None  # one that still waits for ranges or odometry


class Footing(NamedTuple):
    """What the robot's pose rests on."""

    has_heading: bool = False
    time: float = -inf  # of the pose
    borne_out: float = -inf  # the time of the last ranges that could check it, and agreed
    has_height: bool = False  # whether more than the ranges speak for its z


class RobotLocalizer(Localizer):
    """A `Localizer` that can be asked about its first body, which is the one with the odometry."""

    def reset(self) -> None:
        super().reset()
        self.sources = OdometrySources()
        self._recalled: Mapping[str, Pose] = {}

    @property
    def model(self) -> SiteModel:
        return self._model

    def add_odometry_of(self, source: str, time: float, reported: Pose) -> list[Fix]:
        """As `add_odometry`, for one of the `OdometrySources`."""
        place, yaw, z, roll, pitch = reported
        if is_odometry(time, reported):
            if not self.sources.add(source, time, reported):
                return []
            if self.sources.paths[source] is not self.sources.followed:
                self._follow(source)
        return self.add_odometry(time, place.real, place.imag, yaw, z, roll=roll, pitch=pitch)

    def use_the_pause(self) -> None:
        """Does now what would otherwise hold the next pose up. It changes no result."""
        for body in self._bodies.values():
            body.tracks.finish_step()

    def next_step(self) -> float:
        """The time before which no range brings a fix. With several bodies, any may."""
        return self._robot.next_step if self._robot and len(self._bodies) == 1 else -inf

    def footing(self) -> Footing:
        if not (body := self._robot):
            return Footing()
        return Footing(bool(body.heading_source), body.time, body.borne_out, body.has_height)

    def memory(self, for_other_tags: bool = False) -> Memory:
        """With other places for the tags the pose moves, so only its heading is handed on."""
        body, prior = self._robot, self._prior
        pose = body.heading.past_pose() if body else prior.past
        given = None if prior.source else prior.detached()
        belief = body.knowledge.belief if body else self._belief
        if for_other_tags and pose and self.footing().has_heading:
            assert body
            source = "given" if body.heading_source == "given" else "remembered"
            return Memory(belief, given=Heading(source, pose.pose.yaw, pose.yaw_variance))
        return Memory(belief, pose, self._reports(pose) if pose else {}, given)

    def recall(self, memory: Memory) -> None:
        """Starts from `memory`. It must come before the first range and the first odometry."""
        self._belief, self._recalled = memory.belief, memory.reports
        if memory.given:
            self._prior.give(memory.given)
        if memory.pose:
            self._prior.remember(memory.pose)

    def _reports(self, past: PastPose) -> Mapping[str, Pose]:
        if not self.sources.followed:
            return self._recalled
        return self.sources.reports(past.odometry) if past.odometry else {}

    def _follow(self, source: str) -> None:
        """Goes on in the frame of another source."""
        prior, path = self._prior, self.sources.paths[source]
        if prior.past:
            prior.past = prior.past._replace(odometry=self._reports(prior.past).get(source))
        if reported := path.reported_at(prior.odometry.time):
            prior.odometry.rebase(reported._replace(z=0.0) if self._model.planar else reported)
        self.sources.followed = path


class PoseFinder(RobotLocalizer):
    """Gives the same running poses, and does not work out the finished stops."""

    _GIVES = Gives(stops=False)
