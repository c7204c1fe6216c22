"""A bank of Kalman filters that differ in motion and in multipath (interacting multiple models)."""

from functools import cache
from math import exp

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.gaussians import moments, whitening
from toa_localizer.together import together

# No filter's weight reaches zero, from where it could not come back.
_LEAST_WEIGHT = 1e-12


def switching(counts: tuple[int, int], changes: tuple[float, float]) -> Array:
    """The transitions (K, K) between models that each pair one of two `counts` of choices.

    Each choice is drawn anew so many times as `changes` says.
    """
    one, other = exp(-changes[0]), exp(-changes[1])
    chances = [one * other, one * (1 - other), (1 - one) * other, (1 - one) * (1 - other)]
    return _draws(counts) @ np.array(chances)


@cache
def _draws(counts: tuple[int, int]) -> Array:
    """The transitions (K, K, 4) if neither choice, the second, the first or both are drawn anew."""
    first, second = ((np.eye(count), np.full((count, count), 1 / count)) for count in counts)
    return np.stack([np.kron(one, other) for one in first for other in second], axis=2)


class FilterBank:
    """K Gaussians over one state: `means` (K, n), `covariances` (K, n, n) and `weights` (K,)."""

    def __init__(self, mean: Array, covariance: Array, count: int) -> None:
        self.means = np.tile(mean, (count, 1))
        self.covariances = np.tile(covariance, (count, 1, 1))
        self.weights = np.full(count, 1 / count)

    def moments(self, part: slice) -> tuple[Array, Array]:
        """The mixture's mean and covariance of a part of the state."""
        return moments(self.means[:, part], self.covariances[:, part, part], self.weights)

    def mix(self, transitions: Array) -> None:
        """The interaction step, given the chances (K, K) of each model after each other one."""
        joint = transitions * self.weights  # [to, from]
        self.weights = transitions @ self.weights
        shares = joint / self.weights[:, None]
        self.means, self.covariances = moments(self.means, self.covariances, shares)

    def propagate(self, F: Array, Q: Array | float = 0.0) -> None:
        """P = F P F' + Q, on the leading m entries that F (K, m, m) or (m, m) covers."""
        P, m = self.covariances, F.shape[-1]
        rows = F @ P[:, :m]
        corner = rows[..., :m] @ F.swapaxes(-1, -2) + Q
        rows[..., :m] = corner.swapaxes(1, 2)
        P[:, :m] = rows
        P[:, m:, :m] = rows[..., m:].swapaxes(1, 2)

    def shear(self, U: Array, sources: list[int]) -> None:
        """P = F P F', where F adds U (K, c, n) times the c entries `sources` to all n."""
        rows = self.covariances.take(sources, axis=1)
        rows += rows.take(sources, axis=2) @ U / 2
        both = np.concatenate([rows, U, rows], axis=1)
        self.covariances += both[:, len(sources) :].swapaxes(1, 2) @ both[:, : -len(sources)]

    def decay(self, kept: Array, variances: Array | float) -> None:
        """A Gauss-Markov step: keeps a share (V, n) of each entry, at steady `variances` (V, n).

        The filters take the V rows in turn.
        """
        means = self.means.reshape(-1, *kept.shape)
        P = self.covariances.reshape(*means.shape, -1)
        means *= kept
        P *= kept[:, :, None] @ kept[:, None]
        diagonals(P)[...] += variances * (1 - kept * kept)
        self.means, self.covariances = means.reshape(-1, P.shape[3]), P.reshape(-1, *P.shape[2:])

    def reset(self, index: int, variance: Array | float) -> None:
        """Makes an entry, which may be one past the end, unknown and unrelated to the others."""
        if index == self.means.shape[1]:
            means, covariances, count = self.means, self.covariances, len(self.weights)
            self.means = np.empty((count, index + 1))
            self.covariances = np.empty((count, index + 1, index + 1))
            self.means[:, :index], self.covariances[:, :index, :index] = means, covariances
        self.means[:, index] = self.covariances[:, index] = self.covariances[:, :, index] = 0.0
        self.covariances[:, index, index] = variance

    async def update(self, innovations: Array, HP: Array, S: Array) -> float:
        """The Kalman update for innovations (K, L) of covariance S (K, L, L), given H P.

        Returns the logarithm of their likelihood, less a constant.
        """
        W, scores, self.weights, likelihood = await together(_weigh, innovations, S, self.weights)
        G = W @ HP
        self.means += (scores @ G)[:, 0]
        self.covariances -= G.swapaxes(1, 2) @ G.copy()  # numpy is slower on one array twice
        return likelihood.item()


def _weigh(innovations: Array, S: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """S's whitening, the white innovations (K, 1, L), the new weights and the log-likelihood."""
    W = whitening(S)
    scores = innovations[..., None, :] @ W.swapaxes(-1, -2)
    logs = (np.log(diagonals(W)) - scores[..., 0, :] ** 2 / 2).sum(axis=-1)
    top = logs.max(axis=-1, keepdims=True)
    weights = weights * np.exp(logs - top) + _LEAST_WEIGHT
    total = weights.sum(axis=-1, keepdims=True)
    return W, scores, weights / total, np.log(total) + top
