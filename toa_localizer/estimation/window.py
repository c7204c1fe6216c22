"""The sufficient statistics of a window of ranges."""

from functools import lru_cache
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import LocalizerError
from toa_localizer.estimation.layout import Lane


class Window(NamedTuple):
    """Each anchor's count, mean and mean square: (M,), or (M, N) for a batch.

    `counts` is one number where no range is missing. An anchor not heard has zeros.
    """

    counts: int | Array
    means: Array
    squares: Array

    def scatter(self) -> Lane:
        """The sum over all ranges of their squared distance from their anchor's mean."""
        if isinstance(self.counts, int) and self.means.ndim == 1:
            return self.counts * (sum(self.squares.tolist()) - float(self.means.dot(self.means)))
        return (self.counts * (self.squares - self.means**2)).sum(axis=0)


def window_of(ranges: ArrayLike, anchors: int) -> Window:
    """Reduces ranges (M,), (T, M) or (N, T, M), NaN where missing, to their statistics."""
    d = as_floats(ranges, "ranges")
    if not 1 <= d.ndim <= 3 or d.shape[-1] != anchors or not d.size:
        raise LocalizerError(
            f"ranges must have shape (M,), (T, M) or (N, T, M) with M = {anchors} anchors,"
            f" not {d.shape}"
        )
    if d.ndim == 1:
        d = d[None]
    repeats = d.shape[-2]
    flat = d.reshape(-1)
    if isfinite(np.vdot(flat, flat)):
        if d.ndim == 2:
            average = _averager(repeats)
            return Window(repeats, average.dot(d), average.dot(d * d))
        d = np.ascontiguousarray(d.transpose(1, 2, 0))
        return Window(repeats, d.mean(axis=0), (d * d).mean(axis=0))
    heard = ~np.isnan(d)
    d = np.where(heard, d, 0.0)
    if not (np.abs(d) < 1e100).all():
        raise LocalizerError("ranges must be finite; mark a missing one with NaN")
    counts = heard.sum(axis=-2)
    divisor = np.maximum(counts, 1)
    return Window(counts.T, (d.sum(axis=-2) / divisor).T, ((d * d).sum(axis=-2) / divisor).T)


@lru_cache(maxsize=4)
def _averager(repeats: int) -> Array:
    return np.full(repeats, 1 / repeats)


def variances_of(sigma: ArrayLike, anchors: int) -> float | Array:
    """Checks a noise level, one number or (M,), and squares it."""
    if isinstance(sigma, float) and 1e-100 < sigma < 1e100:
        return sigma * sigma
    array = as_floats(sigma, "sigma")
    if array.shape not in ((), (anchors,)):
        raise LocalizerError(f"sigma must be a number or have shape ({anchors},): {array.shape}")
    if not ((array > 1e-100) & (array < 1e100)).all():
        raise LocalizerError(f"sigma must be positive and finite, not {array}")
    return array**2 if array.ndim else float(array) ** 2
