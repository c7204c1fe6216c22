"""Step 2: one Gauss-Newton iteration, and the Fisher information that it forms on the way."""

from math import sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.estimation.layout import Lane, Layout, layout_of
from toa_localizer.estimation.window import variances_of

Point: TypeAlias = tuple[Lane, Lane, Lane]


def gauss_newton(layout: Layout, point: Point, means: list[Lane], weights: list[Lane]) -> Point:
    """x + (J'WJ)^-1 J'W (d - f(x))."""
    x, y, z = point
    root: Any = sqrt if isinstance(x, float) else np.sqrt
    tiny = 1e-30 * layout.size**2  # a tag on an anchor learns no direction from that anchor
    xx = xy = xz = yy = yz = zz = gx = gy = gz = 0.0
    for (ax, ay, az), mean, weight in zip(layout.rows, means, weights):
        dx, dy, dz = x - ax, y - ay, z - az
        square = dx * dx + dy * dy + dz * dz + tiny
        distance = root(square)
        k = weight / square
        kx, ky, kz = k * dx, k * dy, k * dz
        pull = (mean - distance) * distance
        xx += kx * dx
        xy += kx * dy
        xz += kx * dz
        yy += ky * dy
        yz += ky * dz
        zz += kz * dz
        gx += kx * pull
        gy += ky * pull
        gz += kz * pull
    a, b, c, d, e, f = _invert(layout.dimension, xx, xy, xz, yy, yz, zz)
    return x + a * gx + b * gy + c * gz, y + b * gx + d * gy + e * gz, z + c * gx + e * gy + f * gz


def inverse_information(
    layout: Layout, point: Point, means: list[Lane], weights: list[Lane]
) -> tuple[tuple[Lane, ...], Lane]:
    """The upper triangle of (J'WJ)^-1 at `point`, and the weighted sum of squared residuals."""
    x, y, z = point
    root: Any = sqrt if isinstance(x, float) else np.sqrt
    tiny = 1e-30 * layout.size**2
    xx = xy = xz = yy = yz = zz = misfit = 0.0
    for (ax, ay, az), mean, weight in zip(layout.rows, means, weights):
        dx, dy, dz = x - ax, y - ay, z - az
        square = dx * dx + dy * dy + dz * dz + tiny
        residual = mean - root(square)
        misfit += weight * residual * residual
        k = weight / square
        kx, ky = k * dx, k * dy
        xx += kx * dx
        xy += kx * dy
        xz += kx * dz
        yy += ky * dy
        yz += ky * dz
        zz += k * dz * dz
    return _invert(layout.dimension, xx, xy, xz, yy, yz, zz), misfit


def _invert(n: int, xx: Lane, xy: Lane, xz: Lane, yy: Lane, yz: Lane, zz: Lane) -> tuple[Lane, ...]:
    """Inverts a symmetric matrix, or in 2D its upper left block, by its cofactors."""
    if n == 2:
        k = 1 / (xx * yy - xy * xy)
        return yy * k, -xy * k, 0.0 * k, xx * k, 0.0 * k, 0.0 * k
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    k = 1 / (xx * a + xy * b + xz * c)
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    return a * k, b * k, c * k, d * k, e * k, f * k


def trial_arguments(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    """Checks an experiment. Returns centred anchors and position, and (M,) variances and counts."""
    layout = layout_of(anchors)
    n, point = layout.dimension, as_floats(position, "position")
    if point.shape != (n,) or not np.isfinite(point).all():
        raise LocalizerError(f"position must be {n} finite numbers like an anchor, not {point}")
    counts = as_floats(repeats, "repeats")
    valid = counts.shape in ((), (layout.count,)) and ((counts >= 0) & (counts < np.inf)).all()
    if not valid or not counts.any():
        raise LocalizerError(f"repeats must be a positive number or (M,) counts, not {counts}")
    ones = np.ones(layout.count)
    variances = variances_of(sigma, layout.count) * ones
    return layout.points[:, :n], point - layout.origin[:n], variances, counts * ones


def crlb(
    anchors: ArrayLike, position: ArrayLike, sigma: ArrayLike, repeats: ArrayLike = 1
) -> Array:
    """The inverse Fisher information (n, n), whose trace is the Cramer-Rao lower bound.

    `anchors` is (M, n) and `position` (n,). The noise `sigma` and the number of ranges to each
    anchor, `repeats`, are numbers or (M,).
    """
    points, point, variances, counts = trial_arguments(anchors, position, sigma, repeats)
    lines = point - points
    J = lines / np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-300)
    information = J.T @ (J * (counts / variances)[:, None])
    values = np.linalg.eigvalsh(information)
    if values[0] <= 1e-14 * values[-1]:
        raise GeometryError("the position and the anchors lie on one line or plane: no bound")
    return np.linalg.inv(information)
