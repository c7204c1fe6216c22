"""Errors of a position that neither residuals nor the Fisher information show."""

from math import hypot

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.error_model import RadioSummary
from toa_localizer.radio.link_errors import mean_excess
from toa_localizer.radio.state import POSITION

# An antenna's delay varies with the direction, and anchors are measured to centimetres. The part
# of that which looks like a displacement leaves no residual, and is this share of the link error.
_DISPLACEMENT = 0.45
# A wall lies across all links to one side, so much of what walls add looks like a displacement too.
# It counts as a link error of so many times their mean excess: on the site, or at this very place.
_ON_THE_SITE, _HERE = 1.5, 3.0
# Metres of a residual, beyond its noise, that are no wall's. One link says little about the others,
# so it counts as at most so many times the next worst.
_SLIGHT, _ALONE = 0.03, 2.0
# A link is trusted less once it misses by so many link errors.
_TRUSTED = 2.0
# Square metres. Keeps the direction to a tag that sits on its anchors finite.
_TINY = 1e-18


def site_error(radios: RadioSummary, least: float, distance: float) -> float:
    """A link error for `unseen_covariance`: at `least` so many metres, and the site's walls."""
    walls = _ON_THE_SITE * mean_excess(radios.shares, radios.size, distance)
    return hypot(max(radios.size, least), walls)


def local_error(size: float, residuals: Array, ranges: Array, noises: Array) -> float:
    """The same from one place's links (L,), where a clear link has an error of `size` metres.

    Where some links are plainly behind walls, the trusted ones may be too. That is less likely
    the shorter they are, beside the others.
    """
    if len(ranges) < 2 or not size:
        return size
    *excess, worst = sorted(np.maximum(np.abs(residuals) - noises - _SLIGHT, 0.0).tolist())
    mean = (sum(excess) + min(worst, _ALONE * excess[-1])) / len(ranges)
    trust = 1 / ((_TRUSTED * size) ** 2 + residuals**2)
    shorter = (trust @ ranges / trust.sum()) / (ranges.sum() / len(ranges) + _TINY)
    return hypot(size, _HERE * mean * shorter**2)


def unseen_covariance(
    state: Array, covariance: Array, anchors: Array, link_error: float, free: slice
) -> Array:
    """What to add to the `covariance` of the `free` coordinates, among `anchors` (L, 3).

    Far outside the anchors the bearing is weak, and the tag lies on an arc whose ends a thin,
    straight ellipse would miss.
    """
    lines, unit = state[POSITION] - anchors, np.eye(free.stop)
    squared = float(np.vdot(lines, lines)) / len(lines) + _TINY
    radial = lines[:, free].sum(axis=0) / len(lines) / squared**0.5  # short among the anchors
    outward = np.outer(radial, radial)
    sideways = (unit - outward) @ covariance[free, free] @ (unit - outward)
    # The arc sags by |sideways error|^2 / 2d, and this is the mean square of that.
    spread = float(np.trace(sideways))
    sag = (spread**2 + 2 * float(np.vdot(sideways, sideways))) / (4 * squared)
    return min(sag, spread) * outward + (_DISPLACEMENT * link_error) ** 2 * unit
