"""What a running robot needs beside poses: whether to rely on them, and a memory for restarts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.heading.prior import Heading, PastPose
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.localizer.odometry_sources import OdometrySources
from toa_localizer.localizer.rigid_body import RigidBody
from toa_localizer.localizer.state_machine import BodyState
from toa_localizer.localizer.vehicle import Vehicle
from toa_localizer.pose import Pose
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.odometry import is_odometry


@dataclass(frozen=True)
class Memory:
    """What one localizer hands on to the next."""

    site_errors: SiteErrors | None = None  # what the site has taught
    pose: PastPose | None = None  # the last one with a heading
    reports: Mapping[str, Pose] = field(default_factory=dict)  # of each odometry, at that pose
    given: Heading | None = None  # one that still waits for ranges or odometry


class PoseBasis(NamedTuple):
    """What the robot's pose rests on."""

    has_heading: bool = False
    time: float = -inf  # of the pose
    has_height: bool = False  # whether more than the ranges speak for its z


class RobotLocalizer(Localizer):
    """A `Localizer` that can be asked about its first body, which is the one with the odometry.

    It tells the `vehicle` of each tag, and uses no other sensor while that is in doubt.
    """

    def __init__(
        self,
        anchors: Mapping[str, ArrayLike] | Site,
        tags: Mapping[str, ArrayLike] | None = None,
        vehicle: Vehicle | None = None,
        **settings: Any,
    ) -> None:
        self.vehicle = vehicle or Vehicle()
        super().__init__(anchors, tags, **settings)

    def reset(self) -> None:
        super().reset()
        self.sources = OdometrySources()
        self._recalled: Mapping[str, Pose] = {}

    @property
    def model(self) -> SiteModel:
        return self._model

    @property
    def robot_tag(self) -> str | None:
        """The `tag` of the first body's fixes, once there is one."""
        return self._robot.name if self._robot else None

    def add_odometry_of(self, source: str, time: float, reported: Pose) -> list[Fix]:
        """As `add_odometry`, for one of the `OdometrySources`."""
        if not is_odometry(time, reported):
            return self._add_pose(time, reported)
        admitted, fixes = self._admit("odometry", time, reported, gate=source), []
        if admitted.is_new_run:
            self.sources.rewind(source)
        for stamp, pose in admitted.messages:
            if self.sources.add(source, stamp, pose):
                if self.sources.paths[source] is not self.sources.followed:
                    self._follow(source)
                fixes += self._add_pose(stamp, pose)
        return fixes

    def add_odometry(self, *pose: Any, **tilt: Any) -> list[Fix]:
        return [] if self.vehicle.is_unknown else super().add_odometry(*pose, **tilt)

    def add_altimeter(self, time: float, reading: float, kind: str = "height") -> list[Fix]:
        return [] if self.vehicle.is_unknown else super().add_altimeter(time, reading, kind)

    def add_imu(self, *reading: Any, **place: Any) -> list[Fix]:
        return [] if self.vehicle.is_unknown else super().add_imu(*reading, **place)

    def is_present(self, tag: str) -> bool:
        return tag in self._bodies

    def has_had_a_pose(self) -> bool:
        return any(body.machine.state is not BodyState.STARTING for body in self._bodies.values())

    def is_stop_settled(self, tag: str) -> bool:
        """Whether the body whose fixes have this `tag` stands, and more ranges gain little."""
        return tag in self._bodies and self._bodies[tag].stop.is_settled()

    def why_no_pose(self, tag: str) -> str:
        """Why that body has no pose, or "" if it has one or has not been heard."""
        return self._bodies[tag].machine.why if tag in self._bodies else ""

    def pose_basis(self) -> PoseBasis:
        if not (body := self._robot):
            return PoseBasis()
        return PoseBasis(bool(body.heading_source), body.time, body.has_height)

    def memory(self, for_other_tags: bool = False) -> Memory:
        """With other places for the tags the pose moves, so only its heading is handed on."""
        body, prior = self._robot, self._prior
        pose = body.heading.past_pose() if body else prior.past
        given = prior.unused()
        site_errors = self._site_errors
        if body and body.model is self._model:
            site_errors = body.learner.site_errors
        if for_other_tags and pose and self.pose_basis().has_heading:
            assert body
            source = "given" if body.heading_source == "given" else "remembered"
            return Memory(site_errors, given=Heading(source, pose.pose.yaw, pose.yaw_variance))
        return Memory(site_errors, pose, self._reports(pose) if pose else {}, given)

    def recall(self, memory: Memory) -> None:
        """Starts from `memory`. It must come before the first range and the first odometry."""
        self._site_errors, self._recalled = memory.site_errors, memory.reports
        if memory.given:
            self._prior.give(memory.given)
        if memory.pose:
            self._prior.remember(memory.pose)

    def _add_pose(self, time: float, pose: Pose) -> list[Fix]:
        place, yaw, z, roll, pitch = pose
        return self.add_odometry(time, place.real, place.imag, yaw, z, roll=roll, pitch=pitch)

    def _on_round(self, body: RigidBody, time: float, fixes: list[Fix]) -> None:
        if self._tags is None:
            self.vehicle.hear(body.name, time)
        for fix in fixes:
            if body is self._robot and not fix.final:
                self.vehicle.watch(fix)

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
