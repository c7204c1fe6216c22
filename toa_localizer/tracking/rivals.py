"""Trackers that disagree about where the body is, each with its probability."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import log

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate, geometry_notes
from toa_localizer.fitting.mixture import ALIVE, SAME, combine
from toa_localizer.gaussians import mahalanobis_squared, normalized
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, Z, free_axes
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.second_opinion import SecondOpinion
from toa_localizer.tracking.tracker import Tracker

# So many trackers run at once, which bounds the work.
_MOST = 3
# A new tracker has to be this many standard deviations from the others.
_NEW = 2.0
# A tag within this many standard deviations of the anchors' plane may leave it on either side.
_NEAR_THE_PLANE = 2.0
# A link's ranges count as one piece of evidence in this many seconds, however many there are.
_INDEPENDENT = 0.3
# Seconds for which it is believable that one link is long, and that one is short or false. An
# obstacle can stay, but nothing shortens a range for long, and nothing blocks most links at once.
_LONG_FOR, _FALSE_FOR = 5.0, 0.15
# A tracker that is newer than this many seconds has had no chance to prove itself.
_TRIAL = 0.5
# Seconds for which evidence is remembered. Slow link errors can favour a wrong tracker for a while.
_MEMORY = 10.0


class Rivals:
    """The trackers of one body, the likeliest first. There are none until `start`."""

    def __init__(self, model: SiteModel) -> None:
        self.trackers: list[Tracker] = []
        self._model, self._time = model, -np.inf
        # The links that are being heard, their anchors (L, 3), and the plane of those.
        self._active, self._anchors, self._plane = list[Link](), model.anchors, model.plane
        self._side: tuple[Tracker | None, float] = None, 0.0  # the best one's, of that plane
        self._evidence = np.empty(0)  # the logarithms of their odds, without the side's prior

    def start(self, trackers: Sequence[Tracker], weights: Sequence[float]) -> None:
        """Replaces all trackers. Their `weights` already allow for the side."""
        self.trackers, self._time = list(trackers), trackers[0].time
        self._evidence = np.log(weights) - self._side_priors()

    def challenge(self, tracker: Tracker, odds: float) -> None:
        """Adds a `tracker` that has the given `odds` against the best one."""
        best = (self._evidence + self._side_priors())[0]
        self._add(tracker, best + log(odds) - self._side_prior(tracker.position()[0]))

    def keep(self, kept: Sequence[bool]) -> None:
        self.trackers = [tracker for tracker, own in zip(self.trackers, kept) if own]
        self._evidence = self._evidence[np.array(kept, bool)]

    def weights(self) -> Array:
        """Each tracker's probability."""
        return normalized(self._evidence + self._side_priors())

    def follows(self, position: Array, covariance: Array) -> bool:
        """Whether a tracker is at a `position` (3,), to within its `covariance`."""
        own = position, covariance
        return any(self._separation(own, tracker.position()) < _NEW for tracker in self.trackers)

    def update(
        self,
        time: float,
        heard: Sequence[Link],
        active: Sequence[Link],
        odometry: Odometry,
        misplaced: Mapping[int, float],
    ) -> None:
        """Corrects each tracker by the links just `heard`, and weighs it by its prediction."""
        if self._active != active:
            lifts = self.trackers[0].lever_arms[[link.tag for link in active]] * (0.0, 0.0, 1.0)
            self._anchors = self._model.anchors[[link.anchor for link in active]] - lifts
            self._active, self._plane = list(active), AnchorPlane(self._anchors, self._model.planar)
        for tracker in self.trackers:
            tracker.update(heard, odometry, self._anchors, misplaced)
        kept, self._time = np.exp((self._time - time) / _MEMORY), time
        if len(self.trackers) > 1:
            self._evidence = kept * self._evidence + self._log_likelihoods(heard, active)
            self._evidence -= self._evidence.max()
            self._sort()
            self._merge()
        if self._plane.thin:
            self._mirror(self._plane)

    def estimate(self, active: Sequence[Link], opinion: SecondOpinion | None) -> PoseEstimate:
        """The likeliest pose, with a covariance that holds its rivals and a second `opinion`."""
        best, *others = (tracker.estimate(active, self._anchors) for tracker in self.trackers)
        doubt, free = 0.0, free_axes(self._model.planar)
        if others:
            states = np.array([own.state for own in (best, *others)])
            covariances = np.array([own.covariance for own in (best, *others)])
            state, covariance, _, doubt = combine(states, covariances, self.weights())
            best.state[free], best.covariance[free, free] = state[free], covariance[free, free]
        if opinion:
            best.covariance[free, free] += opinion.covariance
            doubt = max(doubt, opinion.doubt)
        return replace(best, notes=best.notes + geometry_notes(doubt, self._plane, best.covariance))

    def _log_likelihoods(self, heard: Sequence[Link], active: Sequence[Link]) -> Array:
        """For each tracker, of the links that all take as clear, and of the others staying off."""
        rows = [[tracker.links.states[link] for link in heard] for tracker in self.trackers]
        table = np.array(
            [[(s.seconds, s.clear, s.long, s.log_density) for s in row] for row in rows]
        )
        seconds, clear, long, densities = table.transpose(2, 0, 1)
        seconds = np.minimum(seconds.min(axis=0), _INDEPENDENT)
        shared = np.where(clear.min(axis=0) > ALIVE, clear.min(axis=0) * densities, 0.0)
        off = np.array([len(own.links.disagreeing(active)) for own in self.trackers]) / len(active)
        long = long * (off <= 0.5)[:, None]
        staying = long / _LONG_FOR + (1 - clear - long) / _FALSE_FOR
        return (shared / _INDEPENDENT - staying) @ seconds

    def _mirror(self, plane: AnchorPlane) -> None:
        """Follows the best tracker's mirror image too, while the tag is near the anchors' plane."""
        best = self.trackers[0]
        position, covariance = best.position()
        above = float(plane.above(position))
        crossed, self._side = best is self._side[0] and above * self._side[1] < 0, (best, above)
        spread = float(plane.normal @ covariance @ plane.normal) ** 0.5
        if not (crossed or abs(above) < _NEAR_THE_PLANE * spread):
            return
        image = plane.mirrored(position)
        if self._side_prior(image) - self._side_prior(position) < log(ALIVE):
            return
        if crossed or not self.follows(image, covariance):
            self._add(best.mirrored(plane), float(self._evidence[0]))

    def _add(self, tracker: Tracker, evidence: float) -> None:
        self.trackers.append(tracker)
        self._evidence = np.append(self._evidence, evidence)
        self._sort()

    def _sort(self) -> None:
        """Puts the likeliest first, and drops the dead."""
        weights = self.weights()
        order = np.argsort(-weights, kind="stable")[:_MOST].tolist()
        order = [k for k in order if weights[k] > ALIVE or self.trackers[k].age < _TRIAL]
        self.trackers, self._evidence = [self.trackers[k] for k in order], self._evidence[order]

    def _merge(self) -> None:
        places, kept = [tracker.position() for tracker in self.trackers], list[bool]()
        for index, place in enumerate(places):
            twins = [k for k in range(index) if self._separation(place, places[k]) < SAME]
            kept.append(not twins)
        self.keep(kept)

    def _separation(self, one: tuple[Array, Array], other: tuple[Array, Array]) -> float:
        """The standard deviations between two positions, each with its covariance."""
        free = free_axes(self._model.planar)
        apart, covariance = (one[0] - other[0])[free], (one[1] + other[1])[free, free] / 2
        return abs(float(mahalanobis_squared(apart, covariance))) ** 0.5

    def _side_priors(self) -> Array:
        return np.array([self._side_prior(own.filters.mean(POSITION)) for own in self.trackers])

    def _side_prior(self, position: Array) -> float:
        tag = position.copy()
        tag[Z] += self.trackers[0].lever_arms[:, Z].mean()
        return float(self._model.side_prior(tag))
