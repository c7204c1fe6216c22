"""Keeps an extended Kalman filter from learning from its own corrections.

A correction moves the point at which the ranges are linearized. The filter takes the changed
Jacobian for a new view of the site, and grows sure of what no range has shown: the height against
the offset, or the scale against the size of the track. This is the reset step of an invariant
filter, which carries the covariance along with the correction.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import (
    CORE,
    CURVE,
    DISTANCE_ERROR,
    POSITION,
    SCALE,
    VELOCITY,
    Z,
    free_axes,
)
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.motion_models import identities

# The entries that are lengths, without and with odometry.
_LENGTHS, _LENGTHS_WITH_ODOMETRY = np.r_[POSITION, VELOCITY], np.r_[POSITION, DISTANCE_ERROR]
# Square metres. Keeps the direction to a tag that sits on an anchor finite.
_TINY = 1e-6


def carry_covariance(
    filters: FilterBank, before: Array, anchors: Array, planar: bool, odometry: bool
) -> None:
    """Adapts `filters` to their correction from the states `before` (K, CORE_SIZE).

    `anchors` (L, 3) are those being heard. With `odometry` the rates are its errors.
    """
    after, free = filters.means[:, CORE], free_axes(planar)
    lines = np.array([before, after])[:, :, None, POSITION] - anchors
    if planar:
        lines[..., Z] = -anchors[:, Z]
    squares = (lines * lines).sum(axis=3) + _TINY
    old, new = lines[..., free] / np.sqrt(squares)[..., None]
    # The error that the ranges see stays the same: J_new F = J_old. The Jacobian varies within the
    # covariance itself, which keeps this finite in the anchors' plane.
    blur = filters.covariances[:, free, free] * (1 / squares[1]).sum(axis=1)[:, None, None]
    F, transposed = identities(len(before)), new.transpose(0, 2, 1)
    F[:, free, free] = np.linalg.solve(transposed @ new + blur, transposed @ old + blur)
    # A correction is as uncertain in size as the ranges' scale is.
    lengths = _LENGTHS_WITH_ODOMETRY if odometry else _LENGTHS
    F[:, lengths, SCALE] = (before - after)[:, lengths]
    F[:, lengths, CURVE] = F[:, lengths, SCALE] / (1 + float(squares.mean()) ** 0.5)
    filters.propagate(F)
