"""The formulas of normal distributions and their mixtures that several layers share."""

from functools import cache
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity


class Gaussian(NamedTuple):
    """A normal distribution of n values, or a stack of them."""

    mean: Array  # (..., n)
    covariance: Array  # (..., n, n)

    def mapped(self, matrix: Array) -> "Gaussian":
        """That of the values times a `matrix` (..., m, n)."""
        mean = (matrix @ self.mean[..., None])[..., 0]
        return Gaussian(mean, matrix @ self.covariance @ matrix.swapaxes(-1, -2))

    def part(self, entries: slice) -> "Gaussian":
        return Gaussian(self.mean[..., entries], self.covariance[..., entries, entries])


def mahalanobis_squared(apart: Array, covariances: Array) -> Array:
    """The squared length (...) of `apart` (..., n) in standard deviations: d' C^-1 d."""
    return (apart * np.linalg.solve(covariances, apart[..., None])[..., 0]).sum(axis=-1)


def student_cost(squares: Array, freedom: float, dimension: int = 1) -> Array:
    """Minus twice the log density of Student's t, for `squares` of standard deviations.

    It is zero at zero. It grows slowly far out, so that one outlier cannot decide alone.
    """
    return (freedom + dimension) * np.log1p(squares / freedom)


def normalized(log_weights: Array) -> Array:
    """Probabilities (H,) in the ratios that `log_weights` give."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def covariance_about(apart: Array, covariances: Array, weights: Array) -> Array:
    """The covariance (..., n, n) of a mixture about a point from which its means are `apart`.

    `apart` is (..., H, n), `covariances` (H, n, n) and `weights` (..., H).
    """
    spread = (apart.swapaxes(-1, -2) * weights[..., None, :]) @ apart
    spread += (weights @ covariances.reshape(*covariances.shape[:-2], -1)).reshape(spread.shape)
    return spread


def moments(means: Array, covariances: Array, weights: Array) -> tuple[Array, Array]:
    """The mean (..., n) and the covariance (..., n, n) of a mixture of H normal distributions.

    `means` is (H, n) and `covariances` (H, n, n). Each row of `weights` (..., H) sums to one.
    With weights (J, H), all three may have one more axis in front.
    """
    mean = weights @ means
    means = means[:, None] if means.ndim > 2 else means
    return mean, covariance_about(means - mean[..., None, :], covariances, weights)


def positive_part(matrix: Array) -> Array:
    """A symmetric `matrix` (n, n) with its negative eigenvalues set to zero."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


def whitening(covariances: Array) -> Array:
    """The inverses W of the Cholesky factors of `covariances` C (..., n, n): W C W' = I.

    Factoring [[C, .], [I, vast I]] leaves W' in the lower corner, faster than numpy inverts.
    """
    n = covariances.shape[-1]
    blocks = np.empty((*covariances.shape[:-2], 2 * n, 2 * n))
    blocks[...] = _border(n)
    blocks[..., :n, :n] = covariances
    return np.linalg.cholesky(blocks)[..., n:, :n].swapaxes(-1, -2)


@cache
def _border(n: int) -> Array:
    return np.kron([[0.0, 1.0], [1.0, 1e100]], np.eye(n))


def with_narrower_prior(
    posterior: Gaussian, wide: Array | float, narrow: Array | float, entries: slice
) -> Gaussian:
    """The `posterior`, if at even odds some constants are smaller than was assumed.

    The `entries` had the prior variance `wide` (...). A `narrow` one amounts to measuring them as
    zero, and the likelihood of that measurement weighs the two priors against each other.
    """
    mean, covariance = posterior
    noise = np.asarray(1 / (1 / narrow - 1 / wide))
    unit = identity(entries.stop - entries.start)
    W = whitening(covariance[..., entries, entries] + noise[..., None, None] * unit)
    scores = W @ mean[..., entries, None]
    G = W @ covariance[..., entries, :]
    volumes = np.log(diagonals(W) ** 2 * (noise + wide)[..., None])
    cost = (scores[..., 0] ** 2 - volumes).sum(axis=-1)[..., None, None]
    weight = (1 - np.tanh(cost / 4)) / 2  # of the narrow prior
    shift = scores.swapaxes(-1, -2) @ G
    change = G.swapaxes(-1, -2) @ G - (1 - weight) * shift * shift.swapaxes(-1, -2)
    return Gaussian(mean - (weight * shift)[..., 0, :], covariance - weight * change)
