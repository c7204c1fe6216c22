"""Step 1 on the radio model: poses to start Gauss-Newton from, with no initial guess."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.estimation import first_step
from toa_localizer.estimation.layout import Layout, layout_of
from toa_localizer.estimation.rigid import rigid_first_step
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.fitting.gauss_newton import YAW, Problem, Z

# Anchors thinner than this, relative to their extent, leave a mirror image to be ruled out.
_THIN = 0.3


def too_few(heard: int) -> str:
    return f"too few anchors: {heard} heard, a position needs 3"


class Shape:
    """The line (2D) or plane (3D) that the anchors heard lie closest to."""

    def __init__(self, points: Array, planar: bool) -> None:
        self.layout: Layout = layout_of(points, 0.0 if planar else None)
        axes = self.layout.even_axes
        normal = np.array([row[0] for row in axes.directions])
        self.normal = normal if normal[Z] >= 0 else -normal
        self.origin = np.array(self.layout.origin)
        self.thin = axes.spreads[0] < _THIN**2 * axes.spreads[2]
        # Only a plane that is nearer level than upright has a side called below.
        self.flat = self.thin and self.normal[Z] > 0.7
        self.thickness = float(np.ptp(self.layout.points @ self.normal)) if self.thin else np.inf
        self._spreads = axes.spreads

    def check(self, heard: int) -> None:
        """Raises if `heard` anchors of this shape leave the position undetermined."""
        if heard < 3:
            raise GeometryError(too_few(heard))
        straight = self._spreads[self.layout.dimension - 2] <= 1e-6 * self._spreads[2]
        if straight or self.layout.even_axes.spreads[2] < 1e-12:
            raise GeometryError("the anchors heard lie on one line: add one off that line")
        if self._spreads[0] <= 1e-6 * self._spreads[2] and not self.flat:
            raise GeometryError("the anchors heard lie in one upright plane: add one off it")

    def above(self, poses: Array) -> Array:
        """The signed distance of poses (..., 3 or more) from the line or plane."""
        return (poses[..., :3] - self.origin) @ self.normal

    def mirrored(self, poses: Array) -> Array:
        mirror = poses.copy()
        mirror[..., :3] -= 2 * self.above(poses)[..., None] * self.normal
        return mirror


def first_starts(problem: Problem, shape: Shape, method: str) -> Array:
    """The chosen first step; both sides of thin anchors; and the rigid one for several tags."""
    layout, kind, levels = shape.layout, METHODS[method], problem.links.levels
    axes = layout.axes(1 / problem.variances) if kind.weighted else layout.even_axes
    # The linear first steps cannot see across a plane of anchors; the constrained one can.
    solve = first_step.bias_eli if shape.thin else kind.solve
    u, v, w, _ = solve(axes.spreads, axes.moments(levels * levels))
    if shape.thin:  # in the plane itself Gauss-Newton has no slope to leave it by
        u = max(abs(u), 0.05 * float(levels.min()))
    starts = np.array([[*(shape.origin + axes.point(u, v, w)), 0.0]])
    if shape.thin:
        starts = np.vstack([starts, shape.mirrored(starts)])
    return _with_headings(problem, starts) if problem.turns else starts


def spare_starts(problem: Problem, shape: Shape) -> Array:
    """First steps that each do without one link, or without the longest, which may be false."""
    levels = problem.links.levels
    order = np.argsort(-levels)
    kept = 1 - np.eye(len(levels))[:, order[:24]]
    for share in (0.25, 0.5):
        shortest = np.ones(len(levels))
        shortest[order[: min(int(share * len(levels)), len(levels) - 3)]] = 0
        kept = np.column_stack([kept, shortest])
    starts = constrained_starts(shape, np.tile(levels[:, None], kept.shape[1]), kept)
    return np.vstack([starts, shape.mirrored(starts)]) if shape.thin else starts


def constrained_starts(shape: Shape, levels: Array, kept: Array) -> Array:
    """Bias-Eli for H sets of levels (L, H), weighted as their squares' errors grow with them."""
    axes = shape.layout.axes(kept / (levels + 1) ** 2)
    u, v, w, _ = first_step.bias_eli(axes.spreads, axes.moments(levels * levels))
    points = np.array(axes.point(u, v, w)).T + shape.origin
    return np.column_stack([points, np.zeros(len(points))])


def _with_headings(problem: Problem, starts: Array) -> Array:
    """The rigid first step at each start's height, and its rivals a quarter turn apart."""
    links, poses = problem.links, []
    middle = complex(*links.levers[:, :2].mean(axis=0))
    for x, y, z, _ in starts:
        squares = links.levels**2 - (problem.points[:, Z] - z) ** 2
        pose = rigid_first_step(problem.points[:, :2], links.levers[:, :2], squares)
        poses.append([pose[0], pose[1], z, pose[2]])
        for quarter in range(4):
            yaw = poses[-1][YAW] + (np.pi / 2 if quarter else 0.0)
            origin = complex(x, y) - middle * np.exp(1j * yaw)
            poses.append([origin.real, origin.imag, z, yaw])
    return np.array(poses)
