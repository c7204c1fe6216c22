"""Runs a body's trackers, step by step: predict, start or check, correct, find the heading."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import NO_POSITION, PoseEstimate, is_bounded
from toa_localizer.fitting.mixture import PLAUSIBLE
from toa_localizer.fitting.observations import Height
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.pose import Pose
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import XY, free_axes
from toa_localizer.together import alone
from toa_localizer.tracking.altimeter.altimeter import Altimeter
from toa_localizer.tracking.altimeter.ground import Reading
from toa_localizer.tracking.altimeter.height_measurement import (
    ODOMETRY_NOISE,
    ODOMETRY_ZERO,
    HeightMeasurement,
)
from toa_localizer.tracking.consistency_check import ConsistencyCheck
from toa_localizer.tracking.heading_search import HeadingSearch, knows_heading
from toa_localizer.tracking.hypothesis_bank import PROVEN, HypothesisBank
from toa_localizer.tracking.measurement import Measurement
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.odometry_check import OdometryCheck
from toa_localizer.tracking.track_start import TrackStarter
from toa_localizer.tracking.tracker import Tracker

BLIND = 5.0  # seconds without a range after which a velocity says nothing
# Ranges that stay the same may wait for so many seconds, and then count together, if the position
# is known to so many link errors. The wait grows with the time for which they have stayed so.
WAIT, _LONGEST_WAIT, _SHARP = 0.5, 1.0, 3.0
Motions = tuple[MotionModel, MotionModel]


class TrackManager:
    """The trackers of a body whose tags are at `lever_arms` (tags, 3).

    They move by the first of the `motions`. Once their heading is known, and while there is
    `odometry`, they move by the second.
    """

    def __init__(
        self, knowledge: SiteKnowledge, lever_arms: Array, odometry: Odometry, motions: Motions
    ) -> None:
        self._model, self._lever_arms, self._knowledge = knowledge.model, lever_arms, knowledge
        self._odometry, (self._free, self._driven) = odometry, motions
        self._starter = TrackStarter(knowledge, lever_arms, self._free)
        self._bank = HypothesisBank(self._model, lever_arms)
        self._heading, self.odometry_check = HeadingSearch(self._starter), OdometryCheck()
        self._failure, self._heard = "waiting for new ranges", 0.0  # when ranges last came
        self._put_off: tuple[float, Sequence[Link], Sequence[Link]] | None = None
        self.altimeter: Altimeter | None = None
        # The last estimate and its links, for as long as the trackers wait.
        self._estimate: tuple[Sequence[Link], PoseEstimate] | None = None

    @property
    def tracker(self) -> Tracker | None:
        """The likeliest tracker."""
        return self._bank.trackers[0] if self._bank.trackers else None

    @property
    def uses_odometry(self) -> bool:
        """Whether odometry carries the pose, heading included."""
        trackers = self._bank.trackers
        return bool(trackers) and trackers[0].filter.motion is self._driven

    def is_moving(self) -> bool:
        """Whether there is a tracker, and it surely moves."""
        return bool(self._bank.trackers) and self._bank.trackers[0].filter.is_moving()

    async def step(
        self, time: float, links: Sequence[Link], resting: bool = False, still: bool = False
    ) -> None:
        """Moves on to `time`, and uses the links' pending ranges unless the body is `resting`.

        Ranges that are `still` the same as before need no new check.

        A vehicle in flight needs its pose first. So all that the best tracker does not need just
        now, which is most of the work, is then put off until `finish_step`.
        """
        heard, self._estimate = [link for link in links if link.pending], None
        self._predict(time, resting)
        self._heard = time if heard or resting else self._heard
        readings = self.altimeter.catch_up(time) if self.altimeter else []
        is_urgent = self._model.settings.hover and bool(heard and self.tracker)
        if not resting:
            try:
                if heard and not is_urgent:
                    self._fit(time, links, still)
                if self.altimeter:
                    self._use_altimeter(time, self.altimeter, readings)
                if self._odometry.has_climbed:
                    self._use_climb(time)
                if heard and self._bank.trackers:
                    await self._bank.correct_best(heard, links)
                    if not is_urgent:
                        await self._bank.correct_rivals(time, heard)
                self._drop_the_ruined()
            except np.linalg.LinAlgError:
                self._drop_the_ruined(every=True)
        if is_urgent:
            self._put_off = time, heard, links
        else:
            self._end_step(time, heard)

    def rest(self, time: float, links: Sequence[Link]) -> None:
        """Goes on `resting`, with no other sensor than the radio."""
        self._heard, self._estimate = time, None
        for tracker in self._bank.trackers:
            tracker.filter.wait(time)
        for link in links:
            link.pending.clear()

    def finish_step(self) -> None:
        """Does what the last step has put off. It must come before any further input."""
        if self._put_off:
            (time, heard, links), self._put_off, self._estimate = self._put_off, None, None
            try:
                alone(self._bank.correct_rivals(time, heard))
                self._fit(time, links)
                self._drop_the_ruined()
            except np.linalg.LinAlgError:
                self._drop_the_ruined(every=True)
            self._end_step(time, heard)

    def correct(self, measurement: Measurement) -> None:
        """Corrects each tracker by a `measurement` of another sensor than the radio."""
        self._estimate = None
        self._bank.weigh([own.filter.correct(measurement) for own in self._bank.trackers])

    def height(self, time: float) -> Height | None:
        """The body's z, if the altimeter gives it."""
        return self.altimeter.height(time) if self.altimeter else None

    def lean(self, before: Array) -> None:
        """For a body whose tilt has changed its lever arms from those `before`."""
        for tracker in self._bank.trackers:
            tracker.lean(before, self._lever_arms)

    def drive_by(self, motion: MotionModel) -> None:
        """Follows the odometry by another `motion` model from now on."""
        for tracker in self._bank.trackers:
            if tracker.filter.motion is self._driven:
                tracker.filter.use(motion)
        self._driven = motion

    def restart(self, time: float, fit: PoseEstimate) -> None:
        """Replaces the trackers by one for each of the answers of `fit`."""
        if self.tracker:  # it was elsewhere, and so were the ranges that it gathered
            self._heading.clear()
        answers, self._heard, self._estimate = fit.all_answers(), time, None
        trackers = [self._starter.tracker(time, fit, answer) for answer in answers]
        self._bank.start(trackers, [answer.weight for answer in answers])
        self._check = ConsistencyCheck(free_axes(self._model.planar), time, fit)

    def clear(self) -> None:
        """Drops the trackers and all that speaks for their heading. The next ranges start anew."""
        self._bank.keep([False] * len(self._bank.trackers))
        self._heading.clear()

    def why_not(self, links: Sequence[Link]) -> str:
        """Why there is no pose, or "". One that no fit and no anchor bears out is none."""
        if self.tracker is None:
            return self._failure
        if self._check.misfit and not self.uses_odometry:
            estimate = alone(self.estimate(links))
            return NO_POSITION if estimate.left_out >= estimate.residuals.keys() else ""
        return ""

    def may_wait(self, time: float, since: float) -> bool:
        """Whether ranges that have been the same `since` a time may wait for a later step."""
        if not self.tracker or self._odometry.at(time):
            return False
        last = self.tracker.filter.time
        if time - last >= min(max(last - since, WAIT), _LONGEST_WAIT):
            return False
        if self._model.settings.hover:
            return False
        spread = self.tracker.spread()[XY, XY].trace()
        return bool(spread < (_SHARP * self._model.prior.link_error) ** 2)

    async def estimate(self, links: Sequence[Link] = ()) -> PoseEstimate:
        """The present pose, with the state of each of the `links`. There must be a tracker."""
        if links and self._estimate and self._estimate[0] == links:
            return self._estimate[1]
        # Odometry checks the tracker better than a fit does, and tells a path from its image.
        estimate = await self._bank.estimate(links, None if self.uses_odometry else self._check)
        estimate = estimate.with_notes(self._check.misfit)
        self._estimate = links, estimate
        return estimate

    def _predict(self, time: float, resting: bool) -> None:
        """Moves each tracker on, and drops the blind. If the best one goes, all go."""
        kept = []
        for tracker in self._bank.trackers:
            own, alive = tracker.filter, True
            refused = own.motion is self._driven and not self.odometry_check.is_usable
            if refused or own.motion.reading(time) is None:
                own.use(self._free)
                alive = len(self._lever_arms) > 1  # one tag cannot keep a heading without odometry
            if own.motion is self._free and resting:
                own.rest(time)
            elif own.motion is self._free and time - self._heard >= BLIND:
                alive = False
            else:
                tracker.predict(time)
            kept.append(alive)
        if not all(kept):
            self._bank.keep([kept[0] and alive for alive in kept])

    def _fit(self, time: float, links: Sequence[Link], still: bool = False) -> None:
        """Runs the fits that are due. Each takes long, so two share a step only at a start."""
        best, altimeter = self.tracker, self.altimeter
        may_skip = not self._odometry.at(time)  # as these fits check the odometry too
        is_due = not best or self._check.take_turn(time, best, links, may_skip, still)
        if altimeter and not (best and is_due) and altimeter.take_turn(time):
            with suppress(GeometryError):
                altimeter.compare(fit := self._starter.fit_latest(time, links))
                if best:
                    self._knowledge.learn_on_the_way(fit, best.position()[0])
        if is_due:
            self._start_or_check(time, links)

    def _use_altimeter(
        self, time: float, altimeter: Altimeter, readings: Sequence[Reading]
    ) -> None:
        is_used, trackers = altimeter.is_used(time), self._bank.trackers
        for tracker in trackers:
            tracker.knows_height = altimeter.has_floor and is_used
        if readings and is_used:
            altimeter.correct([tracker.filter for tracker in trackers], readings)

    def _use_climb(self, time: float) -> None:
        """The odometry's z needs no heading, so it already counts in a take-off."""
        odometry = self._odometry
        if odometry.is_level or not self.odometry_check.is_usable:
            return
        filters = [own.filter for own in self._bank.trackers if own.filter.motion is self._free]
        if filters and (here := odometry.at(time)):
            reading = Reading(time, here.z - odometry.first_z, ODOMETRY_NOISE, 0.0, 0.0)
            for own in filters:
                own.correct(HeightMeasurement([reading], ODOMETRY_ZERO, inf))

    def _start_or_check(self, time: float, links: Sequence[Link]) -> None:
        """Fits the latest ranges, to start the first tracker or to check the best one."""
        best, height = self.tracker, self.height(time)
        try:
            fit = self._starter.fit_latest(time, links, height)
        except GeometryError as error:
            self._failure = str(error)
            return
        self.odometry_check.add(fit, robot := self._odometry.at(time))
        if robot and self._odometry.has_climbed:
            self.odometry_check.add_height(fit, robot.z, self._model)
            self._odometry.is_level = self.odometry_check.z_runs_away
        shows_yaw = fit.consistent and fit.has_yaw
        if not best or (shows_yaw and not best.has_yaw) or self._check.is_outgrown(best, links):
            self.restart(time, fit)
            return
        position, covariance = best.position()
        if self._check.compare(fit, position, covariance) < PLAUSIBLE or best.age < PROVEN:
            for answer in fit.all_answers():
                if not self._bank.follows(answer.state, answer.covariance):
                    self._bank.challenge(self._starter.tracker(time, fit, answer), answer.weight)
        if not height:  # or else a wrong altimeter would teach the site to agree with it
            self._knowledge.learn_on_the_way(fit, position)

    def _find_heading(self, time: float, here: Pose, best: Tracker, heard: Sequence[Link]) -> None:
        """Hands trackers over to odometry, once several tags or a drive show the heading."""
        if knows_heading(best):
            best.follow_odometry(self._driven)
            return
        for link in heard:
            self._heading.add(link, self._odometry.at(link.time) or here)
        if fit := self._heading.fit(here, self.height(time)):
            self.restart(time, fit)
            for tracker in self._bank.trackers:
                tracker.follow_odometry(self._driven)

    def _end_step(self, time: float, heard: Sequence[Link]) -> None:
        if not (here := self._odometry.at(time)):
            self._heading.clear()
        elif self.tracker and not self.uses_odometry and self.odometry_check.is_usable:
            self._find_heading(time, here, self.tracker, heard)
        for link in heard:
            link.pending.clear()

    def _drop_the_ruined(self, every: bool = False) -> None:
        """Those whose covariance is vast. If rounding has failed on one, `every` tracker goes."""
        sound = [not every and is_bounded(own.position()[1]) for own in self._bank.trackers]
        if not all(sound):
            self._bank.keep(sound)
            self._failure = "the ranges fit no position: check the anchors"
