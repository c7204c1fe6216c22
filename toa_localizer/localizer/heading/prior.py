"""A heading that the ranges have not shown yet: one that a user gave, or one from before a pause.

It never enters a filter. It only turns the pose that the ranges give, so a wrong one cannot harm
the position, and it ends as soon as the ranges show the heading themselves.
"""

from math import degrees, inf, radians
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.pose import Pose
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, YAW
from toa_localizer.tracking.motion_models import drift_variances
from toa_localizer.tracking.odometry import Odometry

# Of a heading that comes without a variance. It is what rviz says of its own arrow.
GIVEN_VARIANCE = radians(15) ** 2
# Standard deviations within which two places or two headings agree.
AGREES = 3.0
# Seconds for which the ranges may disagree about the place, until the robot counts as moved.
_PATIENCE = 2.0
# Odometry carries a remembered pose over so many metres at most. Further on, it fits any place.
_BRIDGED = 5.0
# Ranges that leave the position open by this many metres could never overrule a wrong heading.
_VAGUE = 1.0
_TOO_VAGUE = f"the position is uncertain by over {_VAGUE:g} m, so no heading can be checked"
# Odometry within so many metres and radians of zero has started afresh.
_ZERO = 0.05
_TURNING = 0.1  # radians in the last second


class PastPose(NamedTuple):
    """Where the robot was in the anchors' frame, and what its `odometry` reported there."""

    pose: Pose
    covariance: Array  # (2, 2) of its place
    yaw_variance: float
    odometry: Pose | None  # None if that was another odometry than today's
    turning: bool  # whether it was, so that it may have gone on


class Heading(NamedTuple):
    """A `yaw` and its `variance`, with the odometry's path at `robot`: by default, at its start."""

    source: str  # given or remembered
    yaw: float
    variance: float
    robot: Pose | None = None
    # Where the ranges put the tag, the covariance of that, and where the odometry had the tag.
    seen: tuple[complex, Array, complex] | None = None

    def carried_to(self, robot: Pose) -> tuple[float, float]:
        """The yaw and its variance once the odometry has come to `robot`."""
        step = (self.robot or robot).to(robot)
        return wrap(self.yaw + step.yaw), self.variance + drift_variances(step)[1]


class HeadingPrior:
    """Carries such a heading along its `odometry`, in the site of a `model`."""

    def __init__(self, model: SiteModel) -> None:
        self.odometry, self._origin, self._note = Odometry(), complex(*model.origin[XY]), ""
        self.heading: Heading | None = None
        self.past: PastPose | None = None  # a pose that the ranges have yet to bear out
        self._doubted = inf  # since when the ranges have put the robot elsewhere
        self._is_vague = False
        self._checked: tuple[PoseEstimate, Pose] | None = None  # the last tag, and the odometry

    @property
    def source(self) -> str:
        """Where the heading is from, or "" if there is none to rely on."""
        in_doubt = self.past or self._is_vague or self._doubted < inf
        return self.heading.source if self.heading and self.heading.seen and not in_doubt else ""

    @property
    def note(self) -> str:
        """Why the heading is not used, or how the last one turned out wrong."""
        return _TOO_VAGUE if self._is_vague and (self.heading or self.past) else self._note

    def give(self, heading: Heading) -> None:
        """Takes a `heading`. In the place of one that is in use, it is in use at once."""
        if self.source and self._checked and not heading.seen:
            tag, robot = self._checked
            heading = heading._replace(seen=self._sighting(robot, tag))
        self.heading, self.past, self._doubted, self._note = heading, None, inf, ""

    def remember(self, past: PastPose) -> None:
        """Takes the heading of `past`, if the ranges find the robot where it should be by now."""
        self.past, self._doubted = past, inf

    def add_odometry(self, time: float, reported: Pose) -> None:
        """Extends the odometry. A heading that came before it belongs to its first pose."""
        self.odometry.add(time, reported)
        if self.heading and self.heading.robot is None:
            self.heading = self.heading._replace(robot=self.odometry.latest)

    def detached(self) -> Heading | None:
        """The heading as it is now, for an odometry that has yet to begin."""
        if not (self.heading and self.heading.robot):
            return self.heading
        return Heading(self.heading.source, *self.heading.carried_to(self.odometry.latest))

    def unused(self) -> Heading | None:
        """A heading that still waits for ranges or odometry, to be handed on."""
        return None if self.source else self.detached()

    def restart_odometry(self) -> None:
        self.heading, self.odometry = self.detached(), Odometry()

    def check(self, time: float, robot: Pose, tag: PoseEstimate) -> None:
        """Compares the ranges' estimate of the `tag` with the odometry, which is at `robot`."""
        self._is_vague = tag.covariance[XY, XY].trace() > _VAGUE**2
        self._checked = tag, robot
        if self._is_vague:
            self._doubted = inf
        elif self.past:
            self._recall(time, robot, tag, self.past)
        elif self.heading and self.heading.carried_to(robot)[1] > MAX_YAW_VARIANCE:
            self.end(f"the {self.heading.source} heading has drifted, and no ranges confirmed it")
        elif self.heading and not self.heading.seen:
            self.heading = self.heading._replace(seen=self._sighting(robot, tag))
        elif self.heading and self._is_lost(time, self._is_as_far(robot, tag, self.heading)):
            self.end(f"the robot was carried off, so the {self.heading.source} heading is void")

    def hand_over(self, robot: Pose, measured: PoseEstimate) -> None:
        """Ends the heading, as the ranges have `measured` one."""
        note = ""
        if self.heading and not self.past:
            yaw, variance = self.heading.carried_to(robot)
            miss = abs(wrap(measured.state[YAW] - yaw))
            if miss**2 > AGREES**2 * (variance + measured.covariance[YAW, YAW]):
                off = f"{self.heading.source} heading was {degrees(miss):.0f} degrees off"
                note = f"the {off}, and the ranges have overruled it"
        self.end(note)

    def end(self, note: str = "") -> None:
        self.heading, self.past, self._doubted = None, None, inf
        self._note = note or self._note

    def turned(self, estimate: PoseEstimate, time: float) -> PoseEstimate:
        """`estimate` with the heading at `time`, unless it has one of its own."""
        if estimate.has_yaw or not (self.heading and self.source):
            return estimate
        robot = self.odometry.at(time)
        return estimate.with_heading(*self.heading.carried_to(robot)) if robot else estimate

    def last_pose(self) -> PastPose | None:
        """The pose of the last check, or the one that still waits for its first."""
        if not (self.heading and self.source and self._checked):
            return self.past
        tag, robot = self._checked
        return self.as_past(tag.with_heading(*self.heading.carried_to(robot)), robot)

    def as_past(self, estimate: PoseEstimate, robot: Pose) -> PastPose:
        """An `estimate` that has a heading, from when the odometry was at `robot`."""
        odometry, covariance = self.odometry, estimate.covariance
        pose = Pose(complex(*estimate.state[XY]) + self._origin, float(estimate.state[YAW]))
        turn = odometry.latest.yaw - (odometry.at(odometry.time - 1.0) or odometry.latest).yaw
        errors = covariance[XY, XY], float(covariance[YAW, YAW])
        return PastPose(pose, *errors, odometry.origin().to(robot), bool(abs(turn) > _TURNING))

    def _recall(self, time: float, robot: Pose, tag: PoseEstimate, past: PastPose) -> None:
        """Either the odometry has gone on since `past`, or it is a new one and the robot stood."""
        reported = self.odometry.origin().to(robot)
        is_new = max(abs(reported.place), abs(wrap(reported.yaw))) < _ZERO
        steps = [past.odometry.to(reported)] if past.odometry and not is_new else []
        steps = [Pose(own.place, wrap(own.yaw)) for own in steps if abs(own.place) <= _BRIDGED]
        seen = self._sighting(robot, tag)
        for step in steps + [Pose()] * (not past.turning):
            pose, (along, turn) = past.pose.then(step), drift_variances(step)
            variance = past.yaw_variance + turn
            spread = along + variance * (abs(step.place) ** 2 + abs(tag.lever_arm) ** 2)
            apart = seen[0] - pose.then(Pose(tag.lever_arm)).place
            if _agrees(apart, seen[1] + past.covariance, spread):
                self.give(Heading("remembered", wrap(pose.yaw), variance, robot, seen))
                return
        if self._is_lost(time, False):
            way = abs(seen[0] - past.pose.then(Pose(tag.lever_arm)).place)
            cause = "may have turned" if past.turning else f"was moved by {way:.1f} m"
            self.past, self._doubted = None, inf
            self._note = f"the robot {cause} while unwatched, so its last heading is void"

    def _is_as_far(self, robot: Pose, tag: PoseEstimate, heading: Heading) -> bool:
        """Whether the tag has come as far as the wheels say, which holds for any heading."""
        assert heading.seen
        now, before = self._sighting(robot, tag), heading.seen
        moved, driven = now[0] - before[0], now[2] - before[2]
        apart = moved * (1 - abs(driven) / abs(moved)) if moved else driven
        return _agrees(apart, now[1] + before[1], drift_variances(Pose(driven))[0])

    def _is_lost(self, time: float, agrees: bool) -> bool:
        self._doubted = inf if agrees else min(self._doubted, time)
        return time - self._doubted > _PATIENCE

    def _sighting(self, robot: Pose, tag: PoseEstimate) -> tuple[complex, Array, complex]:
        place = complex(*tag.state[XY]) + self._origin
        return place, tag.covariance[XY, XY], robot.then(Pose(tag.lever_arm)).place


def _agrees(apart: complex, covariance: Array, spread: float) -> bool:
    """Whether two places may be one, given a `covariance` and a further variance on each axis."""
    miss = np.array([apart.real, apart.imag])
    return bool(mahalanobis_squared(miss, covariance + spread * np.eye(2)) < AGREES**2)
