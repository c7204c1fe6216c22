"""What a site has taught about its radios and its anchors, and when it learns more."""

from dataclasses import replace
from math import dist, inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.anchor_check import with_misplaced_anchors
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION

# Metres after which the links have other errors, so that a fit teaches again.
_NEW_PLACE = 0.7
# The search for a misplaced anchor costs as much as several fits. On the way, it runs at each of
# the first places, and later at one in so many.
_FIRST_PLACES, _SEARCHED_EVERY = 40, 10


class SiteKnowledge:
    """The one owner of a body's `belief`, which is a frozen value: all others only read it."""

    def __init__(self, model: SiteModel, belief: RadioBelief | None = None) -> None:
        self.model, self.belief = model, belief or model.prior
        self._place, self.lessons = np.full(3, inf), 0  # how many fits have taught it
        self._earlier = self.belief  # as it was before the last lesson

    def belief_at(self, position: Array | None) -> RadioBelief:
        """For a stop at `position` (3,), which is None if it could be anywhere.

        A lesson from the same place is left out, or else its link errors would count twice.
        """
        if position is not None and self.is_new(position):
            return self.belief
        return replace(self._earlier, misplaced=self.belief.misplaced)

    def learn_at_stop(self, fit: PoseEstimate) -> None:
        """Takes over what the `fit` of a finished stop has learned, if it was at a new place."""
        if self.is_new(fit.state[POSITION]):
            self._learn(fit, fit.state[POSITION], may_search=True)

    def learn_on_the_way(self, fit: PoseEstimate, position: Array) -> None:
        """Takes over what a `fit` has learned, if the tracker's `position` (3,) is a new place."""
        if self.is_new(position):
            early = self.lessons < _FIRST_PLACES
            self._learn(fit, position, may_search=early or not self.lessons % _SEARCHED_EVERY)

    def is_new(self, position: Array, error: float = 0.0) -> bool:
        """Whether a fit at this `position` (3,), or within an `error` of it, could teach."""
        return dist(position, self._place) + error > _NEW_PLACE

    def _learn(self, fit: PoseEstimate, position: Array, may_search: bool) -> None:
        self._place, self.lessons = position, self.lessons + 1
        self._earlier = self.belief
        self.belief = belief = fit.belief or self.belief
        missed = max(map(abs, fit.residuals.values())) > belief.link_error
        if may_search and (missed or belief.misplaced):
            self.belief = with_misplaced_anchors(self.model, belief)
