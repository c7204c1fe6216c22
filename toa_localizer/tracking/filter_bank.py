"""A bank of Kalman filters that differ in how they move (interacting multiple models).

The banks of many tags may be stacked, so every shape here may have more axes in front.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity
from toa_localizer.gaussians import Gaussian, moments, whitening

# No filter's weight reaches zero, from where it could not come back.
_LEAST_WEIGHT = 1e-12


class Prediction(NamedTuple):
    """What K filters expect of L measured values."""

    residuals: Array  # (K, L)
    HP: Array  # (K, L, n) the covariance of the values with the state
    S: Array  # (K, L, L) the covariance of the residuals


class FilterBank(NamedTuple):
    """K Gaussians over one state. The methods that return no bank change the arrays in place."""

    means: Array  # (K, n)
    covariances: Array  # (K, n, n)
    weights: Array  # (K,)

    @classmethod
    def of(cls, mean: Array, covariance: Array, count: int) -> "FilterBank":
        """So many equal filters."""
        means, covariances = np.tile(mean, (count, 1)), np.tile(covariance, (count, 1, 1))
        return cls(means, covariances, np.full(count, 1 / count))

    def part(self, entries: Sequence[int]) -> "FilterBank":
        """The bank over some `entries` of the state."""
        covariances = self.covariances.take(entries, axis=-2).take(entries, axis=-1)
        return FilterBank(self.means.take(entries, axis=-1), covariances, self.weights)

    def moments(self, part: slice = slice(None)) -> Gaussian:
        """The mixture's mean and covariance of a part of the state."""
        means, covariances = self.means[..., part], self.covariances[..., part, part]
        mean, covariance = moments(means, covariances, self.weights[..., None, :])
        return Gaussian(mean[..., 0, :], covariance[..., 0, :, :])

    def mixed(self, changes: Array) -> "FilterBank":
        """The interaction step, after the mode has been drawn anew so many times as `changes`."""
        stays, count = np.exp(-changes)[..., None, None], self.weights.shape[-1]
        joint = (stays * identity(count) + (1 - stays) / count) * self.weights[..., None, :]
        weights = np.add.reduce(joint, -1)
        shares = joint / weights[..., None]
        return FilterBank(*moments(self.means, self.covariances, shares), weights)

    def propagate(self, F: Array, Q: Array | float = 0.0) -> None:
        """P = F P F' + Q, on the leading m entries that F (K, m, m) or (m, m) covers."""
        P, m = self.covariances, F.shape[-1]
        rows = F @ P[..., :m, :]
        rows[..., :m] = (rows[..., :m] @ F.swapaxes(-1, -2) + Q).swapaxes(-1, -2)
        P[..., :m, :] = rows
        P[..., m:, :m] = rows[..., m:].swapaxes(-1, -2)

    def shear(self, U: Array, sources: list[int]) -> None:
        """P = F P F', where F adds U (K, c, n) times the c entries `sources` to all n."""
        P, count = self.covariances, len(sources)
        rows = P.take(sources, axis=-2)
        rows += rows.take(sources, axis=-1) @ U / 2
        both = np.concatenate([rows, U, rows], axis=-2)
        P += both[..., count:, :].swapaxes(-1, -2) @ both[..., :-count, :]

    def scale(self, kept: Array, variances: Array) -> None:
        """Keeps a share (n,) of each entry, and adds noise of `variances` (K or 1, n) to it."""
        (means, P, _), kept = self, kept[..., None, :]
        means *= kept
        P *= np.einsum("...i,...j->...ij", kept, kept)
        diagonals(P)[...] += variances

    def jump(self, ends: Array, variances: Array) -> None:
        """Entries become zero with the probabilities `ends` (n,), and jump by `variances` (n,)."""
        doubt = (ends * (1 - ends))[..., None, :] * self.means**2
        self.scale(1 - ends, doubt + variances[..., None, :])

    def predict(self, residuals: Array, H: Array, variances: Array) -> Prediction:
        """For values with the Jacobians H (K, L, n), and with noise of `variances` (L,)."""
        HP = H @ self.covariances
        S = HP @ H.swapaxes(-1, -2)
        diagonals(S)[...] += variances[..., None, :]
        return Prediction(residuals, HP, S)

    def update(self, prediction: Prediction) -> None:
        """The Kalman update. Each filter's weight grows with how well it has predicted."""
        (means, P, weights), W = self, whitening(prediction.S)
        scores, G = prediction.residuals[..., None, :] @ W.swapaxes(-1, -2), W @ prediction.HP
        means += (scores @ G)[..., 0, :]
        P -= G.swapaxes(-1, -2) @ G.copy()  # numpy is slower on one array twice
        logs = np.add.reduce(np.log(diagonals(W)) - scores[..., 0, :] ** 2 / 2, -1)
        weights *= np.exp(logs - np.maximum.reduce(logs, -1, keepdims=True))
        weights += _LEAST_WEIGHT
        weights /= np.add.reduce(weights, -1, keepdims=True)
