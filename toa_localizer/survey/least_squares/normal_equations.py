"""Solves normal equations whose poses form a band, with a narrow border of all other unknowns.

Time and memory grow in proportion to the poses, also for their covariances.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from toa_localizer.arrays import Array

# Blocks of about this many unknowns are large enough for numpy's calls not to count.
_BLOCK = 48


class NormalEquations:
    """The factors of a symmetric `matrix` whose first `banded` unknowns are the poses'."""

    def __init__(self, matrix: sparse.csr_matrix, banded: int) -> None:
        upper = sparse.triu(matrix[:banded, :banded], format="coo")
        self._border, self._banded = matrix[:banded, banded:], banded
        width = int((upper.col - upper.row).max(initial=0))
        self._factor = np.zeros((width + 1, banded))
        self._factor[upper.col - upper.row, upper.row] = upper.data
        if banded:
            self._factor = cholesky_banded(self._factor, lower=True, check_finite=False)
        self._coupling = self._solve_band(self._border.toarray())
        reduced = matrix[banded:, banded:].toarray() - self._border.T @ self._coupling
        scales = np.abs(np.diag(reduced)) ** -0.5
        # The covariance of the unknowns that are no poses.
        self.covariance = (
            np.linalg.inv(reduced * scales * scales[:, None]) * scales * scales[:, None]
        )

    def solve(self, right: Array) -> Array:
        poses = self._solve_band(right[: self._banded])
        rest = self.covariance @ (right[self._banded :] - self._border.T @ poses)
        return np.concatenate([poses - self._coupling @ rest, rest])

    def pose_covariances(self, size: int) -> Array:
        """(2, N, size, size), for poses of `size` unknowns: given the border, and through it.

        The first is Takahashi's recursion, in blocks.
        """
        width, count = len(self._factor) - 1, self._banded
        block = size * -(-max(_BLOCK, width) // size)
        lags = np.arange(2 * block)[:, None] - np.arange(block)
        inside, lags = (lags >= 0) & (lags <= width), np.clip(lags, 0, width)
        covariances, later = np.empty((count // size, size, size)), np.zeros((0, 0))
        for start in range((count - 1) // block * block, -1, -block):
            own = min(block, count - start)
            part = slice(own + len(later)), slice(own)
            factor = inside[part] * self._factor[lags[part], start + np.arange(own)]
            inverse = np.linalg.inv(factor[:own])
            link = factor[own:] @ inverse
            later = inverse.T @ inverse + link.T @ later @ link
            blocks = later.reshape(own // size, size, -1, size)
            covariances[start // size : (start + own) // size] = np.einsum("iaib->iab", blocks)
        coupling = self._coupling.reshape(len(covariances), size, -1)
        return np.array([covariances, coupling @ self.covariance @ coupling.transpose(0, 2, 1)])

    def _solve_band(self, right: Array) -> Array:
        if not right.size:
            return right
        return cho_solve_banded((self._factor, True), right, check_finite=False)
