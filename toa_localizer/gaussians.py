"""The formulas of normal distributions and their mixtures that several layers share."""

import numpy as np

from toa_localizer.arrays import Array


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
    return spread + (weights @ covariances.reshape(len(covariances), -1)).reshape(spread.shape)


def moments(means: Array, covariances: Array, weights: Array) -> tuple[Array, Array]:
    """The mean (..., n) and the covariance (..., n, n) of a mixture of H normal distributions.

    `means` is (H, n) and `covariances` (H, n, n). Each row of `weights` (..., H) sums to one.
    """
    mean = weights @ means
    return mean, covariance_about(means - mean[..., None, :], covariances, weights)


def with_narrower_prior(
    mean: Array, covariance: Array, entries: list[int], wide: float, narrow: float
) -> tuple[Array, Array]:
    """The moments of a posterior, if at even odds some constants are smaller than it assumed.

    The `entries` had the prior variance `wide`. A `narrow` one amounts to measuring them as zero,
    and the likelihood of that measurement weighs the two priors against each other.
    """
    noise, HP = 1 / (1 / narrow - 1 / wide), covariance[entries]
    S = HP[:, entries] + noise * np.eye(len(entries))
    solved = np.linalg.solve(S, np.concatenate([mean[entries, None], HP], axis=1))
    cost = mean[entries] @ solved[:, 0] + np.linalg.slogdet(S / (noise + wide))[1]
    weight, change = (1 - np.tanh(cost / 4)) / 2, HP.T @ solved
    between = (1 - weight) * np.outer(change[:, 0], change[:, 0])
    return mean - weight * change[:, 0], covariance - weight * (change[:, 1:] - between)
