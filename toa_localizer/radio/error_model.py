"""The error model of real radios.

    range = distance + offset + scale * distance + curve * ln((1 + distance) / 6)
            + steepness * sin(elevation)^2 + link error + noise

The link error is constant while the tag stands, and has a heavy tail on the long side, where
blocked links lie. `docs/accuracy.md` gives the reason for each constant.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.settings import Group, setting

# Radios are trimmed at a few metres: that is where the scale and the curve add no error.
PIVOT = 5.0
# The noise assumed until it has been measured, in metres.
NOISE = 0.05
# A link's residual u, in standard deviations, has the density (1 + u^2 / tail)^(-tail / 2).
# On the short side that is nearly normal. On the long side `Belief.tail` follows the site.
SHORT_TAIL = 30.0
# Standard deviations beyond which a link looks blocked, and beyond which it is left out.
BLOCKED, LEFT_OUT = 3.0, 10.0
# How many residuals the prior link error is worth.
PRIOR_RESIDUALS = 4.0
# The share of what was learned that survives a stop, so that temperature drift is followed.
_MEMORY = 0.99


@dataclass(frozen=True)
class Calibration(Group):
    """What is known of a site's radios before the first range. The defaults are the priors."""

    scale: float = setting(0.0, "Error per metre of distance.", bounds=(-0.5, 0.5))
    curve: float = setting(0.0, "Error per unit of ln((1 + d) / 6).", "m", bounds=(-2.0, 2.0))
    link_error: float = setting(0.1, "Error of a clear link.", "m", bounds=(0.0, 10.0))
    offset_error: float = setting(0.15, "Uncertainty of the offset.", "m", bounds=(1e-6, 10.0))
    scale_error: float = setting(0.01, "Uncertainty of the scale.", bounds=(1e-6, 1.0))
    curve_error: float = setting(0.08, "Uncertainty of the curve.", "m", bounds=(1e-6, 10.0))
    steepness: float = setting(0.0, "Error of a link that points straight up.", "m", bounds=(-2, 2))


@dataclass(frozen=True)
class Belief:
    """The common bias (error at the pivot, scale, curve) and the link error, as learned so far."""

    mean: Array
    covariance: Array
    link_variance: float
    steepness: float
    residuals: float = PRIOR_RESIDUALS
    blocked_links: float = 1.0  # of `links` seen: one in 25 until the site shows otherwise
    links: float = 25.0
    height: tuple[float, float] | None = None  # the mean and variance of the last weak height

    @property
    def tail(self) -> float:
        """The long tail that holds about the share of blocked links seen so far."""
        if not self.link_variance:
            return SHORT_TAIL
        return min(1 + 0.6 * (self.links / self.blocked_links) ** 0.5, 8.0)

    def cautious(self, prior: "Belief") -> float:
        """The link variance to report by.

        An error that mimics a displacement leaves no residual, so half of the prior stays.
        """
        return max(self.link_variance, (self.link_variance + prior.link_variance) / 2)

    def tails(self, residuals: Array) -> Array:
        """The tail on each residual's side."""
        return np.where(residuals > 0, self.tail, SHORT_TAIL)

    def after(
        self, prior: "Belief", mean: Array, covariance: Array, scores: Array, freedoms: Array
    ) -> "Belief":
        """The belief after a stop, from its standardized residuals and their degrees of freedom."""
        clear = scores <= BLOCKED
        squares = scores[clear] ** 2
        misfit = float((squares / (1 + squares / self.tails(scores[clear]))).sum())
        freedom = float(freedoms[clear].sum())
        variance = self.link_variance * (self.residuals + misfit) / (self.residuals + freedom)
        return Belief(
            prior.mean + _MEMORY**0.5 * (mean - prior.mean),
            prior.covariance + _MEMORY * (covariance - prior.covariance),
            max(variance, prior.link_variance / 25),
            self.steepness,
            min(self.residuals + freedom, 1 / (1 - _MEMORY)),
            max(_MEMORY * self.blocked_links + len(scores) - len(squares), 0.1),
            _MEMORY * self.links + len(scores),
        )


@lru_cache(maxsize=8)
def prior_belief(calibration: Calibration, link_error: float | None) -> Belief:
    """The belief before any range. A link error of 0 leaves no systematic error unknown."""
    c = calibration
    link_error = c.link_error if link_error is None else link_error
    spread = np.array([c.offset_error, c.scale_error, c.curve_error] if link_error else [1e-9] * 3)
    mean = np.array([c.scale * PIVOT, c.scale, c.curve])
    return Belief(mean, np.diag(spread**2), link_error**2, c.steepness)


def bias_basis(distances: Array, out: Array | None = None) -> Array:
    """(..., 3): the common bias at each distance is this times the belief's mean."""
    basis = np.empty((*distances.shape, 3)) if out is None else out
    basis[..., 0] = 1.0
    basis[..., 1] = distances - PIVOT
    basis[..., 2] = np.log((1 + distances) / (1 + PIVOT))
    return basis
