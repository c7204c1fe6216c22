"""What the filter needs to know of a measurement, whatever sensor took it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from math import inf
from typing import NamedTuple

from toa_localizer.arrays import Array
from toa_localizer.tracking.filter_bank import FilterBank


class LastingError(NamedTuple):
    """An error that adds to each of L values, and stays from one measurement to the next.

    Values with equal `keys` share it. It is a Gauss-Markov process, which is forgotten over a
    `length` in metres and a `duration` in seconds. Each number may be given for each variant (V,).
    A constant may have a smaller `usual` variance, which is believed as far as the values allow.
    An error with no `variance` is zero, and costs nothing, until the filter is told of a jump.
    """

    keys: Sequence[Hashable]
    variance: Array | float | None
    length: Array | float = inf
    duration: Array | float = inf
    usual: float = 0.0


class Innovation(NamedTuple):
    """L measured values less what K filters predict, and the Jacobians of that prediction."""

    residuals: Array  # (K, L)
    by_pose: Array  # (K, L, 4), or what broadcasts to it
    by_bias: Array | float = 0.0  # (K, L, 3) by the bias of the radios


class Measurement(ABC):
    """L values with their model. They were taken at `times` (L,), with noise `variances` (L,)."""

    times: Array
    variances: Array
    lasting_errors: Sequence[LastingError] = ()
    shared: Array | None = None  # (L, L) the covariance of a noise that the values have in common

    @abstractmethod
    async def innovation(self, poses: Array, bias: Array) -> Innovation:
        """Compares the values with `poses` (K, L or 1, 4), for radios with a `bias` (K, 3)."""

    async def outlier_variances(
        self, filters: FilterBank, residuals: Array, S: Array
    ) -> Array | float:
        """The variances (L,) to add for suspect `residuals` (K, L) of covariance S (K, L, L).

        S does not hold what is `shared`.
        """
        return 0.0
