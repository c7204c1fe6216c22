"""A bank of Kalman filters that differ in motion and in multipath (interacting multiple models)."""

from math import exp, log

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import moments

# No filter's weight reaches zero, from where it could not come back.
_LEAST_WEIGHT = 1e-12


def switching(count: int, changes: float) -> Array:
    """The transitions (count, count) between models that are drawn anew `changes` times."""
    kept = exp(-changes)
    return np.eye(count) * kept + (1 - kept) / count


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
        self.weights = joint.sum(axis=1)
        shares = joint / self.weights[:, None]
        self.means, self.covariances = moments(self.means, self.covariances, shares)

    def propagate(self, F: Array, Q: Array | float = 0.0) -> None:
        """P = F P F' + Q, on the leading m entries that F (K, m, m) or (m, m) covers."""
        P, m = self.covariances, F.shape[-1]
        P[:, :m] = F @ P[:, :m]
        P[:, :, :m] = P[:, :, :m] @ np.swapaxes(F, -1, -2)
        P[:, :m, :m] += Q

    def decay(self, kept: Array, variances: Array | float) -> None:
        """A Gauss-Markov step: keeps a share (K, n) of each entry, at steady `variances` (K, n)."""
        self.means *= kept
        self.covariances *= kept[..., None] * kept[:, None]
        diagonal = np.arange(kept.shape[1])
        self.covariances[:, diagonal, diagonal] += variances * (1 - kept**2)

    def reset(self, index: int, variance: Array | float) -> None:
        """Makes an entry, which may be one past the end, unknown and unrelated to the others."""
        if index == self.means.shape[1]:
            self.means = np.pad(self.means, ((0, 0), (0, 1)))
            self.covariances = np.pad(self.covariances, ((0, 0), (0, 1), (0, 1)))
        self.means[:, index] = self.covariances[:, index] = self.covariances[:, :, index] = 0.0
        self.covariances[:, index, index] = variance

    def update(self, innovations: Array, HP: Array, S: Array) -> float:
        """The Kalman update for innovations (K, L) of covariance S (K, L, L), given H P.

        Returns the logarithm of their likelihood, less a constant.
        """
        solved = np.linalg.solve(S, np.concatenate([innovations[..., None], HP], axis=2))
        change = HP.transpose(0, 2, 1) @ solved
        self.means += change[..., 0]
        P = self.covariances - change[..., 1:]
        self.covariances = (P + P.transpose(0, 2, 1)) / 2
        costs = (innovations * solved[..., 0]).sum(axis=1) + np.linalg.slogdet(S)[1]
        weights = self.weights * np.exp((costs.min() - costs) / 2) + _LEAST_WEIGHT
        self.weights = weights / weights.sum()
        return log(weights.sum()) - float(costs.min()) / 2
