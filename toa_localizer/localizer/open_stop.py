"""The stop that a body may be making: its window of ranges, and the fit of them so far."""

from collections.abc import Collection
from math import inf

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.stops.window import StopWindow

# A stop is fitted again once it has this many times the ranges, which moves its mean noticeably.
_GROWTH = 1.2
# Or else after this share of its duration, but within these limits in seconds.
_REFIT_SHARE, _SOONEST_REFIT, _LATEST_REFIT = 1 / 50, 1.0, 10.0


class OpenStop:
    """The `window` of a body whose tags are at `lever_arms` (tags, 3).

    While `fit` is None, `why` names the cause, if there is one.
    """

    def __init__(self, model: SiteModel, lever_arms: Array, window: StopWindow) -> None:
        self.window = window
        self.fit: PoseEstimate | None = None
        self.why = ""
        self.approach: PoseEstimate | None = None  # where the tracker was as the stop began
        self.arrival: PoseEstimate | None = None  # the pose that odometry brought to the stop
        self._model, self._lever_arms = model, lever_arms
        self._fitted = (-inf, 0)  # the window's end and count at its last fit

    @property
    def is_new(self) -> bool:
        """Whether it has yet to be fitted."""
        return self._fitted[0] == -inf

    def has_grown(self) -> bool:
        """Whether enough has come since the last fit to change it."""
        window, (end, count) = self.window, self._fitted
        share = (window.end - window.start) * _REFIT_SHARE
        patience = min(max(share, _SOONEST_REFIT), _LATEST_REFIT)
        return window.count >= _GROWTH * count or window.end - end >= patience

    def refit(self, belief: RadioBelief, stuck: Collection[Link]) -> PoseEstimate | None:
        """Fits the window without the `stuck` links, and tells it what to expect of new ones."""
        window, model, lever_arms = self.window, self._model, self._lever_arms
        self._fitted = (window.end, window.count)
        try:
            fit = fit_stop(model, window.ranges(lever_arms, stuck), belief, self.approach)
        except GeometryError as error:
            self.fit, self.why = None, str(error)
            return None
        self.fit, window.blocked = fit, fit.blocked | fit.left_out
        window.expected = lambda link: fit.expected_range(model, link.anchor, lever_arms[link.tag])
        return fit
