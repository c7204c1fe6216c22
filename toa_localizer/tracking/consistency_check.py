"""Checks a tracker against a fit of the latest ranges alone.

A filter cannot see its own mistakes. A fit has no past to be misled by, and knows the whole shape
of the error where the geometry is weak.
"""

from collections.abc import Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.mixture import DISTINCT, emphasis
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import POSITION
from toa_localizer.tracking.tracker import Tracker

# Seconds between two checks, which cost as much as several updates: in doubt, and otherwise.
_RETRY, _INTERVAL = 0.25, 1.0
# One link that disagrees is an obstacle. Two, and one in three, put the tracker in doubt.
_DOUBTFUL_LINKS, _DOUBTFUL_SHARE = 2, 3
# The chance that the past has misled the tracker, so that only the present ranges count.
_MISLED = 0.25
# The weight of the latest fit against the earlier ones.
_GAIN = 0.5
# A place is told from all others once so many fits in a row give it this probability.
_CONFIRMED, _SURE = 3, 0.98


class ConsistencyCheck:
    """The checks since a tracker started from `fit` at `time`, on the `free` coordinates.

    `covariance` is their share of the tracker's. Until fits have once told its place from all
    others, it may have begun at the wrong one, and `doubt` is the probability of that. `misfit`
    holds the latest fit's note if its ranges fitted no position.
    """

    def __init__(self, free: slice, time: float, fit: PoseEstimate) -> None:
        self._free, self._time, self._confirmations = free, time, 0
        self.covariance, self.doubt = np.zeros((free.stop, free.stop)), 0.0
        self.misfit = () if fit.consistent else fit.notes[:1]
        self._anchors = len(fit.residuals)

    def widened(self, own: Array) -> Array:
        """A tracker's `own` covariance, mixed with the fits' for the chance that it was misled."""
        return (1 - _MISLED * bool(np.count_nonzero(self.covariance))) * own + self.covariance

    def is_outgrown(self, tracker: Tracker, links: Sequence[Link]) -> bool:
        """Whether `tracker` is brand new, and started from fewer anchors than are heard by now."""
        is_new = tracker.age < _INTERVAL and tracker.filter.motion.has_velocity
        return is_new and len({link.anchor for link in links}) > self._anchors

    def take_turn(self, time: float, tracker: Tracker, links: Sequence[Link]) -> bool:
        """Whether a check is due. If it is, the wait for the next one begins."""
        off = len(tracker.unexplained(links))
        disputed = off >= _DOUBTFUL_LINKS and _DOUBTFUL_SHARE * off >= len(links)
        more_tags = not tracker.has_yaw and len({link.tag for link in links}) > 1
        due = time - self._time >= (_RETRY if disputed or more_tags or self.misfit else _INTERVAL)
        due = due or self.is_outgrown(tracker, links)
        self._time = time if due else self._time
        return due

    def compare(self, fit: PoseEstimate, position: Array, covariance: Array) -> float:
        """Takes a new `fit`, and returns the probability of a tracker's `position` by it."""
        self.misfit = () if fit.consistent else fit.notes[:1]
        free, support = self._free, 0.0
        near, far = np.zeros((2, *self.covariance.shape))
        for answer in fit.all_answers():
            away, own = (answer.state[POSITION] - position)[free], answer.covariance[free, free]
            if mahalanobis_squared(away, own + covariance[free, free]) < DISTINCT**2:
                support += answer.weight
                near += answer.weight * (own + np.outer(away, away))
            else:
                far += answer.weight * np.outer(away, away)
        if self._confirmations < _CONFIRMED:
            self._confirmations = self._confirmations + 1 if support > _SURE else 0
        doubt = max(1 - support, 0.0) if self._confirmations < _CONFIRMED else 0.0
        spread = _MISLED * near / support if support else self.covariance * (not doubt)
        gain = _GAIN if self.covariance.any() else 1.0
        self.covariance += gain * (spread + far * emphasis(doubt) * bool(doubt) - self.covariance)
        self.doubt += gain * (doubt - self.doubt)
        return support
