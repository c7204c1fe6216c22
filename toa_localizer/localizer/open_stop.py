"""The stop that a body may be making: its window of ranges, and the fit of them so far."""

from contextlib import suppress
from math import inf, nan
from statistics import median

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.observations import Height
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.localizer.fusion import contradict, fuse
from toa_localizer.localizer.link_set import LinkSet
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.state import BIAS, POSE, POSITION, XY, YAW, free_axes
from toa_localizer.stops.stop_window import StopWindow, in_order

# A stop is looked at again once it has this many times the ranges, or after so many seconds.
_GROWTH, _INTERVAL = 1.2, 1.0
# It is fitted again once a link has drifted by this share of the link error. Its running pose
# follows a smaller drift to first order, and is fitted again with this many times the ranges.
_DRIFT, _SHOWN_GROWTH = 0.5, 2.0
# A drift, or a mean's noise, below this share of the link error changes nothing that matters.
_SLIGHT = 0.1
# Ranges miss a move that changes them by less than this share of its way, as an RMS.
_FAINT = 1 / 6
Levels = dict[Link, tuple[float, bool]]


class OpenStop:
    """Fits the `window` of a body whose tags are at `lever_arms` (tags, 3).

    `fit` decides what the body does next. `shown` is the running pose, and decides nothing, so the
    stops are the same whether or not anyone asks for it. If fitting fails, `why` says why.
    """

    def __init__(
        self, knowledge: SiteKnowledge, lever_arms: Array, links: LinkSet, window: StopWindow
    ) -> None:
        self.window, self.why = window, ""
        self.fit: PoseEstimate | None = None
        self.shows_motion = False  # whether the ranges would show any move from there
        self.shown: PoseEstimate | None = None
        self.approach: PoseEstimate | None = None  # where the tracker was as the stop began
        self.came_here = False  # whether the tracker moved to it, and did not just start there
        self.arrival: PoseEstimate | None = None  # what other sensors than the radio made of it
        self._model, self._lever_arms = knowledge.model, lever_arms
        self._knowledge, self._links = knowledge, links
        self._looked = (-inf, 0)  # the window's end and count at the last look
        self._fitted: Levels = {}
        # The latest fit for the running pose, with the levels and the count that it had.
        self._basis: tuple[PoseEstimate, Levels, int] | None = None
        self._shown: Levels = {}
        self._heights = np.zeros(3)  # the count of an altimeter's, their sum and their variances'

    def add_height(self, height: Height) -> None:
        self._heights += 1.0, *height

    def is_due(self) -> bool:
        """Whether it is time to look at the window again."""
        window, (end, count) = self.window, self._looked
        return window.count >= _GROWTH * count or window.end - end >= _INTERVAL

    def holds(self, show: bool) -> bool:
        """Looks at the window, and says whether the `fit` stands. With `show`, `shown` follows."""
        window, error = self.window, self._model.prior.link_error
        levels = window.levels(self._links.stuck)
        if self.fit is None or _drift(self._fitted, levels) >= _DRIFT * error:
            return False
        self._looked = window.end, window.count
        if show:
            self._show(levels)
        return True

    def update(self, show: bool) -> PoseEstimate | None:
        """Returns a new `fit`, if it is time for a look and the last one no longer `holds`."""
        return self._refit() if self.is_due() and not self.holds(show) else None

    def finish(self, wanted: bool = True) -> PoseEstimate | None:
        """The pose of the whole stop, if it has one. The site learns from it.

        If the pose is not `wanted`, it is worked out only for a lesson.
        """
        may_teach = self._may_teach()
        if not (wanted or may_teach) or (fit := self._refit()) is None:
            return None
        if may_teach:
            self._knowledge.learn_at_stop(fit)
        return fuse(fit, self.arrival, self._model.planar) if self.arrival else fit

    def _may_teach(self) -> bool:
        """Whether the site could learn from `finish`. It has often learned here on the way.

        The pose of the whole stop is taken to be within the last fit's error.
        """
        if not (fit := self.fit):
            return True
        error = fit.covariance[(free := free_axes(self._model.planar)), free].trace() ** 0.5
        return self._knowledge.is_new(fit.state[POSITION], error)

    def _show(self, levels: Levels) -> None:
        """Brings the running pose up to the present `levels`, if they have changed enough."""
        assert self._basis
        (fit, fitted, count), slight = self._basis, _SLIGHT * self._model.prior.link_error
        grown = self.window.count >= _SHOWN_GROWTH * count
        grown = grown and max(link.noise for link in levels) * (len(levels) / count) ** 0.5 > slight
        if not grown and _drift(self._shown, levels) <= slight:
            return
        self._shown = levels
        if grown or fit.gains is None or self._heights[0]:
            with suppress(GeometryError):
                self._basis = self._solved(), levels, self.window.count
                self.shown = self._with_approach(self._basis[0])
        else:
            drifts = [levels[link][0] - fitted[link][0] for link in in_order(levels)]
            state = fit.state + fit.gains @ drifts
            state[YAW] = wrap(state[YAW])
            self.shown = self._with_approach(fit._replace(state=state))

    def _refit(self) -> PoseEstimate | None:
        """Fits the window, and tells it what to expect of links that join it."""
        window, model, lever_arms = self.window, self._model, self._lever_arms
        self._fitted = self._shown = window.levels(self._links.stuck)
        self._looked = window.end, window.count
        try:
            self.fit = fit = self._solved()
        except GeometryError as error:
            self.fit, self.shown, self.shows_motion, self.why = None, None, False, str(error)
            return None
        self.shown, self._basis = self._with_approach(fit), (fit, self._fitted, window.count)
        heard, are_levels = model.anchors[list(fit.residuals)], self._links.are_levels
        self.shows_motion = _least_change(fit.state, heard, are_levels) > _FAINT
        window.blocked, self.why = fit.blocked | fit.left_out, ""

        def expected(link: Link) -> float:
            return fit.expected_range(model, link.anchor, lever_arms[link.tag])

        misses: dict[int, list[float]] = {}
        for link, (level, _) in self._fitted.items() if are_levels else ():
            misses.setdefault(link.tag, []).append(level - expected(link))
        common = {tag: median(own) for tag, own in misses.items()}
        window.expected = lambda link: expected(link) + common.get(link.tag, nan if common else 0.0)
        return fit

    def _with_approach(self, fit: PoseEstimate) -> PoseEstimate:
        """`fit` joined with the approach, which knows the delays and walls met on the way."""
        track = self.approach
        if not track or not self.came_here or self._model.paper:
            return fit
        same_point = track.has_yaw or track.lever_arm == fit.lever_arm
        agrees = same_point and not contradict(fit, track)
        return fuse(fit, track, self._model.planar) if agrees else fit

    def _solved(self) -> PoseEstimate:
        ranges = self.window.ranges(self._lever_arms, self._links.stuck)
        if count := self._heights[0]:
            ranges = ranges._replace(height=Height(*(self._heights[1:] / count).tolist()))
        near = self.fit or self.approach
        belief = self._knowledge.belief_at(near.state[POSITION] if near else None)
        return fit_stop(self._model, ranges, belief, self.approach)


def _least_change(state: Array, anchors: Array, are_levels: bool) -> float:
    """The least RMS change of the ranges to `anchors` (M, 3), for each metre of a level move."""
    J = PredictedRanges(state[None, POSE], anchors, None, state[BIAS]).distances_by_pose()[:, XY]
    return float(np.linalg.norm(J - J.mean(axis=0) * are_levels, -2)) / len(anchors) ** 0.5


def _drift(before: Levels, now: Levels) -> float:
    """Metres by which a link has drifted at most; inf if one has come, gone or left its level."""
    most = 0.0 if now and len(before) == len(now) else inf
    for link, (level, has_left) in now.items():
        earlier, had_left = before.get(link, (0.0, True))
        if has_left or had_left:
            return inf
        if abs(level - earlier) > most:
            most = abs(level - earlier)
    return most
