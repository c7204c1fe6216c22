"""The distribution of one link's error: a mixture of kinds, from clear to garbage.

Each kind is a normal distribution about zero with a width of its own on either side, so exact
ranges give the exact pose. Stops and the tracker share it, and both learn each kind's share.
"""

from math import log, pi
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array

CLEAR, GRAZING, DETOUR, WALLS, SHORT, FALSE, GARBAGE = range(7)
LONG = slice(GRAZING, WALLS + 1)  # the kinds that an obstacle makes
# Each kind's share of the links until a site shows otherwise, and how many links that is worth.
USUAL_SHARES = np.array([0.84, 0.1, 0.03, 0.005, 0.015, 0.008, 0.002])
USUAL_LINKS = 25.0
# What each kind adds to the long and to the short side: metres, and multiples of a clear link's
# error. A person or a wall delays by decimetres, a reflection by metres. A receiver that triggers
# early reads short, a lost time stamp is off by a room's width, and an overflow by anything.
_LONG = np.square([[0, 0.15, 1, 1, 0, 5, 300], [0, 2.5, 6, 6, 0, 10, 0]])
_SHORT = np.square([[0, 0, 0, 0, 0.25, 5, 300], [0, 0, 0, 0, 2.5, 10, 0]])
# A signal that goes around a building's walls is longer by this share of its way.
_AROUND = 0.25**2 * np.eye(len(USUAL_SHARES))[WALLS]
# The three terms, for the long side and the short one.
_ADDED = np.array([*zip(_LONG, _SHORT), (_AROUND, 0 * _AROUND)])
# A longer link meets more walls. The odds of that kind grow with this power of its length plus so
# many metres, which keep the links within one room alike.
_LENGTH_POWERS, _NEARBY = 3 * np.eye(len(USUAL_SHARES))[WALLS], 5.0
# An obstacle weakens the direct path, so a link behind one also scatters more. Its odds for each
# kind grow with this power of its scatter, up to so many times the usual one.
_ROUGHNESS_POWERS, _ROUGHEST = np.array([0, 2, 2.5, 2.5, 0, 1, 0]), 6.0
# Standard deviations beyond which a long link is called blocked, and a short one left out.
BLOCKED, _TOO_SHORT = 3.0, 5.0
# A link that is longer by this many metres says nothing of the pose, whatever the cause.
_LONGEST_DETOUR = 3.0


class Explanation(NamedTuple):
    """What the mixture makes of residuals (...)."""

    log_densities: Array  # (...)
    kinds: Array  # (..., 7) each kind's probability
    variances: Array  # (..., 7) each kind's, on the residual's side

    @property
    def weights(self) -> Array:
        """(...): the information in each residual, in 1 / m^2."""
        return np.add.reduce(self.kinds / self.variances, -1)


class LinkErrors:
    """The mixture for links whose error has `variances` (...) when they are clear.

    `sizes` (...) is the part of that error, in metres, that the kinds scale with, and `shares`
    (..., 7) their prior probabilities. `ranges` (...) are their lengths. The shapes need only
    broadcast.
    """

    def __init__(self, variances: Array, sizes: Array, shares: Array, ranges: Array) -> None:
        # In here the kinds are the first axis, along which numpy sums three times as fast.
        axes = max(variances.ndim, ranges.ndim, shares.ndim - 1)
        fixed, by_size, by_range = _ADDED.reshape(*_ADDED.shape, *[1] * axes)
        self._added = fixed + by_size * (sizes * sizes) + by_range * (ranges * ranges)
        self._last = (*range(1, axes + 1), 0)
        shares = shares[(None,) * (axes + 1 - shares.ndim)].transpose(axes, *range(axes))
        self._shares = np.log(shares, out=np.full(shares.shape, -np.inf), where=shares > 0)
        self._shares += log(2 / pi) / 2
        self.set_variances(variances)

    def set_variances(self, variances: Array) -> None:
        """Takes other `variances` for the same links."""
        self._sides = variances + self._added
        self._deviations = deviations = np.sqrt(self._sides)
        self._peaks = self._shares - np.log(deviations[0] + deviations[1])

    def mean_variances(self) -> Array:
        """(..., 7): the geometric mean of each kind's two sides."""
        return (self._deviations[0] * self._deviations[1]).transpose(self._last)

    def explain(self, residuals: Array) -> Explanation:
        """The density and the kinds of `residuals` (...), in metres."""
        long, short, peaks, last = self._sides[0], self._sides[1], self._peaks, self._last
        while residuals.ndim >= peaks.ndim:
            long, short, peaks = long[:, None], short[:, None], peaks[:, None]
            last = (*range(1, peaks.ndim), 0)
        variances = np.where(residuals > 0, long, short)
        logs = peaks - (residuals * residuals / 2) / variances
        top = np.maximum.reduce(logs)
        kinds = np.exp(logs - top)
        total = np.add.reduce(kinds)
        kinds /= total
        return Explanation(top + np.log(total), kinds.transpose(last), variances.transpose(last))


def shares_given(shares: Array, roughness: Array) -> Array:
    """The `shares` (..., 7) for links that scatter `roughness` (...) times as much as is usual."""
    odds = shares * np.minimum(roughness, _ROUGHEST)[..., None] ** _ROUGHNESS_POWERS
    return odds / odds.sum(axis=-1, keepdims=True)


def shares_at(shares: Array, ranges: Array, usual: Array | float) -> Array:
    """The `shares` (..., 7) for links of these `ranges` (...), where most are of a `usual` one."""
    odds = shares * ((ranges + _NEARBY) / (usual + _NEARBY))[..., None] ** _LENGTH_POWERS
    return odds / odds.sum(axis=-1, keepdims=True)


def mean_excess(shares: Array, size: float, distance: float) -> float:
    """The metres that obstacles add on average to a link of this `distance` and error `size`."""
    widths = np.sqrt(_LONG[0] + _LONG[1] * size**2 + _AROUND * distance**2)
    return float(shares[LONG] @ widths[LONG]) * (2 / np.pi) ** 0.5


def blocked_and_left_out(residuals: Array, errors: Array) -> tuple[Array, Array]:
    """Which `residuals` (L,) to call blocked and which left out, if clear links have `errors`.

    These are names for the status. The estimate weighs every link by its probabilities.
    """
    long = residuals > BLOCKED * errors
    false = long & (residuals > _LONGEST_DETOUR) | (residuals < -_TOO_SHORT * errors)
    return long & ~false, false
