"""The two steps for time differences of arrival.

Differences give one level for each anchor: its distance, less a term c that all share. Step 1 is
Bancroft's. The paper's regression on (a, 1), which holds no noise, makes the position a linear
function of c, and the paper's constraint is then a quadratic in c. The usual linear form, with c as
one more regressor, is almost singular in the middle of the anchors.
"""

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.estimation.layout import Axes, Layout, layout_of
from toa_localizer.estimation.two_step import Estimate
from toa_localizer.estimation.window import Window, variances_of, window_of

# Two roots are one answer within this share of the site's size, and fit exactly within its square.
_SAME = 1e-5
_TINY = 1e-30


def two_step_differences(
    anchors: ArrayLike, pairs: ArrayLike, differences: ArrayLike, sigma: ArrayLike | None = None
) -> Estimate:
    """Position and inverse Fisher information, for arrivals with Gaussian noise.

    `anchors` is (M, 2) or (M, 3). Each of the `pairs` (P, 2) holds the rows of an anchor and of its
    reference. `differences` is (P,), (T, P) or a batch (N, T, P): the distance to the anchor less
    that to the reference, or NaN. `sigma` is the noise of one arrival in metres, as a number or
    (M,), so that differences which share an anchor correlate. Without it the residuals tell.
    """
    layout, ends = layout_of(anchors), as_floats(pairs, "pairs")
    is_valid = ends.ndim == 2 and ends.shape[1] == 2 and np.isin(ends, range(layout.count)).all()
    if not is_valid or (ends[:, 0] == ends[:, 1]).any():
        raise LocalizerError(f"each of the pairs must be two rows from 0 to {layout.count - 1}")
    values = np.atleast_2d(as_floats(differences, "differences"))
    if values.ndim > 3 or values.shape[-1] != len(ends) or not values.size:
        shapes = f"(P,), (T, P) or (N, T, P) with P = {len(ends)} pairs"
        raise LocalizerError(f"differences must have shape {shapes}, not {values.shape}")
    if (np.abs(values) > 1e100).any():
        raise LocalizerError("differences must be finite; mark a missing one with NaN")
    variances = None if sigma is None else variances_of(sigma, layout.count)
    levels = _levels(incidence(ends.astype(int), layout.count), values)
    return estimate_from_levels(layout, window_of(levels, layout.count), variances)


def incidence(pairs: Array, count: int) -> Array:
    """The matrix (P, M) that turns the levels of so many anchors into the `pairs`' differences."""
    unit = np.eye(count)
    return unit[pairs[:, 0]] - unit[pairs[:, 1]]


def common_terms(axes: Axes, levels: Array) -> tuple[Array, Array]:
    """Step 1 for `levels` (M, N): both terms (2, N) that make them ranges, and points (2, N, 3)."""
    squares, spreads = levels * levels, np.reshape(axes.spreads, (3, -1))
    fixed = np.array(axes.moments(squares))
    slope = np.array(axes.moments(squares + 2 * levels)) - fixed
    start, way = fixed[:3] / spreads, slope[:3] / spreads
    a = (way * way).sum(axis=0) - 1
    b = 2 * (start * way).sum(axis=0) - slope[3]
    c = (start * start).sum(axis=0) - fixed[3]
    # Where noise has left no real root, both are the vertex.
    c = np.where(b * b < 4 * a * c, b * b / (4 * a + _TINY), c)
    q = -(b + np.copysign(np.sqrt(np.maximum(b * b - 4 * a * c, 0.0)), b)) / 2
    roots = np.array([q / (a + _TINY), c / (q + _TINY)])
    return roots, np.array([np.array(axes.point(*(start + own * way))).T for own in roots])


def estimate_from_levels(
    layout: Layout, window: Window, variances: Array | float | None
) -> Estimate:
    """`two_step_differences` on the statistics of levels, whose common term does not change."""
    n, is_batch = layout.dimension, window.means.ndim == 2
    means = window.means.reshape(layout.count, -1)
    counts = np.reshape(window.counts, (-1, 1) if np.ndim(window.counts) < 2 else means.shape)
    counts = np.broadcast_to(counts, means.shape)
    weights = counts / np.reshape(1.0 if variances is None else variances, (-1, 1))
    heard = (counts > 0).sum(axis=0)
    if (heard <= n).any():
        raise layout.why_degenerate(int(heard.min()))
    if np.any((axes := layout.axes(weights)).degenerate):
        raise layout.why_degenerate(layout.count)
    levels = means - (weights * means).sum(axis=0) / weights.sum(axis=0)
    first = common_terms(axes, levels)[1]
    second = first.copy()
    second[..., :n] += _linearized(layout, first, levels.T, weights.T)[0]
    _, inverses, misfits = _linearized(layout, second, levels.T, weights.T)
    apart = np.linalg.norm(second[0] - second[1], axis=1) > _SAME * layout.size
    if (apart & (misfits.max(axis=0) < (_SAME * layout.size) ** 2 * weights.sum(axis=0))).any():
        raise GeometryError("two positions fit the differences alike: add an anchor")
    best = misfits.argmin(axis=0), np.arange(len(heard))
    scale = np.ones(len(heard))
    if variances is None:
        scatter = (counts * (window.squares.reshape(means.shape) - means**2)).sum(axis=0)
        # Each round has lost one degree of freedom to its common term.
        freedom = counts.sum(axis=0) - counts.max(axis=0) - n
        if (freedom <= 0).any():
            raise GeometryError("no difference is spare to show the noise: give sigma")
        scale = np.maximum((misfits[best] + scatter) / freedom, (1e-9 * layout.size) ** 2)
    position, start = ((own[best] + layout.origin)[:, :n] for own in (second, first))
    covariance = inverses[best] * scale[:, None, None]
    own = slice(None) if is_batch else 0
    noise = scale[own] if variances is None else variances
    return Estimate(position[own], covariance[own], start[own], noise)


def _levels(matrix: Array, differences: Array) -> Array:
    """(..., M): each round's levels about those of the whole window, and NaN where it has none."""
    heard = ~np.isnan(differences)
    values = np.where(heard, differences, 0.0)
    counts = heard.sum(axis=-2, keepdims=True)
    whole = matrix.T * counts @ matrix
    touched = (whole.diagonal(axis1=-2, axis2=-1) > 0).sum(axis=-1)
    if (np.linalg.matrix_rank(whole, hermitian=True) < touched - 1).any():
        raise GeometryError("the pairs fall into groups that share no anchor: add one between them")
    usual = values.sum(axis=-2, keepdims=True) @ matrix @ np.linalg.pinv(whole, 1e-12, True)
    pulls = (values - usual @ matrix.T * heard) @ matrix
    if heard.all():
        changes = pulls @ np.linalg.pinv(matrix.T @ matrix, 1e-12, True)
    else:
        inverses = np.linalg.pinv(matrix.T * heard[..., None, :] @ matrix, 1e-12, True)
        changes = (inverses @ pulls[..., None])[..., 0]
    return np.where(heard @ np.abs(matrix) > 0, usual + changes, np.nan)


def _linearized(
    layout: Layout, points: Array, levels: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """At `points` (2, N, 3): Gauss-Newton's steps, the inverse information, and the misfits.

    Centring the residuals and the Jacobians on their weighted means leaves the common term free.
    """
    lines = points[..., None, :] - layout.points
    distances = np.sqrt((lines * lines).sum(axis=-1, keepdims=True) + _TINY * layout.size**2)
    both = np.concatenate([lines[..., : layout.dimension] / distances, -distances], axis=-1)
    both[..., -1] += levels
    both -= (weights / weights.sum(axis=1, keepdims=True))[:, None] @ both
    products = (both * weights[..., None]).swapaxes(-1, -2) @ both
    # A root far outside the anchors shows no distance at all.
    damping = 1e-14 * weights.sum(axis=1)[:, None, None] * np.eye(layout.dimension)
    inverses = np.linalg.inv(products[..., :-1, :-1] + damping)
    return (inverses @ products[..., :-1, -1:])[..., 0], inverses, products[..., -1, -1]
