"""The array type used throughout, and the conversion of callers' values to it."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from toa_localizer.errors import LocalizerError

Array: TypeAlias = NDArray[Any]


def as_floats(values: ArrayLike, name: str) -> Array:
    """`values` as an array of floats; `name` is what an error calls them."""
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise LocalizerError(f"{name} must be a rectangular array of numbers: {error}") from None


def wrap(angle: Any) -> Any:
    """An angle, or an array of them, in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def diagonals(matrices: Array) -> Array:
    """A view (..., n) of the diagonals of `matrices` (..., n, n), which can be written to."""
    view = matrices.diagonal(0, -2, -1)
    view.flags.writeable = True
    return view


@cache
def identity(size: int) -> Array:
    """An identity matrix that all callers share."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def sums_between(values: Array, first: Array, last: Array) -> Array:
    """The sum of `values` from each index in `first` to before its one in `last`."""
    totals = np.r_[0, np.cumsum(values)]
    return totals[last] - totals[first]
