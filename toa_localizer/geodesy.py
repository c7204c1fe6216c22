"""Between latitude and longitude on WGS 84, and metres east, north and up of a place on it.

Both ways lead through the earth's centre, as a sphere would err by 2 mm in each metre.
"""

from math import atan2, cos, hypot, sin
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array

# The equator's radius in metres, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY = 6378137.0, 6.69437999014e-3
_ROUNDS = 6  # each makes the latitude 150 times as exact


class Geodetic(NamedTuple):
    """A place in radians, and in metres above the ellipsoid."""

    latitude: float
    longitude: float
    altitude: float = 0.0

    def to(self, other: "Geodetic") -> Array:
        """The metres (3,) east, north and up to `other`."""
        return self._axes() @ (other._from_centre() - self._from_centre())

    def then(self, east_north_up: Array) -> "Geodetic":
        """The place that is so many metres (3,) away."""
        x, y, z = (self._from_centre() + east_north_up @ self._axes()).tolist()
        outward, latitude = hypot(x, y), self.latitude
        for _ in range(_ROUNDS):
            latitude = atan2(z + _ECCENTRICITY * _normal(latitude) * sin(latitude), outward)
        altitude = outward * cos(latitude) + z * sin(latitude) - _RADIUS**2 / _normal(latitude)
        return Geodetic(latitude, atan2(y, x), altitude)

    def _from_centre(self) -> Array:
        normal = _normal(self.latitude)
        place = (normal + self.altitude) * self._axes()[2]
        place[2] -= _ECCENTRICITY * normal * sin(self.latitude)
        return place

    def _axes(self) -> Array:
        """East, north and up, as rows."""
        (a, b), (c, d) = ((cos(angle), sin(angle)) for angle in self[:2])
        return np.array([[-d, c, 0.0], [-b * c, -b * d, a], [a * c, a * d, b]])


def _normal(latitude: float) -> float:
    """The length of the ellipsoid's normal, from its surface to the earth's axis."""
    return _RADIUS / (1 - _ECCENTRICITY * sin(latitude) ** 2) ** 0.5
