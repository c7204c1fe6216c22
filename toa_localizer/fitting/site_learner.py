"""What a site has taught about its radios and its anchors, and when it learns more."""

from dataclasses import replace
from math import dist, inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.anchor_check import with_misplaced_anchors
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION

# Metres after which the links have other errors, so that a fit teaches again.
_NEW_PLACE = 0.7
# The search for a misplaced anchor costs as much as several fits. On the way, it runs at each of
# the first places, and later at one in so many.
_FIRST_PLACES, _SEARCHED_EVERY = 40, 10


class SiteLearner:
    """Holds a body's `site_errors`, which may come from an earlier run. They are a frozen value."""

    def __init__(self, model: SiteModel, site_errors: SiteErrors | None = None) -> None:
        self.model = model
        offset_error = model.site.calibration.offset_error
        self.site_errors = (site_errors or model.prior).for_another_run(offset_error)
        self.lessons = 0  # how many fits have taught it
        self._place = np.full(3, inf)  # of the last one
        self._earlier = self.site_errors  # as it was before the last lesson

    def site_errors_at(self, position: Array | None) -> SiteErrors:
        """For a stop at `position` (3,), which is None if it could be anywhere.

        A lesson from the same place is left out, or else its link errors would count twice.
        """
        if position is not None and self.is_new(position):
            return self.site_errors
        return replace(
            self._earlier, misplaced=self.site_errors.misplaced, delays=self.site_errors.delays
        )

    def learn_at_stop(self, fit: PoseEstimate) -> None:
        """Takes over what the `fit` of a finished stop has learned, if it was at a new place."""
        if self.is_new(fit.state[POSITION]):
            self._learn(fit, fit.state[POSITION], may_search=True)

    def learn_on_the_way(self, fit: PoseEstimate, position: Array) -> None:
        """Takes over what a `fit` has learned, at a tracker's `position` (3,) that is new."""
        early = self.lessons < _FIRST_PLACES
        self._learn(fit, position, may_search=early or not self.lessons % _SEARCHED_EVERY)

    def forget_delays_and_wheels(self) -> None:
        """For what a tracker has taught that has turned out to be misled."""
        self.site_errors = replace(self.site_errors, delays=None, wheel_error=None)

    def is_new(self, position: Array) -> bool:
        """Whether a fit at this `position` (3,) could teach."""
        return dist(position, self._place) > _NEW_PLACE

    def _learn(self, fit: PoseEstimate, position: Array, may_search: bool) -> None:
        self._place, self.lessons = position, self.lessons + 1
        self._earlier = self.site_errors
        delays, wheel_error = self.site_errors.delays, self.site_errors.wheel_error
        site_errors = replace(
            fit.site_errors or self.site_errors, delays=delays, wheel_error=wheel_error
        )
        self.site_errors = site_errors
        missed = max(map(abs, fit.residuals.values())) > site_errors.link_error
        if may_search and (missed or site_errors.misplaced):
            self.site_errors = with_misplaced_anchors(self.model, site_errors)
