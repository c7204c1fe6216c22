"""Learns a noise from its residuals' squares over their degrees of freedom (Foerstner's method)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from toa_localizer.arrays import Array
from toa_localizer.survey.least_squares.normal_equations import NormalEquations
from toa_localizer.survey.least_squares.problem import Rows

_PROBES, _FINE_PROBES = 4, 16  # random vectors that estimate a trace, and a move
_MOST = 10.0  # by which a variance changes in a round


class Leverages:
    """The share of each row's error that a fit takes up. Only sums over many rows are accurate."""

    def __init__(
        self, equations: NormalEquations, jacobian: Callable[[Array, Rows], sparse.csr_matrix]
    ) -> None:
        self._equations, self._jacobian = equations, jacobian
        self._random = np.random.default_rng(0)

    def __call__(self, weights: Array, rows: Rows) -> Array:
        """(R,)."""
        if not len(weights):
            return weights
        J, probes, steps = self._probed(weights, rows, _PROBES)
        return (probes * (J @ steps)).mean(axis=1)

    def moves(self, weights: Array, rows: Rows, columns: Array) -> Array:
        """(R, K): how far an error of each row moves its own unknowns, in `columns` (R, K)."""
        _, probes, steps = self._probed(weights, rows, _FINE_PROBES)
        steps = np.pad(steps, ((0, 1), (0, 0)))
        return np.array([(steps[own] * probes).mean(axis=1) * weights**0.5 for own in columns.T]).T

    def _probed(
        self, weights: Array, rows: Rows, count: int
    ) -> tuple[sparse.csr_matrix, Array, Array]:
        J = self._jacobian(weights, rows)[:, :-1]
        probes = self._random.choice([-1.0, 1.0], (len(weights), count))
        return J, probes, self._equations.solve(J.T @ probes)


def variance_factor(
    squares: Array | float, freedom: Array | float, usual: float = 1.0, worth: float = 1.0
) -> float:
    """By which a variance should change. The `usual` factor is `worth` so many residuals."""
    factor = (squares + worth * usual) / (max(float(freedom), 0.0) + worth)
    return min(max(float(factor), 1 / _MOST), _MOST)
