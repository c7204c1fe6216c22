"""Checks a tracker against a fit of the latest ranges alone.

A filter cannot see its own mistakes. A fit has no past to be misled by, and knows the whole shape
of the error where the geometry is weak.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.mixture import DISTINCT, PLAUSIBLE, emphasis
from toa_localizer.gaussians import Gaussian, mahalanobis_squared
from toa_localizer.radio.state import POSITION

# It is news if a residual or the fits' own error reaches so many link errors.
_MISSED = 2.0
# The chance that the past has misled the tracker, so that only the present ranges count.
_MISLED = 0.25
# The weight of the latest fit against the earlier ones.
_GAIN = 0.5
# A place is told from all others once so many fits in a row give it this probability.
_CONFIRMED, _SURE = 3, 0.98


class ConsistencyCheck:
    """The checks since a tracker started from `fit`, on the `free` coordinates.

    `covariance` is their share of the tracker's. Until fits have told its place from all
    others, and again once they refute it, it may be at the wrong one, and `doubt` is the
    probability of that. `misfit` holds the latest fit's note if its ranges fitted no position, and
    `support` is the probability that this fit gave the tracker's place.
    """

    def __init__(self, free: slice, fit: PoseEstimate) -> None:
        self.covariance = np.zeros((free.stop, free.stop))
        self.doubt = 0.0
        self.misfit = fit.misfit
        self.support = 1.0
        self.anchors = len(fit.residuals)  # how many the tracker started from
        self._free = free
        self._confirmations = self._refutations = 0

    @property
    def is_refuted(self) -> bool:
        """Whether the latest fits in a row have put the body elsewhere."""
        return self._refutations >= _CONFIRMED

    @property
    def agrees(self) -> bool:
        """Whether the latest fit has borne the tracker out, and none has left a doubt."""
        is_confirmed = self._confirmations >= _CONFIRMED and self.doubt < 1 - _SURE
        return is_confirmed and self.support > _SURE

    def widen(self, covariance: Array) -> None:
        """Mixes the fits' covariance into a tracker's (7, 7), as it may have been misled."""
        if np.count_nonzero(self.covariance):
            free = self._free
            covariance[free, free] = (1 - _MISLED) * covariance[free, free] + self.covariance

    def compare(self, fit: PoseEstimate, position: Gaussian) -> None:
        """Compares a tracker's `position` with a new `fit`."""
        free, support = self._free, 0.0
        near, far = np.zeros((2, *self.covariance.shape))
        for answer in fit.all_answers():
            away = (answer.state[POSITION] - position.mean)[free]
            covariance = answer.covariance[free, free]
            if (
                mahalanobis_squared(away, covariance + position.covariance[free, free])
                < DISTINCT**2
            ):
                support += answer.weight
                near += answer.weight * (covariance + np.outer(away, away))
            else:
                far += answer.weight * np.outer(away, away)
        self.misfit, self.support = fit.misfit, support
        away = (fit.state[POSITION] - position.mean)[free]
        miss = mahalanobis_squared(away, fit.covariance[free, free])
        is_refuted = fit.consistent and (
            support < PLAUSIBLE or (miss > DISTINCT**2 and not fit.answers)
        )
        self._refutations = self._refutations + 1 if is_refuted else 0
        if self.is_refuted:
            self._confirmations = 0
        elif self._confirmations < _CONFIRMED:
            self._confirmations = self._confirmations + 1 if support > _SURE else 0
        doubt = max(1 - support, 0.0) if self._confirmations < _CONFIRMED else 0.0
        if support:
            spread = _MISLED * near / support
        else:
            spread = np.zeros(near.shape) if doubt else self.covariance
        if doubt:
            spread = spread + emphasis(doubt) * far
        gain = _GAIN if self.covariance.any() else 1.0
        self.covariance += gain * (spread - self.covariance)
        self.doubt += gain * (doubt - self.doubt)

    def is_routine(self, fit: PoseEstimate, link_error: float) -> bool:
        """Whether the latest `fit` agrees, has no fault, and is about as good as the `link_error`.

        The fits' share of the tracker's covariance stays until the next check, so it must be small.
        """
        if fit.notes or fit.answers or not self.agrees:
            return False
        error = (self.covariance.trace() / _MISLED) ** 0.5
        return max(error, *map(abs, fit.residuals.values())) < _MISSED * link_error
