"""Checks a tracker against a fit of the latest ranges alone.

A filter cannot see its own mistakes. A fit has no past to be misled by, and knows the whole shape
of the error where the geometry is weak.
"""

from collections.abc import Sequence
from typing import NamedTuple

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
# Each check that finds nothing new doubles the wait for the next, up to so many intervals.
_MOST_INTERVALS = 16
# It is news if a residual or the fits' own error reaches so many link errors, or if the tracker's
# variance has grown by the second factor.
_MISSED, _GROWN = 2.0, 2.0
# A site has no walls to speak of while they add less than this factor to its link error.
_CLEAR = 1.1
# One link that disagrees is an obstacle. Two, and one in three, put the tracker in doubt.
_DOUBTFUL_LINKS, _DOUBTFUL_SHARE = 2, 3
# The chance that the past has misled the tracker, so that only the present ranges count.
_MISLED = 0.25
# The weight of the latest fit against the earlier ones.
_GAIN = 0.5
# A place is told from all others once so many fits in a row give it this probability.
_CONFIRMED, _SURE = 3, 0.98


class _Situation(NamedTuple):
    """What a check's outcome rests on, beside the ranges."""

    links: frozenset[Link]
    variance: float  # of the tracker's position
    link_error: float

    def is_like(self, earlier: "_Situation") -> bool:
        return self.variance < _GROWN * earlier.variance and self.links == earlier.links


class ConsistencyCheck:
    """The checks since a tracker started from `fit` at `time`, on the `free` coordinates.

    `covariance` is their share of the tracker's. Until fits have once told its place from all
    others, it may have begun at the wrong one, and `doubt` is the probability of that. `misfit`
    holds the latest fit's note if its ranges fitted no position.
    """

    def __init__(self, free: slice, time: float, fit: PoseEstimate) -> None:
        self._free, self._time, self._confirmations = free, time, 0
        self.covariance, self.doubt = np.zeros((free.stop, free.stop)), 0.0
        self._mixing: tuple[Array, Array] | None = None  # the factors and the terms of `widen`
        self.misfit = fit.misfit
        self._anchors = len(fit.residuals)
        self._checked: _Situation | None = None  # at the latest check
        self._intervals, self._skipped = 1, 0  # until the next one, and since that one

    def widen(self, own: Array) -> None:
        """Mixes the fits' covariance into a tracker's `own` (7, 7), as it may have been misled."""
        if self._mixing:
            own *= self._mixing[0]
            own += self._mixing[1]

    def is_outgrown(self, tracker: Tracker, links: Sequence[Link]) -> bool:
        """Whether `tracker` is brand new, and started from fewer anchors than are heard by now."""
        is_new = tracker.age < _INTERVAL and tracker.filter.motion.has_velocity
        return is_new and len({link.anchor for link in links}) > self._anchors

    def take_turn(
        self,
        time: float,
        tracker: Tracker,
        links: Sequence[Link],
        may_skip: bool = True,
        still: bool = False,
    ) -> bool:
        """Whether a check is due. If it is, the wait for the next one begins.

        If it `may_skip` any, it skips those of ranges that are `still` the same, and those that
        would hardly find anything new.
        """
        waited, is_urgent = time - self._time, self.is_outgrown(tracker, links)
        if waited < _RETRY and not is_urgent:
            return False
        off = len(tracker.unexplained(links))
        disputed = off >= _DOUBTFUL_LINKS and _DOUBTFUL_SHARE * off >= len(links)
        may_show_yaw = not tracker.has_yaw and len(tracker.lever_arms) > 1
        more_tags = may_show_yaw and len({link.tag for link in links}) > 1
        is_urgent = is_urgent or disputed or more_tags or bool(self.misfit)
        if (waited < _INTERVAL or (still and may_skip)) and not is_urgent:
            return False
        self._time, size = time, tracker.multipath.link_error
        variance = tracker.spread()[self._free, self._free].trace()
        now = _Situation(frozenset(links), variance, size)
        has_walls = tracker.unseen > _CLEAR * size
        is_suspect = is_urgent or off or has_walls or tracker.knowledge.belief.misplaced
        if is_suspect or not (may_skip and self._checked and now.is_like(self._checked)):
            self._intervals = 1
        self._skipped += 1
        if due := self._skipped >= self._intervals:
            self._checked, self._skipped = now, 0
        return due

    def compare(self, fit: PoseEstimate, position: Array, covariance: Array) -> float:
        """Takes a new `fit`, and returns the probability of a tracker's `position` by it."""
        self.misfit = fit.misfit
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
        factors, terms = np.ones(fit.covariance.shape), np.zeros(fit.covariance.shape)
        factors[free, free], terms[free, free] = 1 - _MISLED, self.covariance
        self._mixing = (factors, terms) if self.covariance.any() else None
        self.doubt += gain * (doubt - self.doubt)
        is_sure = self._confirmations >= _CONFIRMED and support > _SURE and self.doubt < 1 - _SURE
        is_routine = is_sure and self._is_plain(fit)
        self._intervals = min(2 * self._intervals, _MOST_INTERVALS) if is_routine else 1
        return support

    def _is_plain(self, fit: PoseEstimate) -> bool:
        """Whether a `fit` has one answer and no fault, and the fits so far agree with the tracker.

        Their share of its covariance stays as it is until the next check, so it has to be small.
        """
        if fit.notes or fit.answers or not self._checked:
            return False
        error = (self.covariance.trace() / _MISLED) ** 0.5
        return max(error, *map(abs, fit.residuals.values())) < _MISSED * self._checked.link_error
