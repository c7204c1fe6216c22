"""What the estimators need to know about the anchors alone."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import GeometryError, LocalizerError

Lane: TypeAlias = Any  # a float, or an (N,) array with one entry for each window of a batch

# Anchors thinner than this, relative to their extent, lie on one line or plane.
_DEGENERATE = 1e-6


class Axes(NamedTuple):
    """The principal axes of the weighted anchors.

    About the weighted centroid and along these axes, A'A and D of the paper are both diagonal.
    Everything is padded to three dimensions, thinnest axis first; in 2D the third axis is null.
    """

    centre: list[Lane]
    directions: list[list[Lane]]  # [coordinate][axis]
    spreads: list[Lane]  # mean squared coordinate of the anchors along each axis
    projector: Array  # (4, M) or (N, 4, M): maps b to the right-hand side of the normal equations
    constant: list[Lane]  # the projector applied to the anchors' squared norms
    degenerate: Lane

    def moments(self, squares: Array) -> list[Lane]:
        """The right-hand side (p1, p2, p3, mean of b) for mean squared ranges (M,) or (M, N)."""
        if squares.ndim == 1:
            a, b, c, d = self.projector.dot(squares).tolist()
        elif self.projector.ndim == 2:
            a, b, c, d = self.projector @ squares
        else:
            a, b, c, d = np.einsum("nkm,mn->kn", self.projector, squares)
        e, f, g, h = self.constant
        return [a - e, b - f, c - g, d - h]

    def point(self, u: Lane, v: Lane, w: Lane) -> tuple[Lane, Lane, Lane]:
        """Coordinates along the axes, as a point in the layout's frame."""
        (a, b, c), (d, e, f), (g, h, i) = self.directions
        x, y, z = self.centre
        return x + a * u + b * v + c * w, y + d * u + e * v + f * w, z + g * u + h * v + i * w


class Layout:
    """Anchors (M, 2 or 3) about their centroid, so that UTM coordinates lose no digits.

    With a known `height` the problem is 2D, and the anchors' third coordinate is their height
    over the tag.
    """

    def __init__(self, anchors: Array, height: float | None = None) -> None:
        if anchors.ndim != 2 or anchors.shape[1] not in (2, 3) or not len(anchors):
            raise LocalizerError(f"anchors must have shape (M, 2) or (M, 3), not {anchors.shape}")
        if not (np.abs(anchors) < 1e12).all():
            row = int(np.argmin((np.abs(anchors) < 1e12).all(axis=1)))
            raise LocalizerError(f"anchor {row} is at {anchors[row]}: coordinates must be finite")
        self.count, columns = anchors.shape
        self.dimension = 2 if height is not None else columns
        origin = anchors.mean(axis=0)
        if height is not None and columns == 3:
            origin[2] = height
        self.origin: list[float] = [*origin.tolist(), 0.0][:3]
        self.points = np.zeros((self.count, 3))
        self.points[:, :columns] = anchors - origin
        self.rows: list[list[float]] = self.points.tolist()
        self.size = float(np.abs(self.points).max()) or 1.0

    @cached_property
    def even_axes(self) -> Axes:
        """The axes when all anchors weigh the same."""
        return self.axes(np.ones(self.count))

    def axes(self, weights: Array) -> Axes:
        """The axes for weights (M,), or (M, N) where the windows of a batch differ."""
        n, batch = self.dimension, weights.shape[1:]
        w = (weights / weights.sum(axis=0)).T
        centre = np.zeros((*batch, 3))
        centre[..., :n] = w @ self.points[:, :n]
        centred = self.points - centre[..., None, :]
        weighted = np.swapaxes(centred[..., :n], -1, -2) * w[..., None, :]
        values, vectors = np.linalg.eigh(weighted @ centred[..., :n])
        directions = np.zeros((*batch, 3, 3))
        directions[..., :n, :n] = vectors
        projector = np.zeros((*batch, 4, self.count))
        projector[..., :n, :] = -0.5 * np.swapaxes(vectors, -1, -2) @ weighted
        projector[..., 3, :] = w
        constant = (projector @ (centred**2).sum(axis=-1)[..., None])[..., 0]
        spreads = np.maximum(values[..., [0, 1, n - 1]], (1e-3 * _DEGENERATE * self.size) ** 2)

        def lanes(array: Array) -> list[Any]:
            return list(np.moveaxis(array, 0, -1)) if batch else array.tolist()

        degenerate = values[..., 0] <= _DEGENERATE**2 * values[..., -1]
        return Axes(
            lanes(centre),
            lanes(directions),
            lanes(spreads),
            projector,
            lanes(constant),
            degenerate if batch else bool(degenerate),
        )

    def why_degenerate(self, heard: int) -> GeometryError:
        """The error for `heard` anchors that do not span the space."""
        n = self.dimension
        if heard <= n:
            return GeometryError(f"too few anchors: {heard} heard, a {n}D position needs {n + 1}")
        if n == 2:
            return GeometryError("the anchors heard lie on one line: add one off that line")
        return GeometryError("the anchors heard lie in one plane or line: give the tag's height")


def layout_of(anchors: ArrayLike, height: float | None = None) -> Layout:
    """The layout of `anchors`. Anchors rarely move, so the last few layouts are remembered."""
    array = as_floats(anchors, "anchors")
    return _remembered(array.tobytes(), array.shape, height)


@lru_cache(maxsize=64)
def _remembered(data: bytes, shape: tuple[int, ...], height: float | None) -> Layout:
    return Layout(np.frombuffer(data).reshape(shape), height)
