"""Starts trackers from the two steps: the first, a challenger when in doubt, one with a heading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import Answer, PoseEstimate, is_bounded
from toa_localizer.fitting.misplaced import with_misplaced_anchors
from toa_localizer.fitting.mixture import PLAUSIBLE
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.error_model import DEFAULT_NOISE, NOMINAL, RadioBelief
from toa_localizer.radio.link import Link
from toa_localizer.radio.repeats import SUSPICIOUS
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, POSE, POSITION, XY, YAW, free_axes
from toa_localizer.tracking.heading import RangeHistory
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.rivals import Rivals
from toa_localizer.tracking.second_opinion import SecondOpinion, latest_ranges
from toa_localizer.tracking.tracker import Tracker

_HEADING = 0.15  # radians: the standard deviation below which the heading counts as known
# Seconds between two fits from scratch, which cost as much as several updates: in doubt, and else.
_RETRY, _CHECK = 0.25, 1.0
# Ranges within this share of the link error of those of the last fit would give the same one,
# unless the position is uncertain by more than so many link errors.
_SAME_RANGE, _SHARP = 0.5, 3.0
_FRESH_RANGES = 8  # new ranges along the path that make another try at the heading worthwhile
BLIND = 5.0  # seconds without a range after which a velocity says nothing
_TRAVEL = 5.0  # metres after which odometry has shown the common bias better than fits do
_NEW_PLACE = 0.7  # metres after which the links have other errors, and a fit teaches again
# The search for a misplaced anchor costs as much as several fits. It runs where a link misses by
# its error: at any stop, and at each of the first places on the way. At one place in so many it
# makes up for those passed over, and for fits with too few links to show a miss.
_FIRST_PLACES, _SEARCHED_EVERY = 40, 10
# One link that disagrees is an obstacle. Two, and one in three, put the tracker in doubt.
_DOUBTFUL_LINKS, _DOUBTFUL_SHARE = 2, 3
# The odds that a tracker is lost by a metre or so, once it has predicted well for so many seconds.
_LOST_ODDS, _PROVEN = 1e-3, 2.0
# Without odometry, a tracker learns a gross scale error once fits show it by so many standard
# deviations. Left free to, it would also learn one that is not there.
_DEMANDED = 2.5


class TrackSupervisor:
    """Owns the trackers of one body, whose tags are at `lever_arms` (tags, 3), and its `belief`.

    While `tracker` is None, `why` names the cause.
    """

    def __init__(self, model: SiteModel, lever_arms: Array, odometry: Odometry) -> None:
        self.why = ""
        self._model, self._lever_arms, self._odometry = model, lever_arms, odometry
        self._rivals, self._opinion = Rivals(model), SecondOpinion(free_axes(model.planar))
        self._history = RangeHistory(model, lever_arms)
        self._belief, self._noise = model.prior, DEFAULT_NOISE
        self._taught_at, self._places, self._unsearched = np.full(3, inf), 0, False
        self._complaint: tuple[str, ...] = ()  # of the latest fit, if the tracker is no better
        self._fitted = self._tried_heading = -inf
        self._fitted_ranges: dict[Link, float] = {}

    @property
    def tracker(self) -> Tracker | None:
        """The likeliest tracker."""
        return self._rivals.trackers[0] if self._rivals.trackers else None

    @property
    def uses_odometry(self) -> bool:
        """Whether odometry carries the pose, heading included."""
        return self.tracker is not None and self.tracker.reference is not None

    @property
    def is_sharp(self) -> bool:
        """Whether the geometry is so good that ranges which hardly change hold the tag in place."""
        spread = self.tracker.position()[1][XY, XY].trace() if self.tracker else inf
        return bool(spread < (_SHARP * self._model.prior.link_error) ** 2)

    @property
    def is_unfounded(self) -> bool:
        """Whether neither odometry nor the latest fit bears the tracker out."""
        return bool(self._complaint) and not self.uses_odometry

    @property
    def belief(self) -> RadioBelief:
        """What stops and motion have taught about the radios."""
        if (tracker := self.tracker) and self.uses_odometry and tracker.travelled > _TRAVEL:
            return self._belief.with_bias(*tracker.filters.moments(BIAS))
        return self._belief

    @property
    def misplaced(self) -> Mapping[int, float]:
        """The anchors that are not where they should be, and by how many metres."""
        return self._belief.misplaced

    def learn(self, fit: PoseEstimate, stood: bool = True) -> None:
        """Takes over what a `fit` at a new place has learned, where the body `stood` or passed."""
        self._places += 1
        if fit.belief is not None:
            missed = max(map(abs, fit.residuals.values())) > self._model.prior.link_error
            blind = len(fit.residuals) < free_axes(self._model.planar).stop + 2
            self._unsearched |= missed or blind or bool(self.misplaced)
            urgent = (missed or self.misplaced) and (stood or self._places <= _FIRST_PLACES)
            search = urgent or (self._unsearched and not self._places % _SEARCHED_EVERY)
            self._unsearched &= not search
            self._belief = with_misplaced_anchors(self._model, fit.belief) if search else fit.belief
        self._taught_at = fit.state[POSITION]
        radios, prior = self._belief.summary(self._noise), self._model.prior
        _, scale, _ = radios.bias - prior.means[NOMINAL]
        _, variance, _ = np.diag(radios.bias_covariance + prior.covariances[NOMINAL])
        if scale**2 > _DEMANDED**2 * variance:
            for tracker in self._rivals.trackers:
                tracker.open_scale()

    def estimate(self, active: Sequence[Link]) -> PoseEstimate:
        """The present pose, with the state of each of the `active` links."""
        # Odometry checks the tracker better than a fit does, and tells a path from its image.
        estimate = self._rivals.estimate(active, None if self.uses_odometry else self._opinion)
        return replace(estimate, notes=self._complaint + estimate.notes)

    def step(self, time: float, active: Sequence[Link], resting: bool) -> None:
        """Moves on to `time`, and uses the links' pending ranges unless the tag is `resting`."""
        heard, here = [link for link in active if link.pending], self._odometry.at(time)
        self._predict(time, here, resting)
        if heard and not resting:
            self._noise = median([link.noise for link in active])
            try:
                if self._needs_a_fit(time, active):
                    self._fit(time, active)
                self._update(time, heard, active)
            except np.linalg.LinAlgError:  # rounding has ruined a vast covariance
                self._keep([False] * len(self._rivals.trackers))
        if not resting:
            self._drop_the_unbounded()
        if here is not None and self.tracker and not self.uses_odometry:
            self._find_heading(time, here, heard)
        for link in heard:
            link.pending.clear()

    def restart(self, time: float, fit: PoseEstimate) -> None:
        """Replaces the trackers by one for each of the answers of `fit`."""
        answers, self._belief = fit.all_answers(), self.belief
        trackers = [self._tracker(time, fit, answer) for answer in answers]
        self._rivals.start(trackers, [answer.weight for answer in answers])
        self._opinion = SecondOpinion(free_axes(self._model.planar))
        self._history = RangeHistory(self._model, self._lever_arms)
        self._complaint = () if fit.consistent else fit.notes[:1]

    def _tracker(self, time: float, fit: PoseEstimate, answer: Answer) -> Tracker:
        initial = replace(fit, state=answer.state, covariance=answer.covariance)
        size = (fit.belief or self._belief).summary(self._noise).size
        radios = self.belief.summary(self._noise)._replace(size=size)
        return Tracker(self._model, self._lever_arms, initial, radios, time)

    def _predict(self, time: float, here: Pose | None, resting: bool) -> None:
        kept = []
        for tracker in self._rivals.trackers:
            unguided = tracker.reference is not None and here is None
            if unguided:
                self._belief = self.belief
                tracker.follow(None)
            free = tracker.reference is None
            blind = free and not resting and time - tracker.time >= BLIND
            # Without odometry, a single tag has nothing left to show its heading by.
            kept.append(not blind and not (unguided and len(self._lever_arms) == 1))
            if resting and free:
                tracker.rest(time)
            elif kept[-1]:
                tracker.predict(time, here)
        if not all(kept):
            self._rivals.keep([kept[0] and own for own in kept])

    def _update(self, time: float, heard: Sequence[Link], active: Sequence[Link]) -> None:
        if (best := self.tracker) is not None:
            self._rivals.update(time, heard, active, self._odometry, self.misplaced)
            if self.tracker is not best and best.reference is not None:
                self._history = RangeHistory(self._model, self._lever_arms)

    def _drop_the_unbounded(self) -> None:
        self._keep([is_bounded(tracker.position()[1]) for tracker in self._rivals.trackers])

    def _keep(self, sound: Sequence[bool]) -> None:
        if not all(sound):
            self._rivals.keep(sound)
            self.why = "the ranges fit no position: check the anchors"

    def _is_disputed(self, active: Sequence[Link]) -> bool:
        off = len(self.tracker.links.disagreeing(active)) if self.tracker else 0
        return off >= _DOUBTFUL_LINKS and _DOUBTFUL_SHARE * off >= len(active)

    def _needs_a_fit(self, time: float, active: Sequence[Link]) -> bool:
        if (tracker := self.tracker) is None:
            return True
        more_tags = not tracker.has_yaw and len({link.tag for link in active}) > 1
        urgent = more_tags or self._complaint or self._is_disputed(active)
        if time - self._fitted < (_RETRY if urgent else _CHECK):
            return False
        same = _SAME_RANGE * self._model.prior.link_error
        changes = (abs(link.value - self._fitted_ranges.get(link, inf)) for link in active)
        return bool(urgent) or max(changes) >= same or not self.is_sharp

    def _fit(self, time: float, active: Sequence[Link]) -> None:
        """Fits the latest ranges alone, to start a tracker or to check on the best one."""
        self._fitted, best = time, self.tracker
        self._fitted_ranges = {link: link.value for link in active}
        speed = best.speed if best else 0.0
        latest = latest_ranges(self._model, self._lever_arms, active, time, speed)
        try:
            fit = fit_observations(self._model, latest, self.belief, self._noise)
        except GeometryError as error:
            self.why = str(error)
            return
        if best is None or (fit.consistent and fit.has_yaw and not best.has_yaw):
            self.restart(time, fit)
            return
        doubted = bool(self._complaint) or self._is_disputed(active)
        self._complaint = fit.notes[:1] if doubted and not fit.consistent else ()
        position, covariance = best.position()
        support = self._opinion.compare(fit.all_answers(), position, covariance)
        if support < PLAUSIBLE or best.age < _PROVEN:
            self._challenge(time, fit, best)
        fresh = all(link.repeats.surprise < SUSPICIOUS for link in active)
        if fresh and np.linalg.norm(position - self._taught_at) > _NEW_PLACE:
            self.learn(fit, stood=False)
            self._taught_at = position

    def _challenge(self, time: float, fit: PoseEstimate, best: Tracker) -> None:
        """Gives each answer that no tracker follows a tracker of its own."""
        for answer in fit.all_answers():
            position, covariance = answer.state[POSITION], answer.covariance[POSITION, POSITION]
            if not self._rivals.follows(position, covariance):
                away = position - best.position()[0]
                odds = (_LOST_ODDS / (1 + away @ away)) ** min(best.age / _PROVEN, 1.0)
                self._rivals.challenge(self._tracker(time, fit, answer), answer.weight * odds)

    def _find_heading(self, time: float, here: Pose, heard: Sequence[Link]) -> None:
        """Hands the tracker over to odometry, once several tags or a drive show the heading."""
        tracker = self.tracker
        assert tracker is not None
        if tracker.has_yaw and tracker.filters.moments(POSE)[1][YAW, YAW] < (2 * _HEADING) ** 2:
            tracker.follow(here)
            return
        for link in heard:
            self._history.add(link, self._odometry.at(link.time) or here)
        if self._history.fresh < _FRESH_RANGES or time - self._tried_heading < _RETRY:
            return
        self._tried_heading = time
        try:
            path = self._history.observations(here)
            fit = fit_observations(self._model, path, self.belief, self._noise)
        except GeometryError:
            return
        if fit.consistent and fit.has_yaw and fit.covariance[YAW, YAW] < _HEADING**2:
            self.restart(time, fit)
            for tracker in self._rivals.trackers:
                tracker.follow(here)
