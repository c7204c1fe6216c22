"""A body's trackers: starts them, checks them against fits, and hands them over to odometry."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.faults import Fault
from toa_localizer.fitting.estimate import NO_POSITION, Answer, Arrival, PoseEstimate, is_bounded
from toa_localizer.fitting.mixture import PLAUSIBLE
from toa_localizer.fitting.observations import Height
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import POSITION, free_axes
from toa_localizer.tracking.aids import Aids
from toa_localizer.tracking.check_schedule import INTERVAL, CheckSchedule
from toa_localizer.tracking.consistency_check import ConsistencyCheck
from toa_localizer.tracking.handover import arrival_of, taught_by
from toa_localizer.tracking.heading_search import HeadingSearch, knows_heading
from toa_localizer.tracking.heard_links import HeardLinks, nearest
from toa_localizer.tracking.hypothesis_bank import PROVEN, HypothesisBank
from toa_localizer.tracking.imu.inertial_motion import SPELL, InertialMotion, heading_of
from toa_localizer.tracking.motion_models import WheelOdometry, constant_velocity
from toa_localizer.tracking.track_start import TrackStarter
from toa_localizer.tracking.tracker import StepArguments, Tracker
from toa_localizer.tracking.tracker_step import StepResult

BLIND = 5.0  # seconds without a range after which a velocity says nothing
_INERTIAL_BLIND = 10.0  # the same with an IMU, whose heading is worth keeping

# Radians of standard deviation below which an IMU's heading is reported: at first, and from then
# on.
_SHOWN, _KEPT = 0.25, 0.35

# One link that disagrees is an obstacle. Two, and one in three, put the tracker in dispute.
_DISPUTING_LINKS, _DISPUTING_SHARE = 2, 3
# A site has no walls to speak of while they add less than this factor to its link error.
_CLEAR = 1.1


class TrackManager:
    """The trackers of a body whose tags are at `lever_arms` (tags, 3).

    They move at a steady velocity. Once their heading is known, they follow the odometry
    among the `aids`. Where there is none, they follow an IMU.
    `localizer/step.py` has the order in which a step calls the methods.
    """

    def __init__(self, learner: SiteLearner, lever_arms: Array, aids: Aids) -> None:
        self._model = learner.model
        self._learner = learner
        self._lever_arms = lever_arms
        self._aids = aids
        self._free = constant_velocity(self._model.planar)
        self._driven = WheelOdometry(aids.odometry)
        self._starter = TrackStarter(learner, lever_arms, self._free)
        self._bank = HypothesisBank(self._model, lever_arms)
        self._heading = HeadingSearch(self._starter)
        self._failure = "waiting for new ranges"  # why there is no tracker
        self._last_ranges = 0.0  # when they came
        self._shows_heading = False  # whether the IMU did when last asked
        # Of the present step.
        self._time = -inf
        self._links: Sequence[Link] = ()
        self._new: list[Link] = []  # those with new ranges
        self._is_resting = False

    @property
    def tracker(self) -> Tracker | None:
        """The likeliest tracker."""
        return self._bank.trackers[0] if self._bank.trackers else None

    @property
    def uses_odometry(self) -> bool:
        """Whether odometry carries the pose, heading included."""
        trackers = self._bank.trackers
        return bool(trackers) and trackers[0].filter.motion is self._driven

    @property
    def uses_imu(self) -> bool:
        return self.tracker is not None and isinstance(self.tracker.filter.motion, InertialMotion)

    def inertial_heading(self) -> tuple[float, float] | None:
        """The yaw and its variance, once the motion has shown the IMU's."""
        yaw, variance = (
            heading_of(self.tracker.filter.bank) if self.tracker and self.uses_imu else (0.0, inf)
        )
        self._shows_heading = variance < (_KEPT if self._shows_heading else _SHOWN) ** 2
        return (yaw, variance) if self._shows_heading else None

    def begin_step(self, time: float, links: Sequence[Link], is_resting: bool) -> None:
        """Takes the `links` that are usable at `time`. At rest, trackers skip their ranges."""
        self._time, self._links, self._is_resting = time, links, is_resting
        followed = nearest(links)
        self._new = [] if is_resting else [link for link in followed if link.pending]
        self._aids.begin_step(time)
        self._drop_the_blind()
        if self._new or is_resting:
            self._last_ranges = time
        self._driven.is_checked = time - self._last_ranges < INTERVAL
        if followed and self.tracker and self.tracker.heard.links != followed:
            heard = HeardLinks(self._model, followed, self._lever_arms)
            for tracker in self._bank.trackers:
                tracker.hear(heard)

    def start_or_check(self) -> None:
        """Fits the latest ranges if that is due, to start a tracker or to check it and its aids."""
        if not self._new:
            return
        time, best, healths = self._time, self.tracker, self._aids.healths(self._time)
        is_due = not best or self._is_check_due(best)
        is_disputed = bool(healths and best and self._unexplained(best) >= _DISPUTING_LINKS)
        is_disputed |= bool(self._aids.altimeter and self._aids.altimeter.has_climbed())
        with self._guard():
            if any(health.is_due(time, is_due or is_disputed) for health in healths):
                self._check_aids(fit := self._fit())
                if not self._aids.height(time):
                    self._start_or_compare(fit)
                    return
                if fit and self.tracker:
                    self._learn(fit, self.tracker)
            if is_due:
                self._start_or_compare(self._fit(self._aids.height(time)))

    def correct_heights(self) -> None:
        with self._guard():
            self._aids.correct_heights(self._time, self._bank.trackers, self._is_resting)

    def step_arguments(self) -> list[StepArguments]:
        """Those of each tracker's `tracker_step`. One that rests with no odometry has none."""
        if self._is_resting and not self.uses_odometry:
            return []
        return [
            tracker.step_arguments(self._time, self._new, is_best=not rank)
            for rank, tracker in enumerate(self._bank.trackers)
        ]

    def weigh(self, results: Sequence[StepResult | None]) -> None:
        """Takes the `results` of those steps, and drops the trackers that they rule out."""
        if not results:
            return
        for tracker, result in zip(self._bank.trackers, results):
            if result:
                tracker.take(result, self._new)
        self._keep([bool(result and is_bounded(result.pose.covariance)) for result in results])
        if self._new and self.tracker:
            with self._guard():
                self._bank.weigh(self._time, self._new)
            self._aids.watch(self.tracker)

    def find_heading(self) -> None:
        """Hands trackers over to odometry, once several tags or a drive show the heading.

        The search goes on gathering ranges after that. So if a tracker without a heading takes
        over, the last stretch gives it one at once, provided that odometry leads to its place.
        """
        best, robot = self.tracker, self._aids.odometry.at(self._time)
        if not robot:
            self._heading.clear()
        if not (best and robot):
            return
        for link in self._new:
            self._heading.add(link, self._aids.odometry.at(link.time) or robot, best.map.errors)
        if self.uses_odometry or not (
            self._aids.is_odometry_usable and self._aids.travel.is_trusted
        ):
            return
        if knows_heading(best):
            best.follow_odometry(self._driven)
        elif fit := self._heading.fit(robot, self._aids.height(self._time)):
            if self.estimate().contradicts(fit):
                self._heading.clear()
                return
            self.restart(fit)
            for tracker in self._bank.trackers:
                tracker.follow_odometry(self._driven)

    def estimate(self) -> PoseEstimate:
        """The pose of the last step. There must be a tracker."""
        # Odometry checks the tracker better than one fit does, and tells a path from its image.
        is_borne_out = self.uses_odometry and not self._check.is_refuted
        estimate = self._bank.estimate(None if is_borne_out else self._check)
        return estimate.with_notes(self._check.misfit)

    def arrival(self, since: float) -> Arrival | None:
        """The state with which the best tracker came to a stop, where it has stood `since` a time.

        One that began there knows nothing that the stop does not, unless odometry drives it.
        """
        best = self.tracker
        if not (best and best.errors.nominal and (best.born < since or self.uses_odometry)):
            return None
        self._teach(best)
        return arrival_of(best, self.estimate())

    def why_not(self) -> str:
        """Why there is no pose, or "". One that no fit and no anchor bears out is none."""
        if self.tracker is None:
            return self._failure
        if self._check.misfit and not self.uses_odometry:
            estimate = self.estimate()
            return NO_POSITION if estimate.left_out >= estimate.residuals.keys() else ""
        return ""

    def is_moving(self) -> bool:
        """Whether there is a tracker, and it surely moves."""
        return self.tracker is not None and self.tracker.filter.is_moving()

    def lean(self, before: Array) -> None:
        """For a body whose tilt has changed its lever arms from those `before`."""
        for tracker in self._bank.trackers:
            tracker.lean(before, self._lever_arms)

    def drive_by(self, motion: WheelOdometry) -> None:
        """Follows the odometry by another `motion` model from now on."""
        for tracker in self._bank.trackers:
            if tracker.filter.motion is self._driven:
                tracker.filter.use(motion)
        self._driven = motion

    def restart(self, fit: PoseEstimate) -> None:
        """Replaces the trackers by one for each of the answers of `fit`."""
        answers = fit.all_answers()
        trackers = [self._new_tracker(fit, answer) for answer in answers]
        self._bank.start(trackers, [answer.weight for answer in answers])
        self._check = ConsistencyCheck(free_axes(self._model.planar), fit)
        self._schedule = CheckSchedule(self._time)
        self._last_ranges = self._time

    def clear(self) -> None:
        """Drops the trackers and all that speaks for their heading. The next ranges start anew."""
        self._bank.keep([False] * len(self._bank.trackers))
        self._heading.clear()

    def _new_tracker(self, fit: PoseEstimate, answer: Answer) -> Tracker:
        heard = HeardLinks(self._model, nearest(self._links), self._lever_arms)
        return self._starter.tracker(self._time, fit, answer, heard)

    def _predict(self) -> None:
        """Brings the trackers to the step's time, for what needs them there before the ranges."""
        for tracker in self._bank.trackers:
            tracker.filter.predict(self._time)

    def _drop_the_blind(self) -> None:
        """Those that nothing carries to the step's time. If the best one goes, all go."""
        kept, inertial = [], self._aids.inertial_motion(self._time)
        for tracker in self._bank.trackers:
            pose_filter, is_kept = tracker.filter, True
            is_driven = pose_filter.motion is self._driven
            if is_driven and not self._aids.is_odometry_usable:
                self._learner.forget_delays_and_wheels()  # they rest on that odometry too
            if is_driven and not self._aids.robot(self._time):
                pose_filter.use(self._free)
                is_driven, is_kept = False, len(self._lever_arms) > 1  # one tag keeps no heading
            if not is_driven:
                self._choose_motion(tracker, inertial)
            if self._is_resting:
                pose_filter.rest(self._time)
            elif not is_driven:
                blind = BLIND if pose_filter.motion is self._free else _INERTIAL_BLIND
                is_kept &= self._time - self._last_ranges < blind
            kept.append(is_kept)
        if not all(kept):
            self._bank.keep([kept[0] and is_kept for is_kept in kept])

    def _choose_motion(self, tracker: Tracker, inertial: InertialMotion | None) -> None:
        """Has a tracker that odometry does not carry follow the IMU, while that is of use."""
        pose_filter = tracker.filter
        if inertial and pose_filter.motion is inertial:
            return
        if (
            inertial
            and inertial.steers == tracker.has_yaw
            and inertial.sums.covers(pose_filter.time - SPELL)
        ):
            pose_filter.use(inertial)
        elif pose_filter.motion is not self._free:
            pose_filter.use(self._free)

    def _is_outgrown(self, best: Tracker) -> bool:
        """Whether it is brand new, and started from fewer anchors than are heard by now."""
        is_new = best.age < INTERVAL and not self.uses_odometry
        return is_new and len({link.anchor for link in self._links}) > self._check.anchors

    def _is_check_due(self, best: Tracker) -> bool:
        if self._is_outgrown(best):
            return True
        if not self._schedule.may_be_due(self._time):
            return False
        links, off = best.heard.links, self._unexplained(best)
        is_disputed = off >= _DISPUTING_LINKS and _DISPUTING_SHARE * off >= len(links)
        may_show_yaw = not best.has_yaw and len({link.tag for link in links}) > 1
        has_walls = best.site_error > _CLEAR * best.errors.link_error
        has_imu = self._aids.imu and self._aids.imu.is_heard(self._time)
        return self._schedule.is_due(
            self._time,
            is_disputed=bool(is_disputed or may_show_yaw or self._check.misfit),
            is_suspect=bool(off or has_walls or has_imu or self._learner.site_errors.misplaced),
        )

    @staticmethod
    def _unexplained(best: Tracker) -> int:
        """How many of its links a tracker misses, or puts down to thick walls."""
        return int(np.count_nonzero(best.unexplained(best.monitor.rows(best.heard.links))))

    def _fit(self, height: Height | None = None) -> PoseEstimate | None:
        mapped = self.tracker.map.errors if self.tracker else None
        try:
            return self._starter.fit_latest(self._time, self._links, height, mapped)
        except GeometryError as error:
            self._failure = str(error)
            return None

    def _check_aids(self, fit: PoseEstimate | None) -> None:
        """Trackers that have used a sensor go with it, if a `fit` of the ranges alone drops it."""
        oldest = min(link.news for link in self._links)
        dropped = self._aids.compare(self._time, fit, oldest)
        if self._aids.travel in dropped:
            self._heading.clear()
        if dropped and (self.uses_odometry or dropped != [self._aids.travel]):
            self._bank.keep([False] * len(self._bank.trackers))

    def _start_or_compare(self, fit: PoseEstimate | None) -> None:
        """Starts the first tracker from a `fit` of the latest ranges, or checks the best one."""
        best = self.tracker
        if not fit:
            if best:
                self._schedule.note(self._time, is_routine=False)
                self._check.anchors = len({link.anchor for link in self._links})
            return
        self._predict()
        shows_yaw = fit.consistent and fit.has_yaw
        if not best or (shows_yaw and not best.has_yaw) or self._is_outgrown(best):
            self.restart(fit)
            return
        position = best.position()
        self._check.compare(fit, position)
        self._aids.compare_imu(self._time, fit, position.mean)
        self._schedule.note(self._time, self._check.is_routine(fit, best.errors.link_error))
        if self._check.support < PLAUSIBLE or self._check.is_refuted or best.age < PROVEN:
            for answer in fit.all_answers():
                if not self._bank.follows(answer.state, answer.covariance):
                    self._bank.challenge(self._new_tracker(fit, answer), answer.weight)
        # With its own height in the fit, a wrong altimeter would teach the site to agree with it.
        if not self._aids.height(self._time):
            self._learn(fit, best)

    def _learn(self, fit: PoseEstimate, best: Tracker) -> None:
        """The site learns from a `fit` and from the `best` tracker, and all trackers from it."""
        position = best.pose.mean[POSITION]
        if self._learner.is_new(position):
            self._learner.learn_on_the_way(fit, position)
            self._teach(best)
        for tracker in self._bank.trackers:
            tracker.adopt(self._learner.site_errors)

    def _teach(self, best: Tracker) -> None:
        """A wrong delay would spread, so only a tracker that fits and links bear out may teach."""
        if not self._check.agrees or self._unexplained(best):
            return
        if not all(
            health.is_trusted or health.failure for health in self._aids.healths(self._time)
        ):
            return
        if Fault.AMBIGUOUS not in self.estimate().notes:
            self._learner.site_errors = taught_by(best, self._learner.site_errors)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """If rounding has ruined a covariance, all trackers go."""
        try:
            yield
        except np.linalg.LinAlgError:
            self._keep([False] * len(self._bank.trackers))

    def _keep(self, are_sound: Sequence[bool]) -> None:
        if not all(are_sound):
            self._bank.keep(are_sound)
            self._failure = "the ranges fit no position: check the anchors"
