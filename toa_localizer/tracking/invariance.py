"""Keeps an extended Kalman filter from learning from its own corrections.

A correction moves the point at which the ranges are linearized. The filter takes the changed
Jacobian for a new view of the site, and grows sure of what no range has shown, such as the height
against the offset. This is the reset step of an invariant filter, which carries the covariance
along with the correction.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import CORE, CURVE, POSITION, SCALE, VELOCITY, Z, free_axes
from toa_localizer.tracking.motion_models import identities
from toa_localizer.tracking.pose_filter import PoseFilter

# Square metres. Keeps the direction to a tag that sits on an anchor finite.
_TINY = 1e-6


def carry_covariance(
    filters: PoseFilter, before: Array, anchors: Array, keys: Sequence[Hashable] = ()
) -> None:
    """Adapts `filters` to their correction from the `CORE` states `before`, among `anchors` (L, 3).

    The lasting errors with the anchors' `keys` (L,) take up what no move of the position can match.
    """
    after, free = filters.means[:, CORE], free_axes(filters.planar)
    lines = np.array([before, after])[:, :, None, POSITION] - anchors
    if filters.planar:
        lines[..., Z] = -anchors[:, Z]
    squares = (lines * lines).sum(axis=3) + _TINY
    old, new = lines[..., free] / np.sqrt(squares)[..., None]
    # The error that the ranges see stays the same: J_new F = J_old. The Jacobian varies within the
    # covariance itself, which keeps this finite in the anchors' plane.
    blur = filters.covariances[:, free, free] * (1 / squares[1]).sum(axis=1)[:, None, None]
    F, transposed = identities(len(before)), new.transpose(0, 2, 1)
    F[:, free, free] = np.linalg.solve(transposed @ new + blur, transposed @ old + blur)
    # A correction is as uncertain in size as the ranges' scale is.
    for lengths in (POSITION, VELOCITY)[: 1 + filters.motion.has_velocity]:
        F[:, lengths, SCALE] = (before - after)[:, lengths]
    if not filters.motion.has_velocity:  # odometry makes the curve's slope count like a scale
        F[:, POSITION, CURVE] = F[:, POSITION, SCALE] / (1 + float(squares.mean()) ** 0.5)
    if keys:
        filters.couple(keys, free, old - new @ F[:, free, free])
    filters.propagate(F)
