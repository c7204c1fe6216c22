"""Starts trackers with no guess: the two steps fit recent ranges, and each answer gets one."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer, PoseEstimate
from toa_localizer.fitting.observations import Height, observe
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.error_model import DEFAULT_NOISE
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import BIAS, POSE
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.ranges.link_monitor import LinkMonitor
from toa_localizer.tracking.ranges.multipath import Multipath
from toa_localizer.tracking.tracker import Tracker

# At a slow walk a range ages by this many metres a second, and never by more than a room's width.
_AGEING, _MAX_AGEING = 0.5, 3.0
# The first fit's ranges come again with the same link errors, so it may only say where to look:
# its covariance is widened by this factor.
_INFLATION = 4.0


class TrackStarter:
    """Makes trackers that move by `motion`, for a body with tags at `lever_arms` (tags, 3)."""

    def __init__(self, knowledge: SiteKnowledge, lever_arms: Array, motion: MotionModel) -> None:
        self._model, self.lever_arms, self._knowledge = knowledge.model, lever_arms, knowledge
        self._motion, self._noise = motion, DEFAULT_NOISE

    def fit_latest(
        self, time: float, links: Sequence[Link], height: Height | None = None
    ) -> PoseEstimate:
        """Fits each link's latest range as if taken at `time`, or raises `GeometryError`."""
        values, noises, ages = np.array([(k.value, k.noise, time - k.news) for k in links]).T
        variances = noises**2 + np.minimum(ages * _AGEING, _MAX_AGEING) ** 2
        self._noise = median(noises.tolist())
        arms = self.lever_arms[[link.tag for link in links]]
        groups = None if links[0].group is None else np.array([link.tag for link in links])
        return self.fit(links, arms, values, variances, height, groups)

    def fit(
        self,
        links: Sequence[Link],
        arms: Array,
        ranges: Array,
        errors: Array,
        height: Height | None = None,
        groups: Array | None = None,
    ) -> PoseEstimate:
        """Fits `ranges` (L,) of variances `errors`, taken at `arms` (L, 3) in the body's frame.

        They are levels if they have `groups` (L,).
        """
        anchors, tags = np.array([(link.anchor, link.tag) for link in links]).T
        seen = observe(self._model, anchors, tags, arms, ranges, errors, groups)
        seen = seen._replace(noise=self._noise, height=height)
        return fit_observations(self._model, seen, self._knowledge.belief)

    def tracker(self, time: float, fit: PoseEstimate, answer: Answer) -> Tracker:
        """A tracker that starts at `time` from one `answer` of `fit`."""
        knowledge, radios = self._knowledge, self._knowledge.belief.summary(self._noise)
        mean, covariance = np.r_[answer.state[POSE], radios.bias], 0 * answer.covariance
        covariance[POSE, POSE] = _INFLATION * answer.covariance[POSE, POSE]
        covariance[BIAS, BIAS] = radios.bias_covariance
        own = PoseFilter(mean, covariance, time, self._motion, self._model.planar)
        links = (fit.belief or knowledge.belief).summary(self._noise)
        errors = LinkMonitor(links.shares), Multipath(self._model.prior.link_error, links.size)
        arms = self.lever_arms * (fit.has_yaw, fit.has_yaw, 1.0)
        return Tracker(knowledge, own, *errors, arms, fit.has_yaw, fit.lever_arm, time)
