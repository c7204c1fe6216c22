"""The stop that a body may be making: its window of ranges, and the fit of them so far."""

from math import inf, nan
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.arrival_fit import fit_from_arrival
from toa_localizer.fitting.estimate import Arrival, PoseEstimate
from toa_localizer.fitting.observations import Height
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.fitting.stop_fit import fit_stop, observations_of
from toa_localizer.localizer.link_set import LinkSet
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.state import BIAS, POSE, POSITION, free_axes
from toa_localizer.stops.stop_window import StopWindow

# A stop is looked at again once it has this many times the ranges, or after so many seconds.
_GROWTH, _INTERVAL = 1.2, 1.0
# A drift of a link, or a noise of its mean, below this share of the link error hardly matters.
_SLIGHT = 0.1
# Ranges miss a move that changes them by less than this share of its way, as an RMS.
_FAINT = 1 / 6

Levels = dict[Link, tuple[float, bool]]


class OpenStop:
    """Fits the `window` of a body whose tags are at `lever_arms` (tags, 3).

    `free_fit` knows only the window and the site. `pose` builds on the `arrival` too, unless the
    two contradict each other. If the window gives no pose, `why` says why.
    """

    def __init__(
        self, learner: SiteLearner, lever_arms: Array, links: LinkSet, window: StopWindow
    ) -> None:
        self.window = window
        self.arrival: Arrival | None = None
        self.free_fit: PoseEstimate | None = None
        self.pose: PoseEstimate | None = None
        self.heading: tuple[float, float] | None = None  # an IMU's yaw there, and its variance
        self.why = ""
        self.shows_motion = False  # whether the ranges would show any move from there
        self._model = learner.model
        self._learner = learner
        self._lever_arms = lever_arms
        self._links = links
        self._looked = (-inf, 0)  # the window's end and count at the last look
        self._fitted_levels: Levels = {}
        self._fitted_count = 0
        self._heights = np.zeros(3)  # the count of an altimeter's, their sum and their variances'

    @property
    def is_new(self) -> bool:
        """Whether it has yet to be fitted."""
        return not self._fitted_count

    def add_height(self, height: Height) -> None:
        self._heights += 1.0, *height

    def forget_arrival(self) -> None:
        self.arrival, self.pose = None, self.free_fit

    def update(self) -> bool:
        """Fits the window if it has changed enough, and says whether it did."""
        window, (end, count) = self.window, self._looked
        if window.count < _GROWTH * count and window.end - end < _INTERVAL:
            return False
        self._looked = window.end, window.count
        if self.pose and not self._has_changed():
            return False
        self._fit()
        return True

    def finish(self) -> PoseEstimate | None:
        """The pose of the whole stop, if it has one. The site learns from it."""
        self._fit()
        if self.free_fit:
            self._learner.learn_at_stop(self.free_fit)
        return self.pose

    def is_settled(self) -> bool:
        """Whether the `pose` rests on so many ranges that more would gain little."""
        if not (self.pose and (links := self._fitted_levels)):
            return False
        noise = max(link.noise for link in links) * (len(links) / self._fitted_count) ** 0.5
        return noise <= _SLIGHT * self._model.prior.link_error

    def _has_changed(self) -> bool:
        drift = _drift(self._fitted_levels, self.window.levels(self._links.stuck))
        if drift >= _SLIGHT * self._model.prior.link_error:
            return True
        return self.window.count >= 2 * self._fitted_count and not self.is_settled()

    def _fit(self) -> None:
        model, arrival = self._model, self.arrival
        self._fitted_levels = self.window.levels(self._links.stuck)
        self._fitted_count = self.window.count
        ranges = self.window.ranges(self._lever_arms, self._links.stuck)
        if count := self._heights[0]:
            ranges = ranges._replace(height=Height(*(self._heights[1:] / count).tolist()))
        near = self.pose or (arrival.estimate if arrival else None)
        site_errors = self._learner.site_errors_at(near.state[POSITION] if near else None)
        try:
            self.pose = self.free_fit = fit = fit_stop(model, ranges, site_errors)
        except GeometryError as error:
            self.pose = self.free_fit = None
            self.shows_motion, self.why = False, str(error)
            return
        if arrival:
            seen = observations_of(model, ranges)
            self.pose = fit_from_arrival(model, seen, site_errors, arrival, fit)
        heard, free = model.anchors[list(fit.residuals)], free_axes(model.planar)
        self.shows_motion = _least_change(fit.state, heard, self._links.are_levels, free) > _FAINT
        self.why = ""
        self._set_expectations(fit)

    def _set_expectations(self, fit: PoseEstimate) -> None:
        """Tells the window which links the `fit` doubts, and what a link that joins should read."""

        def expected(link: Link) -> float:
            return fit.expected_range(self._model, link.anchor, self._lever_arms[link.tag])

        self.window.blocked = fit.blocked | fit.left_out
        self.window.expected = expected
        if self._links.are_levels:
            misses: dict[int, list[float]] = {}
            for link, (level, _) in self._fitted_levels.items():
                misses.setdefault(link.tag, []).append(level - expected(link))
            common = {tag: median(values) for tag, values in misses.items()}
            self.window.expected = lambda link: expected(link) + common.get(link.tag, nan)


def _least_change(state: Array, anchors: Array, are_levels: bool, free: slice) -> float:
    """The least RMS change of the ranges to `anchors` (M, 3), for each metre of a `free` move."""
    J = PredictedRanges(state[None, POSE], anchors, None, state[BIAS]).distances_by_pose()[:, free]
    if are_levels:
        J = J - J.mean(axis=0)
    return float(np.linalg.norm(J, -2)) / len(anchors) ** 0.5


def _drift(before: Levels, now: Levels) -> float:
    """Metres by which a link has drifted at most; inf if one has come, gone or left its level."""
    if not now or before.keys() != now.keys():
        return inf
    if any(has_left for _, has_left in (*before.values(), *now.values())):
        return inf
    return max(abs(level - before[link][0]) for link, (level, _) in now.items())
