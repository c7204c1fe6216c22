"""What a fit of the latest ranges alone makes of a tracker's position.

A filter cannot see its own mistakes. A fit has no past to be misled by, and knows the whole shape
of the error where the geometry is weak.
"""

from collections.abc import Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer
from toa_localizer.fitting.mixture import DISTINCT, emphasis
from toa_localizer.fitting.observations import Observations
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION

# At a slow walk a range ages by this many metres a second, and never by more than a room's width.
_AGEING, _MAX_AGEING = 0.5, 3.0
# The chance that the past has misled the tracker, so that only the present ranges count.
_MISLED = 0.25
# The weight of the latest fit against the earlier ones.
_GAIN = 0.5
# A place is told from all others once so many fits in a row give it this probability.
_CONFIRMED, _SURE = 3, 0.98


def latest_ranges(
    model: SiteModel, lever_arms: Array, links: Sequence[Link], time: float, speed: float
) -> Observations:
    """Each link's latest range, as if taken at `time` by a body that moves at `speed` (m/s)."""
    anchors, tags = np.array([(link.anchor, link.tag) for link in links]).T
    values, noises, ages = np.array([(k.value, k.noise, time - k.news) for k in links]).T
    variances = noises**2 + np.minimum(ages * max(speed, _AGEING), _MAX_AGEING) ** 2
    return Observations.of(model, anchors, tags, lever_arms[tags], values, variances)


class SecondOpinion:
    """Keeps the `covariance` to add to a tracker's, on the `free` coordinates.

    Until fits have once told the tracker's place from all others, it may have begun at the wrong
    one. `doubt` is the probability of that.
    """

    def __init__(self, free: slice) -> None:
        self._free = free
        self.covariance, self.doubt = np.zeros((free.stop, free.stop)), 0.0
        self._confirmations = 0

    def compare(self, answers: Sequence[Answer], position: Array, covariance: Array) -> float:
        """The probability that a fit's `answers` give to a tracker's `position` (3,)."""
        free, support = self._free, 0.0
        near, far = np.zeros((2, *self.covariance.shape))
        for answer in answers:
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
