"""What is believed about a site's radios: the bias that ranges share, and each link's own error.

A measured range is `range_model`'s prediction, plus a link error, plus noise. The link error is
constant while the tag stands, and has a heavy tail on the long side, where blocked links lie.
`docs/accuracy.md` gives the reason for each prior.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.settings import SettingGroup, setting

# The noise assumed until it has been measured, in metres: that of a DW1000 in clear sight.
DEFAULT_NOISE = 0.05
# A link's residual u, in standard deviations, has the density (1 + u^2 / tail)^(-tail / 2).
# On the short side that is nearly normal. On the long side `RadioBelief.tail` follows the site.
SHORT_TAIL = 30.0
# Standard deviations beyond which a link looks blocked, and beyond which it is left out.
BLOCKED, LEFT_OUT = 3.0, 10.0
# How many residuals the prior link error is worth.
PRIOR_RESIDUALS = 4.0
# The share of what was learned that survives a stop, so that temperature drift is followed.
_MEMORY = 0.99
# With this factor, the tail beyond `BLOCKED` holds about the share of blocked links.
_TAIL_FACTOR = 0.6
# However clear a site has been, the next link may be blocked.
_LIGHTEST_TAIL, _FEWEST_BLOCKED = 8.0, 0.1
# Residuals miss errors that mimic a displacement, so the link error keeps this share of its prior.
_LEAST_LINK_ERROR = 1 / 5
# The standard deviation of a bias that is ruled out. Zero would have no inverse.
_RULED_OUT = 1e-9


@dataclass(frozen=True)
class Calibration(SettingGroup):
    """What is known of a site's radios before the first range. The defaults are the priors."""

    scale: float = setting(0.0, "Error per metre of distance.", bounds=(-0.5, 0.5))
    curve: float = setting(0.0, "Error per unit of ln((1 + d) / 6).", "m", bounds=(-2.0, 2.0))
    link_error: float = setting(0.1, "Error of a clear link.", "m", bounds=(0.0, 10.0))
    offset_error: float = setting(0.15, "Uncertainty of the offset.", "m", bounds=(1e-6, 10.0))
    scale_error: float = setting(0.01, "Uncertainty of the scale.", bounds=(1e-6, 1.0))
    curve_error: float = setting(0.08, "Uncertainty of the curve.", "m", bounds=(1e-6, 10.0))
    steepness: float = setting(0.0, "Error of a link that points straight up.", "m", bounds=(-2, 2))


@dataclass(frozen=True)
class RadioBelief:
    """The radios' errors, as learned so far."""

    mean: Array  # (3,) of the bias: offset, scale and curve
    covariance: Array  # (3, 3)
    link_variance: float  # m^2
    steepness: float  # m
    residuals: float = PRIOR_RESIDUALS  # how many the link variance rests on
    blocked_links: float = 1.0  # of `links` seen: one in 25 until the site shows otherwise
    links: float = 25.0
    height: tuple[float, float] | None = None  # the mean and variance of the last weak height

    @property
    def tail(self) -> float:
        """The degrees of freedom of the link error's long side."""
        if not self.link_variance:
            return SHORT_TAIL
        return min(1 + _TAIL_FACTOR * (self.links / self.blocked_links) ** 0.5, _LIGHTEST_TAIL)

    def reported_link_variance(self, prior: "RadioBelief") -> float:
        """The link variance for a covariance, in square metres.

        An error that mimics a displacement leaves no residual, so half of the prior stays.
        """
        return max(self.link_variance, (self.link_variance + prior.link_variance) / 2)

    def tails(self, residuals: Array) -> Array:
        """The degrees of freedom on each residual's side, in the residuals' shape."""
        return np.where(residuals > 0, self.tail, SHORT_TAIL)

    def after_stop(
        self, prior: "RadioBelief", mean: Array, covariance: Array, scores: Array, freedoms: Array
    ) -> "RadioBelief":
        """The belief after a stop whose fit gave the bias this `mean` and `covariance`.

        `scores` (L,) are its residuals in standard deviations, and `freedoms` (L,) the degrees of
        freedom that each has left.
        """
        clear = scores <= BLOCKED
        squares = scores[clear] ** 2
        misfit = float((squares / (1 + squares / self.tails(scores[clear]))).sum())
        freedom = float(freedoms[clear].sum())
        variance = self.link_variance * (self.residuals + misfit) / (self.residuals + freedom)
        return RadioBelief(
            prior.mean + _MEMORY**0.5 * (mean - prior.mean),
            prior.covariance + _MEMORY * (covariance - prior.covariance),
            max(variance, prior.link_variance * _LEAST_LINK_ERROR**2),
            self.steepness,
            min(self.residuals + freedom, 1 / (1 - _MEMORY)),
            max(_MEMORY * self.blocked_links + len(scores) - len(squares), _FEWEST_BLOCKED),
            _MEMORY * self.links + len(scores),
        )


@lru_cache(maxsize=8)
def prior_belief(calibration: Calibration, link_error: float | None) -> RadioBelief:
    """The belief before any range. A link error of 0 leaves no systematic error unknown."""
    c = calibration
    link_error = c.link_error if link_error is None else link_error
    spreads = [c.offset_error, c.scale_error, c.curve_error] if link_error else [_RULED_OUT] * 3
    mean = np.array([c.scale * PIVOT, c.scale, c.curve])
    return RadioBelief(mean, np.diag(np.square(spreads)), link_error**2, c.steepness)
