"""Solves normal equations whose poses form a band, with a border of all other unknowns.

Time and memory grow in proportion to the poses, also for their covariances. On a large site the
band is cut into pieces, each of which meets only the few anchors that were heard there.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, lu_factor, lu_solve
from scipy.linalg.lapack import dtbtrs

from toa_localizer.arrays import Array

# Blocks of about this many unknowns are large enough for numpy's calls not to count.
_BLOCK = 48
_ROWS, _COLUMNS = 20_000, 16  # of the band and of the border that are copied at once
# A piece of the band has at least so many unknowns. There is a cut for every so many of the border,
# or fewer if the band is wider than that.
_PIECE, _BORDER_PER_CUT = 600, 16


class NormalEquations:
    """The factors of a symmetric `matrix` whose first `banded` unknowns are the poses'.

    It has `added` on its diagonal. `pose_covariances` needs the band `whole`.
    """

    def __init__(
        self,
        matrix: sparse.csr_matrix,
        banded: int,
        whole: bool = False,
        added: Array | None = None,
    ) -> None:
        size = matrix.shape[0]
        added = np.zeros(size) if added is None else added
        width = max((int(lags.max(initial=0)) for _, lags, _ in _band(matrix, banded)), default=0)
        self._site = size - banded
        most = min(banded // _PIECE, self._site // max(_BORDER_PER_CUT, width))
        cuts = np.linspace(0, banded, 2 if whole else max(most, 1) + 1).astype(int)
        # The unknowns at each cut join the border, so that no two pieces touch.
        self._inner = inner = np.arange(size) < banded
        inner[(cuts[1:-1, None] + np.arange(width)).ravel()] = False
        index = np.r_[0, np.cumsum(inner)]
        self._factor = np.zeros((width + 1, index[-1]), order="F")
        for rows, lags, values in _band(matrix, banded):
            kept = inner[rows] & inner[rows + lags]
            self._factor[lags[kept], index[rows[kept]]] = values[kept]
        self._factor[0] += added[inner]
        if banded:
            self._factor = cholesky_banded(
                self._factor, overwrite_ab=True, lower=True, check_finite=False
            )
        outer = matrix[np.nonzero(~inner)[0]]
        self._border = outer[:, inner].T.tocsr()
        reduced = outer[:, ~inner].toarray() + np.diag(added[~inner])
        del outer
        for piece in map(slice, index[cuts[:-1]], index[cuts[1:]]):
            own = self._border[piece]
            met = np.unique(own.indices)
            if len(met):
                dense = own[:, met].toarray("F")
                whitened = dtbtrs(self._factor[:, piece], dense, uplo="L", overwrite_b=True)[0]
                reduced[np.ix_(met, met)] -= whitened.T @ whitened
        self._scales = np.abs(np.diag(reduced))[:, None] ** -0.5
        self._reduced = lu_factor(reduced * self._scales * self._scales.T) if len(reduced) else None

    @cached_property
    def covariance(self) -> Array:
        """Of the unknowns that are no poses."""
        count = len(self._scales)
        site = slice(count - self._site, count)
        inverse = self._solve_border(np.eye(count)[:, site])[site]
        return (inverse + inverse.T) / 2

    def solve(self, right: Array) -> Array:
        inner, solution = self._inner, np.empty(right.shape)
        reduced = right[~inner] - self._border.T @ self._solve_band(right[inner])
        solution[~inner] = self._solve_border(reduced)
        solution[inner] = self._solve_band(right[inner] - self._border @ solution[~inner])
        return solution

    def pose_covariances(self, firsts: Array, size: int) -> Array:
        """(2, N, size, size): given the border, and through it.

        Each pose has `size` unknowns in a row, from its one of the `firsts` (N,) on.
        """
        axes, count = np.arange(size), self._border.shape[1]
        lags, rows = np.abs(axes[:, None] - axes), firsts[:, None] + axes
        own = self._near_diagonal(size)[rows[:, np.minimum.outer(axes, axes)], lags]
        coupling = np.empty((*rows.shape, count))
        for some in (slice(first, first + _COLUMNS) for first in range(0, count, _COLUMNS)):
            coupling[..., some] = self._solve_band(self._border[:, some].toarray())[rows]
        return np.array([own, coupling @ self.covariance @ coupling.transpose(0, 2, 1)])

    def _near_diagonal(self, size: int) -> Array:
        """The band's inverse at and below its diagonal, by Takahashi's recursion in blocks."""
        width, count = len(self._factor) - 1, self._factor.shape[1]
        block = max(_BLOCK, width)
        lags = np.arange(2 * block)[:, None] - np.arange(block)
        inside, lags = (lags >= 0) & (lags <= width), np.clip(lags, 0, width)
        found, later = np.empty((count, size)), np.zeros((0, 0))
        for start in range((count - 1) // block * block, -1, -block):
            own = np.arange(min(block, count - start))
            part = slice(len(own) + len(later)), slice(len(own))
            factor = inside[part] * self._factor[lags[part], start + own]
            inverse = np.linalg.inv(factor[: len(own)])
            link = factor[len(own) :] @ inverse
            below = -later @ link
            later = inverse.T @ inverse - link.T @ below
            columns = np.vstack([later, below, np.zeros((size, len(own)))])
            found[start + own] = columns[own[:, None] + np.arange(size), own[:, None]]
        return found

    def _solve_band(self, right: Array) -> Array:
        if not right.size:
            return right
        return cho_solve_banded((self._factor, True), right, check_finite=False)

    def _solve_border(self, right: Array) -> Array:
        if not right.size:
            return right
        scales = self._scales if right.ndim == 2 else self._scales[:, 0]
        return scales * lu_solve(self._reduced, scales * right)


def _band(matrix: sparse.csr_matrix, banded: int) -> Iterator[tuple[Array, Array, Array]]:
    """Some of the band's entries at a time: rows, distances right of the diagonal, and values."""
    for first in range(0, banded, _ROWS):
        bounds = matrix.indptr[first : min(first + _ROWS, banded) + 1]
        rows = first + np.arange(len(bounds) - 1).repeat(np.diff(bounds))
        columns, values = (own[bounds[0] : bounds[-1]] for own in (matrix.indices, matrix.data))
        kept = (columns >= rows) & (columns < banded)
        yield rows[kept], (columns - rows)[kept], values[kept]
