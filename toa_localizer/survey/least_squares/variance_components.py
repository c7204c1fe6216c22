"""Learns a noise from its residuals' squares over their degrees of freedom (Foerstner's method)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from toa_localizer.arrays import Array
from toa_localizer.survey.least_squares.normal_equations import NormalEquations
from toa_localizer.survey.least_squares.problem import Rows

_PROBES = 4  # random vectors that estimate a trace
_MOST = 10.0  # by which a variance changes in a round


class Leverages:
    """The share of each row's error that a fit takes up. Only sums over many rows are accurate."""

    def __init__(
        self, equations: NormalEquations, jacobian: Callable[[Array, Rows], sparse.csr_matrix]
    ) -> None:
        self._equations, self._jacobian = equations, jacobian
        self._random = np.random.default_rng(0)

    def __call__(self, weights: Array, rows: Rows, through: Array | None = None) -> Array:
        """(R,): by all free unknowns, or only `through` those of this mask."""
        if not len(weights):
            return weights
        J = self._jacobian(weights, rows)[:, :-1]
        probes = self._random.choice([-1.0, 1.0], (len(weights), _PROBES))
        steps = self._equations.solve(J.T @ probes)
        return (probes * (J @ (steps if through is None else steps * through[:, None]))).mean(1)


def variance_factor(
    squares: Array | float, freedom: Array | float, usual: float = 1.0, worth: float = 1.0
) -> float:
    """By which a variance should change. The `usual` factor is `worth` so many residuals."""
    factor = (squares + worth * usual) / (max(float(freedom), 0.0) + worth)
    return min(max(float(factor), 1 / _MOST), _MOST)
