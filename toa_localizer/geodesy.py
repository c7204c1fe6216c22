"""Between latitude and longitude on WGS 84, and metres east, north and up of a place on it."""

from typing import NamedTuple

import numpy as np
from pymap3d import enu2geodetic, geodetic2enu

from toa_localizer.arrays import Array


class Geodetic(NamedTuple):
    """A place in radians, and in metres above the ellipsoid."""

    latitude: float
    longitude: float
    altitude: float = 0.0

    def to(self, other: "Geodetic") -> Array:
        """The metres (3,) east, north and up to `other`."""
        return np.array(geodetic2enu(*other, *self, deg=False))

    def then(self, east_north_up: Array) -> "Geodetic":
        """The place that is so many metres (3,) away."""
        return Geodetic(*map(float, enu2geodetic(*east_north_up.tolist(), *self, deg=False)))
