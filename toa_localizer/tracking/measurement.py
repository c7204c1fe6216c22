"""What the filter needs to know of a measurement, whatever sensor took it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import BIAS, CORE, POSE, Z
from toa_localizer.tracking.filter_bank import FilterBank, Prediction
from toa_localizer.tracking.motion_models import MotionModel


class LastingError(NamedTuple):
    """An error that adds to each of L values, and stays from one measurement to the next.

    Values with equal `keys` share it. It is a Gauss-Markov process, which is forgotten over a
    `length` in metres and a `duration` in seconds. A constant may have a smaller `usual` variance,
    which is believed as far as the values allow. One with no `variance` is zero until it jumps.
    """

    keys: Sequence[Hashable]
    variance: float
    length: float = inf
    duration: float = inf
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

    @abstractmethod
    def innovation(self, poses: Array, bias: Array) -> Innovation:
        """Compares the values with `poses` (K, L or 1, 4), for radios with a `bias` (K, 3)."""

    def outlier_variances(self, residuals: Array, S: Array) -> Array | float:
        """The variances (L,) to add for suspect `residuals` (K, L) of covariance S (K, L, L)."""
        return 0.0


class Poses(NamedTuple):
    """Where K filters were as L values were taken."""

    values: Array  # (K, L or 1, 4)
    by_core: Array | None  # their Jacobians, unless that was just now
    planar: bool  # whether z is held at 0


class Dependence(NamedTuple):
    """How L values depend on the states (K, n) that a bank has `now`, whatever they measure."""

    by_errors: Array  # (E, L, n) which entry holds each of their E lasting errors
    now: Array | float
    times: Array | None  # (L,) at which they were taken, unless that was just now

    def poses_of(
        self, filters: FilterBank, motion: MotionModel, reading: Any, planar: bool
    ) -> Poses:
        """The poses to compare the values with. The `motion` model has this `reading` now."""
        if self.times is None:
            poses, by_core = filters.means[..., None, POSE].copy(), None
        else:
            poses, by_core = motion.poses_at(filters.means, reading, self.now, self.times)
        if planar:
            poses[..., Z] = 0.0
        return Poses(poses, by_core, planar)

    def predict(
        self, filters: FilterBank, poses: Poses, innovation: Innovation, variances: Array
    ) -> Prediction:
        """For values with this `innovation` at the `poses`, and noise of `variances` (L,)."""
        x, by_errors = filters.means, np.add.reduce(self.by_errors, -3)
        residuals, by_pose, by_bias = innovation
        H = by_errors[..., None, :, :].repeat(x.shape[-2], axis=-3)
        H[..., POSE] = by_pose
        if poses.planar:
            H[..., Z] = 0.0
        if poses.by_core is not None:
            H[..., CORE] = (H[..., None, POSE] @ poses.by_core)[..., 0, :]
        H[..., BIAS] = by_bias
        return filters.predict(residuals - x @ by_errors.swapaxes(-1, -2), H, variances)
