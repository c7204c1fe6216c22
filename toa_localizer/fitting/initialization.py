"""Step 1 on the radio model: poses to start Gauss-Newton from, with no initial guess."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.estimation import first_step
from toa_localizer.estimation.rigid import rigid_first_step
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.error_model import NOMINAL
from toa_localizer.radio.state import XY, Z

# In the anchors' plane Gauss-Newton has no slope to leave it by, so it starts this share of the
# shortest range away.
_OFF_THE_PLANE = 0.05
# So many of the longest links are left out in turn, which bounds the work at a large site.
_LEFT_OUT = 24
# Up to so many of the nearest links are tried alone. The others keep this weight, in case those
# anchors lie on a line.
_NEAREST, _FAINT = 6, 1e-6


def initial_poses(problem: PoseProblem) -> Array:
    """Poses (H, 4) from the first step that the settings choose, on both sides of thin anchors."""
    plane, ranges = problem.plane, problem.observations.ranges
    layout, kind = plane.layout, METHODS[problem.model.settings.method]
    axes = layout.axes(1 / problem.variances[NOMINAL]) if kind.weighted else layout.even_axes
    # The linear first steps cannot see across a plane of anchors; the constrained one can.
    solve = first_step.bias_eli if plane.thin else kind.solve
    u, v, w, _ = solve(axes.spreads, axes.moments(ranges * ranges))
    least, points = _OFF_THE_PLANE * float(ranges.min()), [(u, v, w)]
    if plane.thin:
        points = [(side * max(abs(u), least), v, w) for side in (1, -1)]
    if plane.slender:  # the tag is somewhere on a ring around the anchors' line
        radius = max((u * u + v * v) ** 0.5, least)
        points += [(up * radius / 2, side * radius, w) for up in (1, -1) for side in (1, -1)]
    poses = np.array([[*(plane.origin + axes.point(*point)), 0.0] for point in points])
    return _with_headings(problem, poses) if problem.has_yaw else poses


def leave_out_poses(problem: PoseProblem) -> Array:
    """Poses (H, 4) from first steps without one link, which may be false, or with the nearest few.

    Behind walls, only the nearest anchors may read true.
    """
    plane, ranges = problem.plane, problem.observations.ranges
    kept = 1 - np.eye(len(ranges))[:, np.argsort(-ranges)[:_LEFT_OUT]]
    nearest = np.arange(plane.layout.dimension + 1, min(len(ranges) - 1, _NEAREST + 1))
    kept = np.c_[kept, np.maximum(ranges.argsort().argsort()[:, None] < nearest, _FAINT)]
    poses = bias_eli_poses(plane, np.tile(ranges[:, None], kept.shape[1]), kept)
    return np.vstack([poses, plane.mirrored(poses)]) if plane.thin else poses


def bias_eli_poses(plane: AnchorPlane, ranges: Array, kept: Array) -> Array:
    """The paper's Bias-Eli (H, 4) for H sets of ranges (L, H), of which `kept` (L, H) are used."""
    # The error of a squared range grows with the range.
    axes = plane.layout.axes(kept / (ranges + 1) ** 2)
    u, v, w, _ = first_step.bias_eli(axes.spreads, axes.moments(ranges * ranges))
    positions = np.array(axes.point(u, v, w)).T + plane.origin
    return np.column_stack([positions, np.zeros(len(positions))])


def _with_headings(problem: PoseProblem, headless: Array) -> Array:
    """The rigid first step at each pose's height, and its rivals a quarter turn apart."""
    arms, poses = problem.observations.lever_arms[:, XY], []
    middle = complex(*arms.mean(axis=0))
    for x, y, z, _ in headless:
        squares = problem.observations.ranges**2 - (problem.anchors[:, Z] - z) ** 2
        *place, heading = rigid_first_step(problem.anchors[:, XY], arms, squares)
        poses.append([*place, z, heading])
        for yaw in heading + np.arange(4) * np.pi / 2:
            origin = complex(x, y) - middle * np.exp(1j * yaw)
            poses.append([origin.real, origin.imag, z, yaw])
    return np.array(poses)
