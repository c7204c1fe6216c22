"""The stop that a body may be making: its window of ranges, and the fit of them so far."""

from collections.abc import Collection
from contextlib import suppress
from math import inf

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY
from toa_localizer.stops.window import StopWindow

# A stop is looked at again once it has this many times the ranges, which moves its mean noticeably.
_GROWTH = 1.2
# Or else after this share of its duration, but within these limits in seconds.
_LOOK_SHARE, _SOONEST_LOOK, _LATEST_LOOK = 1 / 50, 1.0, 10.0
# It is fitted again once a link has drifted by this share of the link error. Its running pose
# follows a smaller drift too, and this many times the ranges.
_DRIFT, _SHOWN_DRIFT, _SHOWN_GROWTH = 0.5, 0.06, 2.0
Levels = dict[Link, tuple[float, bool]]


class OpenStop:
    """The `window` of a body whose tags are at `lever_arms` (tags, 3).

    `fit` decides what the body does next. `shown` is the running pose, and decides nothing, so the
    stops are the same whether or not anyone asks for it. While they are None, `why` may say why.
    """

    def __init__(self, model: SiteModel, lever_arms: Array, window: StopWindow) -> None:
        self.window = window
        self.fit: PoseEstimate | None = None
        self.shown: PoseEstimate | None = None
        self.why = ""
        self.approach: PoseEstimate | None = None  # where the tracker was as the stop began
        self.arrival: PoseEstimate | None = None  # the pose that odometry brought to the stop
        self._model, self._lever_arms = model, lever_arms
        self._looked = (-inf, 0)  # the window's end and count at the last look
        self._fitted: Levels = {}
        self._shown: tuple[Levels, int] = {}, 0

    @property
    def is_new(self) -> bool:
        """Whether it has yet to be fitted."""
        return self._looked[0] == -inf

    def look(self, belief: RadioBelief, stuck: Collection[Link], show: bool) -> PoseEstimate | None:
        """Returns a new `fit`, if the ranges call for one. With `show`, keeps `shown` fresh too."""
        window, (end, count) = self.window, self._looked
        patience = min(max((window.end - window.start) * _LOOK_SHARE, _SOONEST_LOOK), _LATEST_LOOK)
        if window.count < _GROWTH * count and window.end - end < patience:
            return None
        self._looked, levels = (window.end, window.count), window.levels(stuck)
        if self.fit is None or _drift(self._fitted, levels) >= _DRIFT * belief.link_error:
            return self.refit(belief, stuck)
        if show and self._is_outdated(self.fit, levels, belief.link_error):
            self._shown = levels, window.count
            with suppress(GeometryError):
                self.shown = self._solved(belief, stuck)
        return None

    def refit(self, belief: RadioBelief, stuck: Collection[Link]) -> PoseEstimate | None:
        """Fits the window without the `stuck` links, and tells it what to expect of new ones."""
        window, model, lever_arms = self.window, self._model, self._lever_arms
        self._fitted = window.levels(stuck)
        self._shown = self._fitted, window.count
        try:
            self.fit = self.shown = fit = self._solved(belief, stuck)
        except GeometryError as error:
            self.fit, self.shown, self.why = None, None, str(error)
            return None
        window.blocked = fit.blocked | fit.left_out
        window.expected = lambda link: fit.expected_range(model, link.anchor, lever_arms[link.tag])
        return fit

    def _is_outdated(self, fit: PoseEstimate, levels: Levels, link_error: float) -> bool:
        """In weak geometry, a drift of the ranges moves the pose many times as far."""
        gain = max(float(fit.covariance[XY, XY].trace()) ** 0.5 / link_error, 1.0)
        moved = gain * _drift(self._shown[0], levels) > _SHOWN_DRIFT * link_error
        return moved or self.window.count >= _SHOWN_GROWTH * self._shown[1]

    def _solved(self, belief: RadioBelief, stuck: Collection[Link]) -> PoseEstimate:
        ranges = self.window.ranges(self._lever_arms, stuck)
        return fit_stop(self._model, ranges, belief, self.approach)


def _drift(before: Levels, now: Levels) -> float:
    """Metres by which a link has drifted at most; inf if one has come, gone or left its level."""
    if before.keys() != now.keys() or any(before[link][1] or now[link][1] for link in now):
        return inf
    return max((abs(before[link][0] - now[link][0]) for link in now), default=inf)
