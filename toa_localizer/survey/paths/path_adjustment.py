"""The adjustment that follows each link's lasting error along a path, walls included.

A range has that error, and besides its noise and a multipath that changes within decimetres.
"""

from collections.abc import Callable

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import CLEAR, USUAL_SHARES, LinkErrors
from toa_localizer.radio.priors import ANCHOR_SHARE, TURN_RADIUS
from toa_localizer.radio.state import POSE_SIZE, POSITION, YAW, Z
from toa_localizer.survey.least_squares.descent import Descent
from toa_localizer.survey.least_squares.independence import rounds
from toa_localizer.survey.least_squares.motion import climb_rows, loosen_path
from toa_localizer.survey.least_squares.problem import (
    CURVE,
    SCALE,
    Problem,
    Rows,
    Unknowns,
    Weighted,
)
from toa_localizer.survey.least_squares.variance_components import Leverages, variance_factor
from toa_localizer.survey.paths.lasting_errors import LastingErrors, novelty
from toa_localizer.survey.paths.link_series import LinkSeries

# The quick multipath changes over so many metres. Its size in metres is at first, usually and at
# least this, and the usual one is worth so many residuals.
_LENGTH, _FIRST, _USUAL, _LEAST, _WORTH = 0.3, 0.07, 0.05, 0.02, 3.0
# Errors also change as if the tag went so many metres in a second.
_AGEING = 0.02
_CLIMBS = 0.01**2, 10.0**2  # the limits of the vertical speed's variance
_STEPS = 2  # of the descent in a round


class PathAdjustment(Descent):
    """Works on a copy of `problem`, which has an unknown for each range's lasting error."""

    def __init__(self, problem: Problem, of_site: bool = False) -> None:
        problem = problem.with_lasting_errors()
        series = self._series = LinkSeries(problem)
        index = problem.values.indices()
        poses, columns = index.poses.ravel(), index.lasting[series.order]
        places = np.r_[poses // POSE_SIZE, series.places]
        super().__init__(problem, of_site, np.r_[poses, columns], places)
        self._repeats = max(rounds(problem) / 2, 1.0) if of_site else 1.0
        self._rounds = self._repeats if problem.spreads.odometry.any() else 1.0
        self._repeats *= 1 + ANCHOR_SHARE * (series.tags - 1)
        ranges, residuals = problem.links.ranges[series.order], problem.residuals()[series.order]
        self._lasting, self._quick = LastingErrors(series, columns, ranges, self._repeats), _FIRST
        self._lasting.start(problem.values.vector, residuals)
        self._weigh()

    def fit(self, rounds: int, convex: int, each_round: Callable[[], None]) -> None:
        """So many `rounds` of descending and learning, after some `convex` ones among walls."""
        for is_convex in [True] * convex * self._lasting.convex + [False] * rounds:
            self._round(is_convex, each_round, _STEPS)
            self._learn()
        self._round(False, each_round, 2 * _STEPS)

    @property
    def lasting_size(self) -> float:
        """The lasting error of a clear link, in metres."""
        return self._lasting.size

    def walls(self) -> Array:
        """(L,): the metres that obstacles have added to each range of a moving tag."""
        return self._series.unsorted(self._lasting.walls(self.problem.values.vector))

    def log_densities(self, values: Unknowns) -> Array:
        """(L,): of each range's whole error, as if it had no neighbours."""
        problem, size = self.problem, np.array(self.problem.link_error)
        variances = self._variances + self._lasting.size**2
        errors = LinkErrors(variances, size, problem.shares, problem.links.ranges)
        residuals = problem.residuals(values)
        return errors.explain(residuals - problem.links.common_terms(residuals)).log_densities

    def _round(self, is_convex: bool, prepare: Callable[[], None], steps: int) -> None:
        self._lasting.convex = is_convex
        if self._of_site and not is_convex:  # until then, a loose path would follow the steps
            loosen_path(self.problem)
        prepare()
        self.descend(steps)

    def _error_cost(self, values: Unknowns) -> float:
        quick = self._errors.explain(self.problem.residuals(values) - values.lasting)
        return self._lasting.cost(values.vector) - float(self.weights @ quick.log_densities)

    def _error_rows(self) -> list[Weighted]:
        return [self._quick_rows(), *self._lasting.rows(self.problem.values.vector)]

    def _quick_rows(self) -> Weighted:
        residuals, columns, slopes = self._range_rows()
        residuals = residuals - self.problem.values.lasting
        columns, slopes = np.c_[columns, self._index.lasting], np.c_[slopes, np.ones(len(slopes))]
        weights = self.weights * self._errors.explain(residuals).weights
        return weights, Rows(residuals, columns, slopes)

    def _motion(self, values: Unknowns) -> dict[tuple[str, int], Weighted]:
        parts = super()._motion(values)
        if self.problem.follows.any():
            poses, news, rows = climb_rows(self.problem, values)
            parts["speed", Z] = news * self._tempers[poses], rows
        return parts

    def _weigh(self) -> None:
        problem, series, quick = self.problem, self._series, self._quick**2
        poses = problem.poses_of_ranges()[series.order]
        moves = np.diff(poses, axis=0, prepend=poses[:1])
        ways = np.linalg.norm(moves[:, POSITION], axis=1) + TURN_RADIUS * np.abs(moves[:, YAW])
        ways = np.where(series.begins, np.inf, ways + _AGEING * series.seconds + 1e-4)
        noises, news = series.unsorted(series.variances), series.unsorted(novelty(ways / _LENGTH))
        self._variances = noises + quick
        self._temper(self._variances / (noises + quick / news) / self._repeats)
        self._errors = LinkErrors(
            self._variances, np.array(self._quick), USUAL_SHARES, np.zeros(())
        )
        drifts = 2 * quick * (1 - np.exp(-series.SPAN * ways / _LENGTH))
        self._lasting.weigh(ways, problem.residuals()[series.order], drifts)
        problem.link_error = float(np.hypot(self._lasting.size, self._quick))
        problem.shares = self._lasting.shares

    def _learn(self) -> None:
        leverages = Leverages(self._equations(), self._jacobian)
        if self.problem.follows.any() and self.problem.spreads.poses.any():
            self._learn_climb(leverages)
        weights, rows = self._quick_rows()
        clear = self._errors.explain(rows.residuals).kinds[:, CLEAR]
        squares = (clear * self.weights) @ (rows.residuals**2 / self._variances)
        # A common term takes its share of each level, however little of that is news.
        left = self.weights * (1 - self.problem.links.common_shares(weights))
        taken = leverages(weights, rows, self._free < self._size)
        freedom = clear @ (left - taken / self._repeats)
        factor = variance_factor(squares, freedom, (_USUAL / self._quick) ** 2, _WORTH)
        learned = self._quick**2 + (factor - 1) * float(np.median(self._variances))
        self._quick = max(learned, self._quick**2 / 4, _LEAST**2) ** 0.5
        self._lasting.learn(self.problem.values.vector, leverages)
        if not self._of_site:
            self._hold_size(leverages(weights, rows, np.isin(self._free, self._index.poses)))
        self._weigh()

    def _learn_climb(self, leverages: Leverages) -> None:
        """The motion's noises, and with them how fast the height changes."""
        problem, (weights, rows) = self.problem, self._weighted_motion()["speed", Z]
        news, before = float(climb_rows(problem, problem.values)[1].sum()), problem.acceleration[1]
        squares = weights @ rows.residuals**2 / self._tempers.mean()
        factor = variance_factor(squares, news - leverages(weights, rows).sum())
        self._learn_motion(leverages, news)
        climb = problem.climb * (factor * problem.acceleration[1] / before) ** 0.5
        problem.climb = float(np.clip(climb, *_CLIMBS))

    def _hold_size(self, followed: Array) -> None:
        """A smaller path is smoother, so the best fit would make the ranges read too long.

        Integrating over the poses cancels that. By Laplace's approximation, it adds the logarithm
        of each range's slope to the cost, times the share (L,) of its error that poses `followed`.
        """
        problem, terms = self.problem, [SCALE, CURVE]
        distances = problem.predicted().distances
        by_terms = np.array([np.ones(len(distances)), 1 / (1 + distances)])
        shares = followed * self._tempers[problem.links.nearest - problem.anchor_count]
        slopes = 1 + problem.values.radio[terms] @ by_terms
        self._tilt[self._index.radio[terms]] = by_terms @ (shares / slopes)
