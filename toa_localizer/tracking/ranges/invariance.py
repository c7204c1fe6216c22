"""Keeps an extended Kalman filter from learning from its own corrections.

A correction moves the point at which the ranges are linearized. The filter takes the changed
Jacobian for a new view of the site, and grows sure of what no range has shown, such as the height
against the offset. This is the reset step of an invariant filter, which carries the covariance
along with the correction.
"""

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.radio.state import CORE, CORE_SIZE, CURVE, POSITION, SCALE, VELOCITY, free_axes
from toa_localizer.tracking.filter_bank import FilterBank

# Square metres. Keeps the direction to a tag that sits on an anchor finite.
_TINY = 1e-6


def carry_covariance(
    filters: FilterBank,
    before: Array,
    anchors: Array,
    errors: Array | None,
    planar: bool,
    has_velocity: bool,
) -> None:
    """Adapts `filters` to their correction from the `CORE` states `before`, among `anchors` (L, 3).

    The entries of the anchors' `errors` (L, n) take up what no move of the position can match.
    """
    (means, P, _), free = filters, free_axes(planar)
    own = before, means[..., CORE], P[..., free, free], anchors
    of_core, unmatched = _shears(*own, has_velocity)
    U = np.zeros((*of_core.shape[:-1], means.shape[-1]))
    if errors is not None:
        U[..., free, :] = unmatched @ errors[..., None, :, :]
    U[..., CORE] = of_core
    filters.shear(U, [*range(free.stop), SCALE, CURVE])


def _shears(
    before: Array, after: Array, P: Array, anchors: Array, has_velocity: bool
) -> tuple[Array, Array]:
    """What the errors of the free coordinates, the scale and the curve add to the `CORE`'s.

    P (K, f, f) is the covariance of those coordinates. The second result (K, f, L) is what their
    errors change each range by, beyond that.
    """
    count = P.shape[-1]
    free, anchors = slice(count), anchors.swapaxes(-1, -2)[..., None, :, :]
    lines = np.array([before[..., free], after[..., free]])[..., None] - anchors[..., free, :]
    heights = (anchors[..., count:, :] ** 2).sum(axis=-2, keepdims=True) + _TINY
    squares = (lines * lines).sum(axis=-2, keepdims=True) + heights
    both = lines / np.sqrt(squares)
    # The error that the ranges see stays the same: J_new F = J_old. The Jacobian varies within the
    # covariance itself, which keeps this finite in the anchors' plane.
    blur = P * (1 / squares[1]).sum(axis=-1, keepdims=True)
    with_old, with_new = both[1] @ both.swapaxes(-1, -2) + blur
    F = np.linalg.solve(with_new, with_old).swapaxes(-1, -2)
    shears, back = np.zeros((*P.shape[:-2], count + 2, CORE_SIZE)), before - after
    shears[..., free, free] = F - identity(count)
    # A correction is as uncertain in size as the ranges' scale is.
    shears[..., count, POSITION] = back[..., POSITION]
    if has_velocity:
        shears[..., count, VELOCITY] = back[..., VELOCITY]
    # For a velocity or a step of odometry, the curve's slope counts like a scale. Without this, the
    # filter learns a curve that makes the path smaller, and so smoother.
    steps = VELOCITY if has_velocity else POSITION
    distance = np.sqrt(squares.mean(axis=(0, -3, -1)))[..., None]
    shears[..., count + 1, steps] = back[..., steps] / (1 + distance)
    return shears, both[0] - F @ both[1]
