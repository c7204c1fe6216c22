"""Judges each link by its innovations, and weights outliers and blocked links down."""

from collections.abc import Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.error_model import BLOCKED
from toa_localizer.radio.link import Link

# A link's score is the mean of about so many innovations, each clipped at so many standard
# deviations: two wild ranges in a row mark it as off, and one does not.
_SCORE_MEMORY, _SCORE_CLIP = 4, 8.0
# Standard deviations from which a range loses weight. Long ones are the likelier to be false.
_LONG_LIMIT, _SHORT_LIMIT = BLOCKED - 0.5, BLOCKED + 0.5
# A factor on the variance that takes a range out of the update.
_IGNORED = 1e6
# How many innovations the misfit is averaged over, which gives it to about 20%.
_MISFIT_MEMORY = 50


class InnovationGate:
    """Each link's latest residual in metres, and whether it keeps disagreeing with the tracker."""

    def __init__(self) -> None:
        self.residuals: dict[Link, float] = {}
        self.misfit = 1.0  # the mean squared innovation, over what the filter expects
        self._scores: dict[Link, float] = {}

    def inflation(
        self, links: Sequence[Link], innovations: Array, variances: Array, weights: Array
    ) -> Array:
        """The factors (L,) on the `variances` (K, L) of `innovations` (K, L) of K filters."""
        scores = innovations / np.sqrt(variances)
        # A range is false only if no way of moving explains it.
        best = scores[np.abs(scores).argmin(axis=0), np.arange(len(links))].tolist()
        factors = []
        for link, score, residual in zip(links, best, (weights @ innovations).tolist()):
            running = self._scores.get(link, 0.0)
            blocked = abs(running) > BLOCKED and abs(score) > BLOCKED / 2
            clipped = min(max(score, -_SCORE_CLIP), _SCORE_CLIP)
            self._scores[link] = running + (clipped - running) / _SCORE_MEMORY
            self.residuals[link] = residual
            limit = _LONG_LIMIT if score > 0 else _SHORT_LIMIT
            factors.append(_IGNORED * (1 + score**2) if blocked else max(1.0, (score / limit) ** 4))
            if not blocked:
                self.misfit += (min(score**2, BLOCKED**2) - self.misfit) / _MISFIT_MEMORY
        return np.array(factors)

    def disagreeing(self, links: Sequence[Link]) -> list[Link]:
        """Those of `links` that have been off for several ranges."""
        return [link for link in links if abs(self._scores.get(link, 0.0)) > BLOCKED]
