"""The plane that anchors lie closest to. Ranges hardly tell a tag from its mirror image in it."""

from functools import cached_property

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.estimation.layout import Layout, layout_of
from toa_localizer.radio.state import POSITION, Z

# A position needs this many anchors, as two circles cross twice.
FEWEST_ANCHORS = 3
# Anchors thinner than this, relative to their extent, leave a mirror image to be ruled out.
_THIN = 0.3
# Thinner than a millimetre in a metre is finer than anchors are measured: exactly flat or straight.
_EXACT = 1e-3
# Anchors within this many metres of each other are one point.
_POINT = 1e-6
# The cosine of 45 degrees. Only a plane nearer level than upright has a side called below.
_LEVEL = 0.7
# Metres. Anchors are not mounted more exactly, so even a flat layout is this thick.
_MOUNTING = 0.01
# The logarithm of the odds against the wrong side among the anchors, a metre from their plane.
_WRONG_SIDE = 2.0
# Anchors whose heights span more than this many metres surround the tag, and are on no one level.
_STOREY = 1.5
# The power by which the odds that anchors are flat fall with their thickness.
_SHARPNESS = 8
# The chance that `side` is wrong for flat anchors.
_MISTAKEN = 1e-5


def fewest_anchors(differences: bool, planar: bool) -> int:
    """How many a position needs. In 3D, `differences` spend one on their common term."""
    return FEWEST_ANCHORS + (differences and not planar)


def too_few(heard: int, fewest: int = FEWEST_ANCHORS) -> str:
    """The message for a tag that hears `heard` anchors."""
    return f"too few anchors: {heard} heard, a position needs {fewest}"


class AnchorPlane:
    """The plane, or with a known height the line, that best fits anchors (M, 3) in metres."""

    def __init__(self, anchors: Array, planar: bool) -> None:
        self.layout: Layout = layout_of(anchors, 0.0 if planar else None)
        axes = self.layout.even_axes
        normal = np.array([row[0] for row in axes.directions])
        self.normal = normal if normal[Z] >= 0 else -normal
        self.origin = np.array(self.layout.origin)
        thinnest, middle, widest = axes.spreads
        self._thinness = (thinnest / widest) ** 0.5
        self.thin = self._thinness < _THIN
        self.slender = not planar and middle < _THIN**2 * widest  # along a line, as in a corridor
        self.flat = self.thin and self.normal[Z] > _LEVEL

    @cached_property
    def thickness(self) -> float:
        """Metres across the plane, from the anchor on one side to that on the other."""
        return float(np.ptp(self.layout.points @ self.normal))

    def check(self, heard: int, differences: bool = False) -> None:
        """Raises `GeometryError` if `heard` anchors of this shape leave the position open."""
        if heard < (fewest := fewest_anchors(differences, self.layout.dimension == 2)):
            raise GeometryError(too_few(heard, fewest))
        thinnest, middle, widest = self.layout.even_axes.spreads
        across = thinnest if self.layout.dimension == 2 else middle
        if across <= _EXACT**2 * widest or widest < _POINT**2:
            raise GeometryError("the anchors heard lie on one line: add one off that line")
        if thinnest <= _EXACT**2 * widest and not self.flat:
            raise GeometryError("the anchors heard lie in one upright plane: add one off it")

    def above(self, poses: Array) -> Array:
        """The signed distances (...) of poses (..., 3 or more) from the plane."""
        return (poses[..., POSITION] - self.origin) @ self.normal

    def mirrored(self, poses: Array) -> Array:
        """The mirror images of poses (..., 3 or more)."""
        mirror = poses.copy()
        mirror[..., POSITION] -= 2 * self.above(poses)[..., None] * self.normal
        return mirror

    def side_prior(self, poses: Array, side: str) -> Array | float:
        """The logarithm (...) of the prior of poses (..., 3 or more), for a tag on `side`.

        The flatter the anchors are, the likelier it is that `side` speaks of them. A tag may still
        be among them, as far out as they are thick.
        """
        if self.normal[Z] <= _LEVEL:
            return 0.0
        wrong = np.maximum(self.above(poses) * (1 if side == "below" else -1), 0.0)
        beyond = np.maximum(wrong - self.thickness, 0.0) / max(self.thickness / 2, _MOUNTING)
        one_level = 1 / (1 + (self.thickness / _STOREY) ** _SHARPNESS)
        among = 1 - one_level * (1 - np.exp(-(np.minimum(wrong, 1.0) ** 4) * _WRONG_SIDE))
        flat = (1 - _MISTAKEN) / (1 + (self._thinness / _THIN) ** _SHARPNESS)
        return np.log(1 - flat + flat * among * np.exp(-(beyond**2) / 2))
