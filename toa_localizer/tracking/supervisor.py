"""Starts the tracker from the two-step fit, finds the heading, and starts again when it is lost."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.gauss_newton import YAW
from toa_localizer.fitting.radio_fit import Fit, is_bounded
from toa_localizer.fitting.stop_fit import StopModel
from toa_localizer.radio.error_model import PIVOT, Belief
from toa_localizer.radio.link import Link
from toa_localizer.tracking.heading import Trail
from toa_localizer.tracking.odometry import Odometry, Pose
from toa_localizer.tracking.tracker import Tracker

_HEADING = 0.15  # radians: the standard deviation below which the heading counts as known
_RETRY = 0.25  # seconds between two fits from scratch
_BLIND = 5.0  # seconds without a range after which a velocity says nothing
_TRAVEL = 5.0  # metres after which the tracker knows the common bias better than a stop does
# Motion shows the scale, so the tracker can afford a prior this many times wider than a stop's.
_SCALE_ROOM = 5.0


class Pilot:
    """`why` names the cause while there is no tracker."""

    def __init__(self, model: StopModel, levers: Array, odometry: Odometry) -> None:
        self.tracker: Tracker | None = None
        self.why = ""
        self.notes: tuple[str, ...] = ()
        self._model, self._levers, self._odometry = model, levers, odometry
        self._trail = Trail(model, levers)
        self._learned: Belief | None = None
        self._tried = -inf
        self._lost_since = inf

    @property
    def driven(self) -> bool:
        """Whether odometry carries the pose, heading included."""
        return self.tracker is not None and self.tracker.reference is not None

    def informed(self, belief: Belief) -> Belief:
        """`belief`, or what motion has taught about the common bias."""
        self._remember(belief)
        if self._learned is None:
            return belief
        return replace(belief, mean=self._learned.mean, covariance=self._learned.covariance)

    def step(self, time: float, active: Sequence[Link], belief: Belief, resting: bool) -> None:
        """Moves on to `time`, and uses the links' pending ranges unless the tag is `resting`."""
        heard = [link for link in active if link.pending]
        here = self._odometry.at(time)
        self._advance(time, here, resting, belief)
        if not resting and heard:
            if self.tracker is None or self._is_in_doubt(time, active):
                self._from_scratch(time, active, belief)
            if self.tracker:
                self.tracker.update(heard, self._odometry)
        if not resting and self.tracker and not is_bounded(self.tracker.state.moments(3)[1]):
            self.tracker, self.why = None, "the ranges fit no position: check the anchors"
        if here is not None and self.tracker and not self.driven:
            self._find_heading(time, here, heard, belief)
        for link in heard:
            link.pending.clear()

    def restart(self, time: float, fit: Fit, belief: Belief) -> None:
        self.tracker = Tracker(self._model, self._levers, fit, self._widened(belief), time)
        self._trail = Trail(self._model, self._levers)
        self._lost_since = inf
        self.notes = () if fit.sound else fit.notes[:1]

    def _remember(self, belief: Belief) -> None:
        if self.tracker and self.tracker.travelled > _TRAVEL:
            self._learned = self.tracker.learned(belief)

    def _widened(self, belief: Belief) -> Belief:
        """The belief that a tracker starts with."""
        prior = self._model.prior
        belief = replace(self.informed(belief), link_variance=belief.cautious(prior))
        if self._learned is not None:
            return belief
        scale = np.array([PIVOT, 1.0, 0.0]) * _SCALE_ROOM * prior.covariance[1, 1] ** 0.5
        return replace(belief, covariance=belief.covariance + np.outer(scale, scale))

    def _advance(self, time: float, here: Pose | None, resting: bool, belief: Belief) -> None:
        tracker = self.tracker
        if tracker is None:
            return
        unguided = self.driven and here is None
        if unguided:
            tracker.follow(None)
        blind = not self.driven and not resting and time - tracker.time >= _BLIND
        # Without odometry, a single tag has nothing left to show its heading by.
        if blind or (unguided and len(self._levers) == 1):
            self._remember(belief)
            self.tracker = None
        elif resting and not self.driven:
            tracker.rest(time)
        else:
            tracker.advance(time, here)

    def _is_in_doubt(self, time: float, active: Sequence[Link]) -> bool:
        assert self.tracker is not None
        off = len(self.tracker.disagreeing(active))
        self._lost_since = min(self._lost_since, time) if 2 * off > len(active) else inf
        more_tags = not self.tracker.has_yaw and len({link.tag for link in active}) > 1
        due = time - self._tried >= _RETRY
        return due and (more_tags or bool(self.notes) or (off >= 2 and 3 * off >= len(active)))

    def _from_scratch(self, time: float, active: Sequence[Link], belief: Belief) -> None:
        """Fits the latest ranges, and takes the result if it explains them better."""
        self._tried = time
        anchors, tags = np.array([(link.anchor, link.tag) for link in active]).T
        values, noises, ages = np.array([(k.value, k.noise, time - k.time) for k in active]).T
        # At walking pace a range ages by about half a metre a second.
        variances = noises**2 + np.minimum(ages / 2, 3.0) ** 2
        links = self._model.links(anchors, tags, self._levers[tags], values, variances)
        try:
            fit = self._model.fitter.fit(links, self._widened(belief))
        except GeometryError as error:
            self.why = str(error)
            return
        if self.tracker is not None:
            off = {link.anchor for link in self.tracker.disagreeing(active)}
            better = len(fit.blocked | fit.left_out) < len(off) or bool(self.notes)
            better |= fit.has_yaw and not self.tracker.has_yaw
            if not (fit.sound and better) and time - self._lost_since < 1:
                return
        self.restart(time, fit, belief)

    def _find_heading(self, time: float, here: Pose, heard: Sequence[Link], belief: Belief) -> None:
        tracker = self.tracker
        assert tracker is not None
        if tracker.has_yaw and tracker.state.moments(4)[1][YAW, YAW] < (2 * _HEADING) ** 2:
            tracker.follow(here)
            return
        for link in heard:
            self._trail.add(link, self._odometry.at(link.time) or here)
        if self._trail.fresh < 8 or time - self._tried < _RETRY:
            return
        self._tried = time
        try:
            fit = self._model.fitter.fit(self._trail.links(here), self._widened(belief))
        except GeometryError:
            return
        if fit.sound and fit.has_yaw and fit.covariance[YAW, YAW] < _HEADING**2:
            self.restart(time, fit, belief)
            assert self.tracker is not None
            self.tracker.follow(here)
