"""Each link's ranges in order of time, and what they show without any pose: noise, and steps."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.survey.least_squares.problem import Problem

_NOISE_SPAN = 7  # ranges to either side that show a link's present noise
_MAD = 0.6745  # standard deviations in the median absolute deviation
# The odds of a step between two ranges, and its usual size in metres. It is at most so many times
# the change between those two, or else it happened between others.
_ODDS, _USUAL_STEP, _SUDDEN = 0.05, 0.5, 1.5
_PLAIN = 0.2  # metres of a step that no multipath makes
# Ranges are tied together if they are no further apart than so many times the usual number of
# poses, and than so many poses. A longer tie would widen the band.
_LAGS, _LONGEST_LAG = 3.0, 25.0


def bend_noises(ranges: Array, times: Array) -> Array:
    """How each three `ranges` (3, L) at `times` (3, L) bend. The median of this is their noise."""
    late = (times[1] - times[0] + 1e-9) / (times[2] - times[0] + 2e-9)
    bends = ranges[1] - (1 - late) * ranges[0] - late * ranges[2]
    return np.abs(bends) / np.sqrt(1 + late**2 + (1 - late) ** 2) / _MAD


class LinkSeries:
    """The ranges of `problem`. All arrays (L,) here are in their new `order`."""

    SPAN = 3  # ranges to either side that show a link's trend, or its level

    def __init__(self, problem: Problem) -> None:
        links, still = problem.links, np.zeros(problem.anchor_count, bool)
        runs = np.cumsum(~np.r_[still, problem.follows])[links.nearest]
        places = links.places
        self.order = order = np.lexsort((places, links.radios, links.anchors, runs))
        self.places = places[order]  # among the points
        keys = np.array([runs, links.anchors, links.radios])[:, order]
        self.begins = np.diff(keys, prepend=-1).any(axis=0)  # whether a range is its link's first
        firsts, series = np.nonzero(self.begins)[0], np.cumsum(self.begins) - 1
        self._first, self._last = firsts[series], np.r_[firsts[1:], len(order)][series] - 1
        self.is_alone = self._first == self._last
        bodies, _, radios = keys[:, firsts]
        self.tags = len(np.unique([bodies, radios], axis=1).T) / len(np.unique(bodies))  # on a body
        lags = np.diff(self.places, prepend=0)
        usual = float(np.median(lags[~self.begins])) if len(firsts) < len(order) else 0.0
        # The ranges that are tied to the one before.
        (self.tied,) = np.nonzero(~self.begins & (lags <= min(_LAGS * usual + 1.5, _LONGEST_LAG)))

        times = np.interp(
            self.places, np.arange(len(problem.values.points)), np.r_[still, problem.times]
        )
        self.seconds = np.maximum(np.diff(times, prepend=0), 1e-3)  # since the range before
        ranges = links.ranges[order]
        self.variances = np.maximum(links.variances[order], self._noises(ranges, times) ** 2)
        changes = np.diff(ranges, prepend=0)
        rates = self.median(changes / self.seconds, -self.SPAN, self.SPAN, skipped=1)
        self._surprises = (changes - rates * self.seconds) * ~self.begins

    def unsorted(self, values: Array) -> Array:
        """The `values` in the order of the problem's ranges."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def median(self, values: Array, first: int, last: int, skipped: int = 0) -> Array:
        """Over the same link's ranges, from so many after each range to so many.

        So many of a link's first ranges are `skipped`.
        """
        around = np.arange(len(values))[:, None] + np.arange(first, last + 1)
        lowest = np.minimum(self._first + skipped, self._last)
        return np.median(values[around.clip(lowest[:, None], self._last[:, None])], axis=1)

    def steps(self, residuals: Array, drifts: Array) -> tuple[Array, Array]:
        """The probability that a link has stepped since its range before, and the step's variance.

        Multipath alone changes it by the variances `drifts` across a few ranges. A step shows in
        the ranges beyond their trend, or in the `residuals`: a path may have followed it.
        """
        usual, found = 3 / self.SPAN * self.variances + drifts, []
        for levels in (np.cumsum(self._surprises), residuals):
            steps = self.median(levels, 0, self.SPAN - 1) - self.median(levels, -self.SPAN, -1)
            squares = np.minimum(steps**2, (_SUDDEN * self._surprises) ** 2)
            squares *= steps * self._surprises > 0
            odds = _ODDS * np.exp(np.minimum(squares / usual / 2, 50.0))
            chances = odds / (odds + np.sqrt(1 + _USUAL_STEP**2 / usual))
            found.append([chances, chances * squares])
        chances, variances = np.max(found, axis=0)
        return chances, variances

    def shows_walls(self) -> bool:
        """Whether the links plainly step, once each on average."""
        chances, variances = self.steps(np.zeros(len(self.order)), np.array(_PLAIN**2 / 4))
        plain = (chances > 0.5) & (variances > _PLAIN**2)
        return bool(plain[self.tied].sum() >= (self.begins & ~self.is_alone).sum() > 0)

    def _noises(self, ranges: Array, times: Array) -> Array:
        """From how the ranges bend. An obstacle makes a link noisier."""
        own = np.arange(len(ranges))
        before, after = np.maximum(own - 1, self._first), np.minimum(own + 1, self._last)
        three = np.array([before, own, after])
        return self.median(bend_noises(ranges[three], times[three]), -_NOISE_SPAN, _NOISE_SPAN)
