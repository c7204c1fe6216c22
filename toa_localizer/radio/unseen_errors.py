"""Errors of a position that neither residuals nor the Fisher information show."""

from math import hypot

import numpy as np

from toa_localizer.arrays import Array, identity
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


def site_error(shares: Array, size: float, least: float, distance: float) -> float:
    """A link error for `unseen_covariance`: at `least` so many metres, and the site's walls.

    The kinds of link have these `shares` (7,), and a clear one has an error of this `size`.
    """
    return hypot(max(size, least), _ON_THE_SITE * mean_excess(shares, size, distance))


def local_error(size: Array | float, residuals: Array, lengths: Array, noises: Array) -> Array:
    """The same (...) from one place's links (..., L), where a clear one has an error of `size`.

    Where some links are plainly behind walls, the trusted ones may be too. That is less likely the
    shorter they are, beside the others. A link of no length does not count.
    """
    size, heard = np.asarray(size), lengths > 0
    if residuals.shape[-1] < 2:
        return size
    excess = np.sort(np.maximum(np.abs(residuals) - noises - _SLIGHT, 0.0))
    excess[..., -1] = np.minimum(excess[..., -1], _ALONE * excess[..., -2])
    trust = heard / ((_TRUSTED * size[..., None]) ** 2 + residuals**2 + _TINY)
    sums = np.add.reduce([excess, heard, lengths, trust, trust * lengths], -1) + _TINY
    excess, count, total, trust, trusted = sums
    shorter = (trusted / trust) / (total / count)
    return np.hypot(size, _HERE * excess / count * shorter**2) * (size > 0)


def unseen_covariance(
    state: Array, covariance: Array, anchors: Array, link_error: Array | float, free: slice
) -> Array:
    """What to add to the `covariance` of the `free` coordinates, among `anchors` (L, 3).

    Far outside the anchors the bearing is weak, and the tag lies on an arc whose ends a thin,
    straight ellipse would miss.
    """
    lines, unit = state[..., None, POSITION] - anchors, identity(free.stop)
    count, corner = lines.shape[-2], (-2, -1)
    squared = (lines * lines).sum(axis=corner, keepdims=True) / count + _TINY
    radial = lines[..., free].sum(axis=-2, keepdims=True) / count  # short among the anchors
    outward = radial * radial.swapaxes(-1, -2) / squared
    across = unit - outward
    sideways = across @ covariance[..., free, free] @ across
    # The arc sags by |sideways error|^2 / 2d, and this is the mean square of that.
    spread = sideways.trace(0, *corner)[..., None, None]
    sag = (spread**2 + 2 * (sideways * sideways).sum(axis=corner, keepdims=True)) / (4 * squared)
    displaced = np.asarray((_DISPLACEMENT * link_error) ** 2)[..., None, None]
    return np.minimum(sag, spread) * outward + displaced * unit
