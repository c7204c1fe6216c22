"""The first step for a rigid body: known points in its frame, unknown position and heading."""

from math import atan2

import numpy as np

from toa_localizer.arrays import Array


def rigid_first_step(anchors: Array, levers: Array, squares: Array) -> tuple[float, float, float]:
    """(x, y, yaw) from squared ranges (L,) between anchors (L, 2) and body points (L, 2).

    d^2 - |a|^2 - |p|^2 = -2 a't - 2 a'Rp + 2 p'(R't) + |t|^2 is linear in t, cos and sin once R't
    and |t|^2 are free. (cos, sin) is projected onto a rotation, and t is then fitted again.
    """
    (ax, ay), (px, py) = anchors.T, levers.T
    ones = np.ones(len(squares))
    A = np.column_stack([ax * px + ay * py, ay * px - ax * py, ax, ay, px, py, ones])
    b = squares - (anchors**2).sum(axis=1) - (levers**2).sum(axis=1)
    cos, sin = np.linalg.lstsq(-2 * A, b, rcond=1e-10)[0][:2]
    yaw = atan2(sin, cos)
    shifted = anchors - levers @ rotation(yaw).T
    A = np.column_stack([-2 * shifted, ones])
    x, y, _ = np.linalg.lstsq(A, squares - (shifted**2).sum(axis=1), rcond=1e-10)[0]
    return float(x), float(y), yaw


def rotation(yaw: float) -> Array:
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array([[cos, -sin], [sin, cos]])
