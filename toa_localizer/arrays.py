"""The array type used throughout, and the conversion of callers' values to it."""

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


def sums_between(values: Array, first: Array, last: Array) -> Array:
    """The sum of `values` from each index in `first` to before its one in `last`."""
    totals = np.r_[0, np.cumsum(values)]
    return totals[last] - totals[first]
