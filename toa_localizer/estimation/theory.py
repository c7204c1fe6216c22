"""The paper's closed forms for the errors of the first steps.

Each function takes the arguments of `crlb`, with one `sigma` for all anchors in the paper.
"""

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.estimation.second_step import trial_arguments

__all__ = ["bias_eli_mse", "linear_mse", "noise_estimate_bias"]


def linear_mse(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike = 1
) -> Array:
    """The exact mean squared error (n, n) of Bias-Eli-Lin's and Noise-Est-Lin's position.

    It is the position block of (A'A)^-1 A' Lambda A (A'A)^-1.
    """
    AtA, AtLA, _ = _normal_matrices(anchors, position, sigma, repeats)
    return _sandwich(AtA, AtLA)[:-1, :-1]


def noise_estimate_bias(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike = 1
) -> float:
    """The exact bias of Noise-Est-Lin's noise variance: minus the position's squared error."""
    return -float(np.trace(linear_mse(anchors, position, sigma, repeats)))


def bias_eli_mse(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike = 1
) -> Array:
    """The asymptotic mean squared error (n, n) of Bias-Eli, from its proof of consistency."""
    AtA, AtLA, x = _normal_matrices(anchors, position, sigma, repeats)
    K = np.column_stack([np.eye(len(x)), 2 * x])
    return _sandwich(K @ AtA @ K.T, K @ AtLA @ K.T)


def _normal_matrices(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike
) -> tuple[Array, Array, Array]:
    points, x, variances, counts = trial_arguments(anchors, position, sigma, repeats)
    A = np.column_stack([-2 * points, np.ones(len(points))])
    if np.linalg.matrix_rank(A[counts > 0]) < A.shape[1]:
        raise GeometryError("the anchors lie on one line or plane, which the theory excludes")
    Lambda = 4 * ((points - x) ** 2).sum(axis=1) * variances + 2 * variances**2
    return (A.T * counts) @ A, (A.T * (counts * Lambda)) @ A, x


def _sandwich(bread: Array, filling: Array) -> Array:
    return np.linalg.solve(bread, np.linalg.solve(bread, filling).T)
