"""What the filter needs to know of a measurement, whatever sensor took it, and its one update.

The banks of many tags may be stacked, so every shape here may have more axes in front.
"""

from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.radio.state import BIAS, CORE, POSE, Z
from toa_localizer.tracking.filter_bank import FilterBank, Prediction
from toa_localizer.tracking.motion_models import MotionModel


class LastingError(NamedTuple):
    """A kind of error that adds to measured values, and stays from one measurement to the next.

    It is a Gauss-Markov process, which is forgotten over a `length` in metres and a `duration` in
    seconds. A constant may have a smaller `usual` variance, which is believed as far as the values
    allow. One with no `variance` is zero until it jumps.
    """

    name: str
    variance: float
    length: float = inf
    duration: float = inf
    usual: float = 0.0


class Innovation(NamedTuple):
    """L measured values less what K filters predict, and the Jacobians of that prediction."""

    residuals: Array  # (K, L)
    by_pose: Array  # (K, L, 4), or what broadcasts to it
    by_bias: Array | float = 0.0  # (K, L, 3) by the bias of the radios


class Verdict(NamedTuple):
    """What a measurement's gate makes of its L innovations."""

    covariance: Array | float = 0.0  # (L, L) to add, for values that may be outliers
    details: Any = None  # for the sensor's own bookkeeping


class Measurement(Protocol):
    """L values with their equation and their error law."""

    @property
    def times(self) -> Array:
        """(L,): when they were taken."""

    @property
    def variances(self) -> Array:
        """(L,): those of their noise."""

    def innovation(self, poses: Array, bias: Array) -> Innovation:
        """Compares the values with `poses` (K, L or 1, 4), for radios with a `bias` (K, 3)."""

    def gate(self, prediction: Prediction, weights: Array, lasting: Array) -> Verdict:
        """Judges them by the `prediction` of filters with `weights` (K,).

        It already allows for the means (E, L) of their `lasting` errors.
        """


class Moment(NamedTuple):
    """The `time` that a bank is at, with its `motion` model and what that model's sensor reads."""

    time: Array | float
    motion: MotionModel
    reading: Any
    planar: bool  # whether z is held at 0
    owner: object = None  # keeps a bank out of any stack, if its motion model takes none


def error_jacobians(entries: Array, size: int) -> Array:
    """(E, L, size): by the state, for L values whose E lasting errors are at `entries` (E, L)."""
    return identity(size)[entries]


def correct(bank: FilterBank, now: Moment, measurement: Measurement, entries: Array) -> Verdict:
    """The correction step, in place. The values' lasting errors are at `entries` (E, L)."""
    x = bank.means
    if (measurement.times == np.asarray(now.time)[..., None]).all():
        poses, by_core = x[..., None, POSE].copy(), None
    else:
        poses, by_core = now.motion.poses_at(x, now.reading, now.time, measurement.times)
    if now.planar:
        poses[..., Z] = 0.0
    innovation = measurement.innovation(poses, x[..., BIAS])

    by_each_error = error_jacobians(entries, x.shape[-1])
    by_errors = by_each_error.sum(axis=-3)
    H = by_errors[..., None, :, :].repeat(x.shape[-2], axis=-3)
    H[..., POSE] = innovation.by_pose
    if now.planar:
        H[..., Z] = 0.0
    if by_core is not None:
        H[..., CORE] = (H[..., None, POSE] @ by_core)[..., 0, :]
    H[..., BIAS] = innovation.by_bias

    residuals = innovation.residuals - x @ by_errors.swapaxes(-1, -2)
    prediction = bank.predict(residuals, H, measurement.variances)
    lasting = (by_each_error @ (bank.weights[..., None, :] @ x)[..., None])[..., 0]
    verdict = measurement.gate(prediction, bank.weights, lasting)
    prediction.S[...] += np.atleast_2d(verdict.covariance)[..., None, :, :]
    bank.update(prediction)
    return verdict
