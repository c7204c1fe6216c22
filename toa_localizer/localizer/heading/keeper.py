"""Passes a body's heading between its prior and its trackers."""

from toa_localizer.arrays import wrap
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.localizer.heading.prior import Heading, HeadingPrior, PastPose
from toa_localizer.localizer.state_machine import BodyState
from toa_localizer.tracking.aids import Aids
from toa_localizer.tracking.track_manager import TrackManager

_DROPPED = "the robot was carried off or its odometry has failed, so its heading is void"


class HeadingKeeper:
    """The `prior` gives the heading until the `tracks` show it, and again once they lose it."""

    def __init__(self, prior: HeadingPrior, tracks: TrackManager, aids: Aids) -> None:
        self._aids = aids
        self._prior, self._tracks, self._odometry = prior, tracks, prior.odometry

    def source(self, fit: PoseEstimate | None) -> str:
        """Whether it is measured, given or remembered, or else "". A stop's `fit` may show it."""
        if self._aids.hides_heading:
            return ""
        tracker = self._tracks.tracker
        is_measured = (
            (tracker and tracker.has_yaw)
            or (fit and fit.has_yaw)
            or self._tracks.inertial_heading()
        )
        return "measured" if is_measured else self._prior.source

    def past_pose(self) -> PastPose | None:
        """The latest pose as a later start can use it, if it has a heading and odometry."""
        tracker = self._tracks.tracker
        if not (tracker and self._tracks.uses_odometry):
            return self._prior.last_pose()
        robot = self._odometry.at(tracker.filter.time)
        return self._prior.as_past(self._tracks.estimate(), robot) if robot else None

    def agrees_with(self, heading: Heading) -> bool | None:
        """Whether the trackers' heading is within the error of this one; None if they have none."""
        if not (self._tracks.uses_odometry and (past := self.past_pose()) and past.odometry):
            return None
        yaw, variance = heading.carried_to(self._odometry.origin().then(past.odometry))
        return bool(wrap(yaw - past.pose.yaw) ** 2 < variance)

    def remember_if_silent(self, time: float) -> None:
        """Keeps the pose as the odometry falls silent, for the heading to come back with it."""
        is_silent = self._tracks.uses_odometry and not self._odometry.at(time)
        if is_silent and (past := self.past_pose()):
            self._prior.remember(past)

    def check(self, time: float, state: BodyState, fit: PoseEstimate | None) -> None:
        """Checks the prior against the trackers or a stop's `fit`, until the ranges show more."""
        prior, tracks = self._prior, self._tracks
        if not ((prior.heading or prior.past) and (robot := self._odometry.at(time))):
            return
        if tracks.uses_odometry:
            prior.hand_over(robot, self._tracks.estimate())
        elif not self._aids.is_odometry_usable:
            prior.end(_DROPPED if self._aids.travel.failure else "")
        elif state is BodyState.MOVING:
            prior.check(time, robot, self._tracks.estimate())
        elif state is BodyState.STANDING and fit:
            prior.check(time, robot, fit)
