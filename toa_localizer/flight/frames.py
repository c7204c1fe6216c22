"""Turns a pose in the site's frame into one east, north and up of the site's origin."""

from math import cos, radians, sin
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.localizer.fix import HEIGHT_VARIANCE, Fix
from toa_localizer.radio.site import Site, padded

# MAVLink's float32 is coarser than a millimetre beyond so many metres.
_FAR = 10_000.0


class EnuPose(NamedTuple):
    """In metres and radians. The `yaw` is counter-clockwise from east."""

    position: Array  # (3,)
    covariance: Array  # (3, 3)
    yaw: float | None
    yaw_variance: float | None


class EnuFrame:
    """For a site whose x axis has a `bearing` in degrees.

    Its `origin` (3,) is the site's own, or where that is far away as in UTM, the first anchor's x
    and y.
    """

    def __init__(self, site: Site, bearing: float) -> None:
        first = padded(site.positions)[0] * (1.0, 1.0, 0.0)
        self.origin = first * (np.abs(first).max() > _FAR)
        self._turn = turn = radians(90 - bearing)
        self._axes = np.array([[cos(turn), -sin(turn), 0], [sin(turn), cos(turn), 0], [0, 0, 1]])

    def pose_of(self, fix: Fix) -> EnuPose:
        assert fix.position is not None and fix.covariance is not None
        position, covariance, size = np.zeros(3), HEIGHT_VARIANCE * np.eye(3), len(fix.position)
        position[:size], covariance[:size, :size] = fix.position, fix.covariance
        axes, yaw = self._axes, None if fix.yaw is None else float(wrap(fix.yaw + self._turn))
        return EnuPose(
            axes @ (position - self.origin), axes @ covariance @ axes.T, yaw, fix.yaw_variance
        )
