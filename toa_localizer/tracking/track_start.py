"""Starts trackers with no guess: the two steps fit recent ranges, and each answer gets one."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer, PoseEstimate
from toa_localizer.fitting.observations import Height, observe
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link import Link
from toa_localizer.radio.priors import DEFAULT_NOISE
from toa_localizer.radio.state import BIAS, POSE
from toa_localizer.tracking.heard_links import HeardLinks
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.tracker import Tracker

# At a slow walk a range ages by this many metres a second, and never by more than a room's width.
_AGEING, _MAX_AGEING = 0.5, 3.0
# The first fit's ranges come again with the same link errors, so it may only say where to look:
# its covariance is widened by this factor.
_INFLATION = 4.0


class TrackStarter:
    """Makes trackers that move by `motion`, for a body with tags at `lever_arms` (tags, 3)."""

    def __init__(self, learner: SiteLearner, lever_arms: Array, motion: MotionModel) -> None:
        self._model, self.lever_arms, self._learner = learner.model, lever_arms, learner
        self._motion, self._noise = motion, DEFAULT_NOISE

    def fit_latest(
        self,
        time: float,
        links: Sequence[Link],
        height: Height | None = None,
        mapped: Array | None = None,
    ) -> PoseEstimate:
        """Fits each link's latest range as if taken at `time`, or raises `GeometryError`.

        The ranges lose the errors that are `mapped` (M,) where a tracker has the body.
        """
        values, noises, ages = np.array([(k.value, k.noise, time - k.news) for k in links]).T
        variances = noises**2 + np.minimum(ages * _AGEING, _MAX_AGEING) ** 2
        if mapped is not None:
            values = values - mapped[[link.anchor for link in links]]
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
        # These fits check the trackers, so they must not lean on what those have taught.
        return fit_observations(self._model, seen, replace(self._learner.site_errors, delays=None))

    def tracker(self, time: float, fit: PoseEstimate, answer: Answer, heard: HeardLinks) -> Tracker:
        """A tracker of the `heard` links, which starts at `time` from one `answer` of `fit`."""
        bias = self._learner.site_errors.summary(self._noise)
        covariance = np.zeros(answer.covariance.shape)
        covariance[POSE, POSE] = _INFLATION * answer.covariance[POSE, POSE]
        covariance[BIAS, BIAS] = bias.bias_covariance
        prior = Gaussian(np.r_[answer.state[POSE], bias.bias], covariance)
        pose_filter = PoseFilter(prior, time, self._motion, self._model.planar)
        known = self._learner.site_errors
        site_errors = replace(fit.site_errors or known, delays=known.delays)
        return Tracker(self._model, pose_filter, fit, self.lever_arms, heard, site_errors)
