"""Step 1 on the radio model: poses to start Gauss-Newton from, with no initial guess."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.estimation import first_step
from toa_localizer.estimation.differences import common_terms
from toa_localizer.estimation.rigid import rigid_first_step
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.site_errors import NOMINAL
from toa_localizer.radio.state import POSITION, XY, Z

# In the anchors' plane Gauss-Newton has no slope to leave it by, so it starts this share of the
# shortest range away.
_OFF_THE_PLANE = 0.05
# So many of the longest links are left out in turn, which bounds the work at a large site.
_LEFT_OUT = 24
# Up to so many of the nearest links are tried alone. The others keep this weight, in case those
# anchors lie on a line.
_NEAREST, _FAINT = 6, 1e-6
# Multiples of the usual range that a start adds to levels, and beyond which a root is no start.
_OUTWARDS, _FARTHEST = (0.0, 1.0), 30.0


def initial_poses(problem: PoseProblem) -> Array:
    """Poses (H, 4) from the first step that the settings choose, on both sides of thin anchors."""
    plane, ranges = problem.plane, problem.observations.ranges
    if problem.are_levels:
        poses = _from_levels(plane, ranges[:, None], np.ones((len(ranges), 1)))
        return _with_headings(problem, poses) if problem.has_yaw else poses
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
    fewest = plane.layout.dimension + 1 + problem.are_levels
    nearest = np.arange(fewest, min(len(ranges) - 1, _NEAREST + 1))
    kept = np.c_[kept, np.maximum(ranges.argsort().argsort()[:, None] < nearest, _FAINT)]
    if problem.are_levels:
        return _from_levels(plane, np.tile(ranges[:, None], kept.shape[1]), kept)
    poses = bias_eli_poses(plane, np.tile(ranges[:, None], kept.shape[1]), kept)
    return np.vstack([poses, plane.mirrored(poses)]) if plane.thin else poses


def bias_eli_poses(plane: AnchorPlane, ranges: Array, kept: Array) -> Array:
    """The paper's Bias-Eli (H, 4) for H sets of ranges (L, H), of which `kept` (L, H) are used."""
    # The error of a squared range grows with the range.
    axes = plane.layout.axes(kept / (ranges + 1) ** 2)
    u, v, w, _ = first_step.bias_eli(axes.spreads, axes.moments(ranges * ranges))
    positions = np.array(axes.point(u, v, w)).T + plane.origin
    return np.column_stack([positions, np.zeros(len(positions))])


def _from_levels(plane: AnchorPlane, levels: Array, kept: Array) -> Array:
    """Poses (K, 4) for H sets of `levels` (L, H), of which `kept` (L, H) are used.

    Each root of the first step makes them ranges. Thin anchors hardly show the common term, so the
    tag is also tried amid them, and farther out.
    """
    roots = common_terms(plane.layout.axes(kept), levels)[0]
    usual = levels.mean(axis=0)
    terms = np.vstack([roots, np.outer(_OUTWARDS if plane.thin else [0.0], usual)])
    ranges = np.concatenate(levels + terms[:, None], axis=1)
    kept = np.tile(kept, len(terms))
    means = (ranges * kept).sum(axis=0) / kept.sum(axis=0)
    real = (means > 0) & (means < _FARTHEST * usual.mean())
    poses = bias_eli_poses(plane, np.abs(ranges[:, real]), kept[:, real])
    if not plane.thin:
        return poses
    above = plane.above(poses)
    lifts = np.maximum(np.abs(above), _OFF_THE_PLANE * usual.mean()) - above
    poses[:, POSITION] += lifts[:, None] * plane.normal
    return np.vstack([poses, plane.mirrored(poses)])


def _with_headings(problem: PoseProblem, headless: Array) -> Array:
    """The rigid first step at each pose's height, and its rivals a quarter turn apart."""
    arms, poses = problem.observations.lever_arms[:, XY], []
    middle = complex(*arms.mean(axis=0))
    for x, y, z, _ in headless:
        heading = 0.0
        if not problem.are_levels:
            squares = problem.observations.ranges**2 - (problem.anchors[:, Z] - z) ** 2
            *place, heading = rigid_first_step(problem.anchors[:, XY], arms, squares)
            poses.append([*place, z, heading])
        for yaw in heading + np.arange(4) * np.pi / 2:
            origin = complex(x, y) - middle * np.exp(1j * yaw)
            poses.append([origin.real, origin.imag, z, yaw])
    return np.array(poses)
