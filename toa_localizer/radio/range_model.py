"""The range model: what a link reads, for a pose, the anchors' positions and the radios' errors.

Fitting, tracking, calibration and planning all take their ranges and Jacobians from here.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSE_SIZE, POSITION, YAW, X, Y, Z

# Metres. Radios are trimmed at about this distance, so the scale and the curve add no error there.
PIVOT = 5.0
# Square metres. Keeps the direction to a tag that sits on an anchor finite.
_TINY = 1e-18
_ONES = np.ones(3)


class PredictedRanges:
    """The ranges of L links, with their Jacobians.

        line  = position + R(yaw) lever_arm - anchor
        d     = |line|
        range = d + offset + scale (d - PIVOT) + curve ln((1 + d) / (1 + PIVOT))
                + steepness (line_z / d)^2 + link_offset

    `poses` is (..., 1, 4), or (..., L, 4) where each link has its own: x, y, z and yaw.
    `anchors` is (L, 3), and `lever_arms` (L, 3) or None for a tag at the body's origin.
    `bias` is (..., 3): offset, scale and curve. `link_offsets` is (..., L), and holds whatever
    else a link adds, such as its anchor's delay; its Jacobian is 1. All are in metres and radians.

    `ranges` and `distances` are (..., L). Each `by_...` is the derivative of `ranges`.
    """

    def __init__(
        self,
        poses: Array,
        anchors: Array,
        lever_arms: Array | None,
        bias: Array,
        steepness: float = 0.0,
        link_offsets: Array | float = 0.0,
    ) -> None:
        lines = poses[..., POSITION] - anchors
        self._arms: Array | None = None
        if lever_arms is not None:
            self._arms = turned(lever_arms, poses[..., YAW])
            lines[..., X] += self._arms.real
            lines[..., Y] += self._arms.imag
            lines[..., Z] += lever_arms[..., Z]
        self._bias, self._steepness = bias, steepness
        self.distances = np.sqrt((lines * lines) @ _ONES + _TINY)
        self._directions = lines / self.distances[..., None]
        self.by_bias = bias_basis(self.distances)  # (..., L, 3)
        self._errors = (self.by_bias @ bias[..., None])[..., 0] + link_offsets
        if steepness:
            self._errors += steepness * self.by_steepness()

    @property
    def ranges(self) -> Array:
        """(..., L): what the links should read."""
        return self.distances + self._errors

    def residuals(self, measured: Array) -> Array:
        """(..., L): how much longer the `measured` ranges are."""
        return measured - self.distances - self._errors

    def by_steepness(self) -> Array:
        """(..., L): the squared sine of each link's elevation."""
        return self._directions[..., Z] ** 2

    def by_anchor(self) -> Array:
        """(..., L, 3): by the position of each link's own anchor."""
        return -self._by_line()

    def by_pose(self) -> Array:
        """(..., L, 4): by x, y, z and yaw."""
        return self._with_yaw(self._by_line())

    def distances_by_pose(self) -> Array:
        """(..., L, 4): the Jacobian of `distances`, which is `by_pose` for flawless radios."""
        return self._with_yaw(self._directions)

    def _by_line(self) -> Array:
        scale, curve = self._bias[..., 1:2], self._bias[..., 2:]
        slope = 1 + scale + curve / (1 + self.distances)
        if not self._steepness:
            return self._directions * slope[..., None]
        sine = self._directions[..., Z]
        tilt = 2 * self._steepness * sine / self.distances
        by_line = self._directions * (slope - tilt * sine)[..., None]
        by_line[..., Z] += tilt
        return by_line

    def _with_yaw(self, by_line: Array) -> Array:
        jacobian = np.zeros((*by_line.shape[:-1], POSE_SIZE))
        jacobian[..., POSITION] = by_line
        if (arms := self._arms) is not None:
            jacobian[..., YAW] = by_line[..., Y] * arms.real - by_line[..., X] * arms.imag
        return jacobian


def bias_basis(distances: Array) -> Array:
    """The factors (..., 3) on offset, scale and curve, for distances (...) in metres."""
    basis = np.empty((*distances.shape, 3))
    basis[..., 0] = 1.0
    basis[..., 1] = distances - PIVOT
    basis[..., 2] = np.log((1 + distances) / (1 + PIVOT))
    return basis


def turned(lever_arms: Array, yaw: Array | float) -> Array:
    """The horizontal parts of lever arms (L, 3) after a turn by `yaw`, as x + iy."""
    return (lever_arms[..., X] + 1j * lever_arms[..., Y]) * np.exp(1j * yaw)


def tag_positions(pose: Array, lever_arms: Array) -> Array:
    """The positions (L, 3) of tags at `lever_arms` (L, 3), on a body at `pose` (4,)."""
    arms = turned(lever_arms, pose[YAW])
    return pose[POSITION] + np.column_stack([arms.real, arms.imag, lever_arms[:, Z]])
