"""Weighs trackers that disagree about where the body is, by how well each predicts."""

from collections.abc import Sequence
from math import exp, log

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate, geometry_notes
from toa_localizer.fitting.mixture import ALIVE, SAME, combine
from toa_localizer.gaussians import Gaussian, mahalanobis_squared, normalized
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link import Link
from toa_localizer.radio.outside import nearness
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, free_axes
from toa_localizer.tracking.consistency_check import ConsistencyCheck
from toa_localizer.tracking.ranges.link_monitor import (
    LENGTHENED,
    LOG_DENSITY,
    SECONDS,
    TRUST,
    WALL,
    disagreeing,
)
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
# Metres of wall that count as a long link, or else walls would excuse any tracker.
_THICK = 0.5
# A tracker that is newer than this many seconds has had no chance to prove itself.
_TRIAL = 0.5
# Seconds for which evidence is remembered. Slow link errors can favour a wrong tracker for a while.
_MEMORY = 10.0
# The odds that a tracker is lost by a metre or so, once it has predicted well for so many seconds.
_LOST_ODDS, PROVEN = 1e-3, 2.0


class HypothesisBank:
    """The trackers of one body, the likeliest first. There are none until `start`."""

    def __init__(self, model: SiteModel, lever_arms: Array) -> None:
        self.trackers: list[Tracker] = []
        self._model = model
        self._lift = lever_arms.mean(axis=0) * (0.0, 0.0, 1.0)  # of the tags above the body
        self._time = -np.inf  # of the latest ranges
        # The best tracker, and its side of the anchors' plane.
        self._side: tuple[Tracker | None, float] = None, 0.0
        self._evidence = np.empty(0)  # the logarithms of their odds, without the place's prior

    def start(self, trackers: Sequence[Tracker], weights: Sequence[float]) -> None:
        """Replaces all trackers. Their `weights` already allow for that prior."""
        self.trackers, self._time = list(trackers), trackers[0].filter.time
        self._evidence = np.log(weights) - self._place_priors()

    def challenge(self, tracker: Tracker, weight: float) -> None:
        """Adds a `tracker` that a fit gave this `weight`, at the odds that the best one is lost."""
        position, best = tracker.position()[0], self.trackers[0]
        away = position - best.position()[0]
        proof = min(best.age / PROVEN, 1.0) * best.is_pinned()
        if not best.filter.motion.has_velocity:  # a whole stretch of ranges has started it
            proof = 1.0
        odds = weight * (_LOST_ODDS / (1 + away @ away)) ** proof
        evidence = self._evidence[0] + self._place_priors()[0] - self._place_prior(position)
        self._add(tracker, evidence + log(odds))

    def keep(self, kept: Sequence[bool]) -> None:
        self.trackers = [tracker for tracker, own in zip(self.trackers, kept) if own]
        self._evidence = self._evidence[np.array(kept, bool)]

    def weights(self) -> Array:
        """Each tracker's probability."""
        return normalized(self._evidence + self._place_priors())

    def follows(self, state: Array, covariance: Array) -> bool:
        """Whether a tracker is at the position of a `state`, to within its `covariance`."""
        own = Gaussian(state[POSITION], covariance[POSITION, POSITION])
        return any(self._separation(own, tracker.position()) < _NEW for tracker in self.trackers)

    def weigh(self, time: float, new: Sequence[Link]) -> None:
        """Weighs the trackers by how each has predicted the `new` links' ranges, at `time`."""
        kept = exp((self._time - time) / _MEMORY)
        self._time = time
        if len(self.trackers) > 1:
            self._evidence = kept * self._evidence + self._log_likelihoods(new)
            self._evidence -= self._evidence.max()
            self._sort()
            self._merge()
        best = self.trackers[0]
        plane = best.heard.plane
        if plane.thin and not (plane.flat and best.knows_height):
            self._mirror(plane)

    def estimate(self, check: ConsistencyCheck | None) -> PoseEstimate:
        """The likeliest pose, with a covariance that holds its rivals, and what a `check` adds."""
        best, *rivals = [tracker.estimate() for tracker in self.trackers]
        doubt, free = 0.0, free_axes(self._model.planar)
        if rivals:
            rivals = [rival.turned_like(best) for rival in rivals]
            states = np.array([estimate.state for estimate in (best, *rivals)])
            covariances = np.array([estimate.covariance for estimate in (best, *rivals)])
            state, covariance, _, doubt = combine(states, covariances, self.weights())
            best.state[free], best.covariance[free, free] = state[free], covariance[free, free]
        if check:
            check.widen(best.covariance)
            doubt = max(doubt, check.doubt)
        notes = geometry_notes(doubt, self.trackers[0].heard.plane, best.covariance)
        return best._replace(notes={**best.notes, **notes}) if notes else best

    def _log_likelihoods(self, new: Sequence[Link]) -> Array:
        """For each tracker, of the links that all take as clear, and of the others staying off."""
        rows = np.array([tracker.monitor.rows(new) for tracker in self.trackers])
        clear = rows[..., TRUST]
        seconds = np.minimum(rows[..., SECONDS].min(axis=0), _INDEPENDENT)
        shared = clear.min(axis=0) * rows[..., LOG_DENSITY]
        links = self.trackers[0].heard.links
        off = np.array(
            [disagreeing(tracker.monitor.rows(links)).mean() for tracker in self.trackers]
        )
        long = np.where(off[:, None] <= 0.5, rows[..., LENGTHENED], 0.0)
        walled = np.minimum(np.abs(rows[..., WALL]) / _THICK, 1.0)
        staying = np.maximum(long, walled) / _LONG_FOR + (1 - clear - long) / _FALSE_FOR
        return (shared / _INDEPENDENT - staying) @ seconds

    def _mirror(self, plane: AnchorPlane) -> None:
        """Follows the best tracker's mirror image too, while the tag is near the anchors' plane."""
        best = self.trackers[0]
        position, covariance = best.position()
        above = float(plane.above(position))
        crossed, self._side = best is self._side[0] and above * self._side[1] < 0, (best, above)
        variance = float(plane.normal @ covariance @ plane.normal)
        if not variance > 0:
            raise np.linalg.LinAlgError("rounding has ruined the covariance")
        if not (crossed or above**2 < _NEAR_THE_PLANE**2 * variance):
            return
        image = plane.mirrored(position)
        if self._place_prior(image) - self._place_prior(position) < log(ALIVE):
            return
        if crossed or not self.follows(image, covariance):
            crossing = -(above**2) / variance / 2  # the logarithm of the odds that it got there
            self._add(best.mirrored(plane), float(self._evidence[0]) + crossing)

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
        """Drops each tracker that has come to the place of a likelier one."""
        places = [tracker.position() for tracker in self.trackers]
        gaps = [[self._separation(a, b) for b in places[:k]] for k, a in enumerate(places)]
        self.keep([min(own, default=SAME) >= SAME for own in gaps])

    def _separation(self, one: Gaussian, other: Gaussian) -> float:
        """The standard deviations between two positions."""
        free = free_axes(self._model.planar)
        apart, both = (one.mean - other.mean)[free], (one.covariance + other.covariance)[free, free]
        return abs(float(mahalanobis_squared(apart, both / 2))) ** 0.5

    def _place_priors(self) -> Array:
        return np.array([self._place_prior(own.position()[0]) for own in self.trackers])

    def _place_prior(self, position: Array) -> float:
        """The logarithm of a place's prior: by its side, and for differences its distance."""
        prior, heard = float(self._model.side_prior(position + self._lift)), self.trackers[0].heard
        if heard.links[0].group is not None:
            prior += nearness(position[None], heard.anchors).item()
        return prior
