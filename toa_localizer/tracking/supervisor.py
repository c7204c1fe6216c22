"""Initializes the tracker from the two steps, finds the heading, and starts again when lost."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate, is_bounded
from toa_localizer.fitting.observations import Observations
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSE, POSITION, YAW
from toa_localizer.tracking.heading import RangeHistory
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.tracker import Tracker

_HEADING = 0.15  # radians: the standard deviation below which the heading counts as known
_RETRY = 0.25  # seconds between two fits from scratch, which cost as much as ten updates
_FRESH_RANGES = 8  # new ranges along the path that make another try at the heading worthwhile
_BLIND = 5.0  # seconds without a range after which a velocity says nothing
_LOST = 1.0  # seconds for which most links may disagree before any fit is better than the tracker
_TRAVEL = 5.0  # metres after which the tracker knows the common bias better than a stop does
# Motion shows the scale, so the tracker can afford a prior this many times wider than a stop's.
_SCALE_ROOM = 5.0
# At a slow walk a range ages by this many metres a second, and never by more than a room's width.
_AGEING, _MAX_AGEING = 0.5, 3.0
# One link that disagrees is an obstacle. Two, and one in three, put the tracker in doubt.
_DOUBTFUL_LINKS, _DOUBTFUL_SHARE = 2, 3


class TrackSupervisor:
    """Owns the tracker of one body, whose tags are at `lever_arms` (tags, 3).

    While `tracker` is None, `why` names the cause. `notes` are those of a doubtful initialization.
    """

    def __init__(self, model: SiteModel, lever_arms: Array, odometry: Odometry) -> None:
        self.tracker: Tracker | None = None
        self.why = ""
        self.notes: tuple[str, ...] = ()
        self._model, self._lever_arms, self._odometry = model, lever_arms, odometry
        self._history = RangeHistory(model, lever_arms)
        self._learned: RadioBelief | None = None
        self._tried = -inf
        self._lost_since = inf

    @property
    def uses_odometry(self) -> bool:
        """Whether odometry carries the pose, heading included."""
        return self.tracker is not None and self.tracker.reference is not None

    def informed(self, belief: RadioBelief) -> RadioBelief:
        """A copy of `belief` with what motion has taught about the bias, if anything."""
        self._remember(belief)
        if self._learned is None:
            return belief
        return replace(belief, mean=self._learned.mean, covariance=self._learned.covariance)

    def step(self, time: float, active: Sequence[Link], belief: RadioBelief, resting: bool) -> None:
        """Moves on to `time`, and uses the links' pending ranges unless the tag is `resting`."""
        heard = [link for link in active if link.pending]
        here = self._odometry.at(time)
        self._predict(time, here, resting, belief)
        if not resting and heard:
            if self.tracker is None or self._is_in_doubt(time, active):
                self._initialize(time, active, belief)
            if self.tracker:
                self.tracker.update(heard, self._odometry)
        if not resting and self.tracker:
            _, covariance = self.tracker.filters.moments(POSITION)
            if not is_bounded(covariance):
                self.tracker, self.why = None, "the ranges fit no position: check the anchors"
        if here is not None and self.tracker and not self.uses_odometry:
            self._find_heading(time, here, heard, belief)
        for link in heard:
            link.pending.clear()

    def restart(self, time: float, initial: PoseEstimate, belief: RadioBelief) -> None:
        """Replaces the tracker by one that starts from `initial`."""
        self.tracker = Tracker(self._model, self._lever_arms, initial, self._widened(belief), time)
        self._history = RangeHistory(self._model, self._lever_arms)
        self._lost_since = inf
        self.notes = () if initial.consistent else initial.notes[:1]

    def _remember(self, belief: RadioBelief) -> None:
        if self.tracker and self.tracker.travelled > _TRAVEL:
            self._learned = self.tracker.learned(belief)

    def _widened(self, belief: RadioBelief) -> RadioBelief:
        """The belief that a tracker starts with."""
        prior = self._model.prior
        belief = replace(self.informed(belief), link_variance=belief.reported_link_variance(prior))
        if self._learned is not None:
            return belief
        _, scale_error, _ = np.diag(prior.covariance) ** 0.5
        scale = np.array([PIVOT, 1.0, 0.0]) * _SCALE_ROOM * scale_error
        return replace(belief, covariance=belief.covariance + np.outer(scale, scale))

    def _predict(self, time: float, here: Pose | None, resting: bool, belief: RadioBelief) -> None:
        tracker = self.tracker
        if tracker is None:
            return
        unguided = self.uses_odometry and here is None
        if unguided:
            tracker.follow(None)
        blind = not self.uses_odometry and not resting and time - tracker.time >= _BLIND
        # Without odometry, a single tag has nothing left to show its heading by.
        if blind or (unguided and len(self._lever_arms) == 1):
            self._remember(belief)
            self.tracker = None
        elif resting and not self.uses_odometry:
            tracker.rest(time)
        else:
            tracker.predict(time, here)

    def _is_in_doubt(self, time: float, active: Sequence[Link]) -> bool:
        assert self.tracker is not None
        off = len(self.tracker.gate.disagreeing(active))
        self._lost_since = min(self._lost_since, time) if 2 * off > len(active) else inf
        more_tags = not self.tracker.has_yaw and len({link.tag for link in active}) > 1
        disputed = off >= _DOUBTFUL_LINKS and _DOUBTFUL_SHARE * off >= len(active)
        return time - self._tried >= _RETRY and (more_tags or bool(self.notes) or disputed)

    def _initialize(self, time: float, active: Sequence[Link], belief: RadioBelief) -> None:
        """Fits the latest ranges, and restarts from the result if it explains them better."""
        self._tried = time
        anchors, tags = np.array([(link.anchor, link.tag) for link in active]).T
        values, noises, ages = np.array([(k.value, k.noise, time - k.time) for k in active]).T
        variances = noises**2 + np.minimum(ages * _AGEING, _MAX_AGEING) ** 2
        arms = self._lever_arms[tags]
        latest = Observations.of(self._model, anchors, tags, arms, values, variances)
        try:
            fit = fit_observations(self._model, latest, self._widened(belief))
        except GeometryError as error:
            self.why = str(error)
            return
        if self.tracker is not None:
            off = {link.anchor for link in self.tracker.gate.disagreeing(active)}
            better = len(fit.blocked | fit.left_out) < len(off) or bool(self.notes)
            better |= fit.has_yaw and not self.tracker.has_yaw
            if not (fit.consistent and better) and time - self._lost_since < _LOST:
                return
        self.restart(time, fit, belief)

    def _find_heading(
        self, time: float, here: Pose, heard: Sequence[Link], belief: RadioBelief
    ) -> None:
        """Hands the tracker over to odometry, once several tags or a drive show the heading."""
        tracker = self.tracker
        assert tracker is not None
        if tracker.has_yaw and tracker.filters.moments(POSE)[1][YAW, YAW] < (2 * _HEADING) ** 2:
            tracker.follow(here)
            return
        for link in heard:
            self._history.add(link, self._odometry.at(link.time) or here)
        if self._history.fresh < _FRESH_RANGES or time - self._tried < _RETRY:
            return
        self._tried = time
        try:
            path = self._history.observations(here)
            fit = fit_observations(self._model, path, self._widened(belief))
        except GeometryError:
            return
        if fit.consistent and fit.has_yaw and fit.covariance[YAW, YAW] < _HEADING**2:
            self.restart(time, fit, belief)
            assert self.tracker is not None
            self.tracker.follow(here)
