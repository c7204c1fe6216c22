"""The two-step estimator: a consistent first step, then one Gauss-Newton iteration."""

from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.estimation import first_step
from toa_localizer.estimation.layout import Axes, Lane, Layout, layout_of
from toa_localizer.estimation.second_step import Point, gauss_newton, inverse_information
from toa_localizer.estimation.window import Window, variances_of, window_of


class Method(NamedTuple):
    """One of the paper's first steps."""

    solve: first_step.Solver
    subtracts_noise: bool = False
    weighted: bool = False
    needs_sigma: bool = False


METHODS = {
    "bias-eli": Method(first_step.bias_eli, subtracts_noise=True, needs_sigma=True),
    "bias-eli-lin": Method(first_step.linear, subtracts_noise=True, needs_sigma=True),
    "noise-est": Method(first_step.noise_est),
    "noise-est-lin": Method(first_step.linear),
    "w-bias-eli-lin": Method(first_step.linear, True, weighted=True, needs_sigma=True),
    "aw-bias-eli-lin": Method(first_step.linear, subtracts_noise=True, weighted=True),
    "s-ls": Method(first_step.bias_eli),
}


@dataclass(frozen=True)
class Estimate:
    """What `two_step` returns. For a batch, every field has a leading axis N.

    `noise_variance` is the paper's estimate for `noise-est` and `noise-est-lin` (where it can be
    negative), each anchor's sample variance for `aw-bias-eli-lin`, and otherwise the variance that
    scales the covariance.
    """

    position: Array
    covariance: Array
    first_step: Array
    noise_variance: Any


def two_step(
    anchors: ArrayLike,
    ranges: ArrayLike,
    method: str = "noise-est-lin",
    sigma: ArrayLike | None = None,
    solver: str = "numpy",
) -> Estimate:
    """Position and inverse Fisher information, for range = distance + Gaussian noise.

    `anchors` is (M, 2) or (M, 3). `ranges` is (M,), (T, M) or a batch (N, T, M), NaN where missing.
    A negative range counts like any other, since the model's noise produces them. `sigma` is a
    number or (M,); without it the residuals scale the covariance. `solver` is "numpy", or "cvxpy"
    for the slow reference that follows the paper to the letter.
    """
    layout = layout_of(anchors)
    variances = None if sigma is None else variances_of(sigma, layout.count)
    return estimate(layout, window_of(ranges, layout.count), method, variances, solver)


def estimate(
    layout: Layout, window: Window, method: str, variances: Any = None, solver: str = "numpy"
) -> Estimate:
    """`two_step` on a window's statistics. `variances` is None, a float or (M,)."""
    try:
        kind = METHODS[method]
    except (KeyError, TypeError):
        raise LocalizerError(f"no method {method!r}: choose from {', '.join(METHODS)}") from None
    if variances is None and kind.needs_sigma:
        raise LocalizerError(f"{method} needs sigma; noise-est and noise-est-lin estimate it")
    known, batch = variances is not None, window.means.ndim == 2
    if kind.weighted and not kind.needs_sigma:
        variances, known = _sample_variances(window, layout), False
    elif batch and isinstance(variances, np.ndarray):
        variances = variances[:, None]
    weights = window.counts if variances is None else window.counts / variances
    squares = window.squares - variances if kind.subtracts_noise else window.squares
    axes = _axes(layout, weights if kind.weighted else window.counts)
    solve = kind.solve if solver == "numpy" else _reference(solver, kind.solve, layout.dimension)
    try:
        u, v, w, noise = solve(axes.spreads, axes.moments(squares))
        first = axes.point(u, v, w)
        means, lanes = _lanes(window.means, layout), _lanes(weights, layout)
        second = gauss_newton(layout, first, means, lanes)
        inverse, misfit = inverse_information(layout, second, means, lanes)
    except ArithmeticError:
        raise _out_of_scale() from None
    scale = 1.0 if known else _residual_variance(layout, window, variances, misfit)
    if kind.subtracts_noise or kind.solve is first_step.bias_eli:
        noise = _reported(scale if variances is None else variances, window)
    return _result(layout, first, second, inverse, scale, noise)


def _reference(solver: str, solve: first_step.Solver, dimension: int) -> first_step.Solver:
    if solver != "cvxpy":
        raise LocalizerError(f"no solver {solver!r}: choose numpy or cvxpy")
    from toa_localizer.estimation.reference import reference_for

    return reference_for(solve, dimension)


def _sample_variances(window: Window, layout: Layout) -> Array:
    """Each anchor's sample variance. One that shows no scatter takes the others' mean, or 1."""
    counts = window.counts
    spread = window.squares - window.means**2
    usable = (spread > 1e-13 * window.squares) & (counts > 1)
    if not usable.any():
        return np.ones((layout.count, 1) if spread.ndim == 2 else layout.count)
    variances = np.where(usable, spread * counts / np.maximum(counts - 1, 1), 0.0)
    number = usable.sum(axis=0)
    stand_in = np.where(number > 0, variances.sum(axis=0) / np.maximum(number, 1), 1.0)
    return np.where(usable, variances, stand_in)


def _axes(layout: Layout, weights: Any) -> Axes:
    if not isinstance(weights, np.ndarray):
        axes = layout.even_axes
        if axes.degenerate:
            raise layout.why_degenerate(layout.count)
        return axes
    if weights.shape[1:] == (1,):
        weights = weights[:, 0]
    heard = np.atleast_1d((weights > 0).sum(axis=0))
    bad = heard <= layout.dimension
    if not bad.any():
        axes = layout.axes(weights)
        bad = np.atleast_1d(axes.degenerate)
        if not bad.any():
            return axes
    index = int(bad.argmax())
    error = layout.why_degenerate(int(heard[index]))
    raise GeometryError(f"window {index}: {error}") if weights.ndim == 2 else error


def _lanes(values: Any, layout: Layout) -> list[Lane]:
    if not isinstance(values, np.ndarray):
        return [float(values)] * layout.count
    return values.tolist() if values.ndim == 1 else list(values)


def _residual_variance(layout: Layout, window: Window, variances: Any, misfit: Lane) -> Lane:
    """The residuals' variance: the paper's own noise estimate is too noisy for a covariance."""
    counts, floor = window.counts, (1e-9 * layout.size) ** 2
    total = counts * layout.count if isinstance(counts, int) else counts.sum(axis=0)
    if variances is None:
        scatter = window.scatter()
    else:
        scatter = (counts * (window.squares - window.means**2) / variances).sum(axis=0)
    variance = (misfit + scatter) / (total - layout.dimension)
    return max(variance, floor) if isinstance(variance, float) else np.maximum(variance, floor)


def _reported(variance: Any, window: Window) -> Any:
    if window.means.ndim == 1:
        return variance
    shape = window.means.shape if np.ndim(variance) == 2 else window.means.shape[1:]
    return np.broadcast_to(variance, shape).T.copy()


def _result(
    layout: Layout, first: Point, second: Point, inverse: tuple[Lane, ...], k: Lane, noise: Any
) -> Estimate:
    (ox, oy, oz), (x, y, z), (u, v, w) = layout.origin, second, first
    xx, xy, xz, yy, yz, zz = inverse
    xx, xy, xz, yy, yz, zz = xx * k, xy * k, xz * k, yy * k, yz * k, zz * k
    if layout.dimension == 3:
        rows = (ox + x, oy + y, oz + z, ox + u, oy + v, oz + w, xx, xy, xz, xy, yy, yz, xz, yz, zz)
    else:
        rows = (ox + x, oy + y, ox + u, oy + v, xx, xy, xy, yy)  # type: ignore[assignment]
    if isinstance(x, float):
        if not (isfinite(x + xx) and xx > 0):
            raise _out_of_scale()
        table: Array = np.array(rows).reshape(-1, layout.dimension)
        return Estimate(table[0], table[2:], table[1], noise)
    table = np.array(rows).T.reshape(len(x), -1, layout.dimension)
    if not (np.isfinite(x + xx).all() and (xx > 0).all()):
        raise _out_of_scale()
    return Estimate(table[:, 0], table[:, 2:], table[:, 1], noise)


def _out_of_scale() -> GeometryError:
    return GeometryError("the ranges are out of all proportion to the anchors: check their unit")
