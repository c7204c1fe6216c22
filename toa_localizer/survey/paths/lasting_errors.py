"""The prior of each link's lasting error: it changes over metres, and steps where a wall begins.

It is a Gauss-Markov process, as in the tracker. The cost of such a process is exactly that of its
changes from range to range, plus that of its levels, each weighted by how much of it is new. So the
levels can have the mixture of `radio/link_errors`, and a step frees just one change.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import CLEAR, LONG, USUAL_LINKS, USUAL_SHARES, LinkErrors
from toa_localizer.radio.priors import ANCHOR_LENGTH, ANCHOR_SHARE, LINK_ERROR
from toa_localizer.survey.least_squares.problem import Rows, Weighted
from toa_localizer.survey.least_squares.variance_components import Leverages, variance_factor
from toa_localizer.survey.paths.link_series import LinkSeries

# Its size on a clear link in metres: at first among walls, usually, and its limits. The usual one
# is worth so many residuals.
_FIRST, _USUAL, _SIZES, _WORTH = 0.03, LINK_ERROR * ANCHOR_SHARE**0.5, (0.02, 30.0), 3.0
# Under the convex prior, a long link pulls as one that is short by this share of the size.
_PULL = 0.05
# It ignores a link that starts out short by more than so many metres plus so many noises.
_FALSE, _FALSE_NOISES = 1.5, 10.0
_SPAN = 2  # an error lasts if it is in the median of so many ranges to either side
_THICKEST = 5.0  # metres that walls add at most


def novelty(ways: Array, steps: Array | float = 0.0) -> Array:
    """The share (L,) of each of a series' errors that its neighbours do not have.

    `ways` (L,) are the correlation lengths since the error before, and `steps` the chances that it
    was drawn anew.
    """
    new = np.tanh(ways / 2)
    new += steps * (1 - new)
    return (new + np.r_[new[1:], 1.0]) / 2


class LastingErrors:
    """For the unknowns `columns` (L,) of a `series`' ranges, which are `ranges` (L,) long.

    The mixture has a best fit for each choice of clear links. So among walls the prior is at first
    `convex`: it just forgives long links, and no short ones. Elsewhere that would do harm, as a
    misplaced anchor may read short.
    """

    def __init__(self, series: LinkSeries, columns: Array, ranges: Array, rounds: float) -> None:
        self._series, self._columns, self._ranges, self._rounds = series, columns, ranges, rounds
        self.convex, self.shares = series.shows_walls(), USUAL_SHARES
        self.size = _FIRST if self.convex else _USUAL

    def start(self, vector: Array, residuals: Array) -> None:
        """Puts the errors in `vector` where the `residuals` (L,) are."""
        errors = vector[self._columns] = self._series.median(residuals, -_SPAN, _SPAN)
        self._sound = errors > -_FALSE - _FALSE_NOISES * self._series.variances**0.5

    def weigh(self, ways: Array, residuals: Array, drifts: Array) -> None:
        """For the `ways` (L,) since each range before, and the `drifts` of `LinkSeries.steps`."""
        variance, lengths, tied = self.size**2, ways / ANCHOR_LENGTH, self._series.tied
        steady = 2 * variance * np.sinh(np.minimum(lengths, 10.0))
        own = np.minimum(self._series.SPAN * steady, 2 * variance)
        chances, steps = self._series.steps(residuals, drifts + own)
        self._changes = np.sqrt(steady + steps)[tied]
        self._calm = (steady[tied] / self._changes**2) ** 2
        self._freedom = 1 - novelty(lengths)[tied]
        self._news = novelty(lengths, chances) / self._rounds
        size = np.array(self.size)
        self._mixture = LinkErrors(size**2, size, self.shares, self._ranges)

    def cost(self, vector: Array) -> float:
        levels, changes = self._levels(vector[self._columns])[0], self._change_rows(vector)
        return float(self._news @ levels + changes.residuals @ changes.residuals / 2 / self._rounds)

    def rows(self, vector: Array) -> list[Weighted]:
        """Of the levels, and of the changes."""
        errors, changes = vector[self._columns], self._change_rows(vector)
        levels = Rows(-errors, self._columns[:, None], np.ones((len(errors), 1)))
        return [
            (self._news * self._levels(errors)[1], levels),
            (np.full(len(changes.residuals), 1 / self._rounds), changes),
        ]

    def learn(self, vector: Array, leverages: Leverages) -> None:
        errors, (levels, changes) = vector[self._columns], self.rows(vector)
        kinds, news = self._mixture.explain(errors).kinds, self._news * self._rounds
        squares = kinds[:, CLEAR] @ (news * (errors / self.size) ** 2)
        squares += self._calm @ changes[1].residuals ** 2
        freedom = kinds[:, CLEAR] @ (news - leverages(*levels))
        freedom += self._calm @ (self._freedom - leverages(*changes))
        usual = (_USUAL / self.size) ** 2
        factor = variance_factor(squares / self._rounds, freedom / self._rounds, usual, _WORTH)
        counts = USUAL_LINKS * USUAL_SHARES + self._news @ kinds
        self.size = float(np.clip(self.size * factor**0.5, *_SIZES))
        self.shares = counts / counts.sum()

    def walls(self, vector: Array) -> Array:
        """(L,): the metres of each error that obstacles are expected to have added.

        An excess that does not last, or that is too long for walls, is a false range.
        """
        errors, series = vector[self._columns], self._series
        walls = np.minimum(errors, series.median(errors, -_SPAN, _SPAN)).clip(0)
        walls *= (errors < _THICKEST) & ~series.is_alone
        return walls * self._mixture.explain(errors).kinds[:, LONG].sum(axis=1)

    def _levels(self, errors: Array) -> tuple[Array, Array]:
        """The cost (L,) of each error by itself, and its weight."""
        if not self.convex:
            seen = self._mixture.explain(errors)
            return -seen.log_densities, seen.weights
        scores = errors / self.size
        damping = np.sqrt(1 + (scores.clip(0) / _PULL) ** 2)
        return self._sound * scores**2 / (1 + damping), self._sound / damping / self.size**2

    def _change_rows(self, vector: Array) -> Rows:
        tied = self._series.tied
        columns = np.c_[self._columns[tied - 1], self._columns[tied]]
        slopes = np.outer(1 / self._changes, [-1.0, 1.0])
        return Rows(-(slopes * vector[columns]).sum(axis=1), columns, slopes)
