"""Offsets of ranges that have been estimated together with the pose or the bias."""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import Gaussian


class LinkOffsets(NamedTuple):
    """A `joint` Gaussian of some leading entries, and then of one offset for each of the `keys`.

    A key is an anchor or a link. Offsets that are `separate` have a mean and a variance, and no
    correlation. Any other is zero, with the `prior_variance`.
    """

    joint: Gaussian
    keys: Sequence[Hashable]
    prior_variance: float
    separate: Mapping[Hashable, tuple[float, float]] = MappingProxyType({})

    @property
    def leading(self) -> int:
        """How many entries come before the offsets."""
        return len(self.joint.mean) - len(self.keys)

    def over(self, keys: Sequence[Hashable]) -> Gaussian:
        """The Gaussian of the leading entries and of the offsets of these `keys`."""
        entries = {key: entry for entry, key in enumerate(self.keys, self.leading)}
        size = self.leading + len(keys)
        selection = np.eye(size, len(self.joint.mean))
        selection[self.leading :] = 0.0
        others: Array = np.zeros((size, 2))  # their means and variances
        for row, key in enumerate(keys, self.leading):
            if key in entries:
                selection[row, entries[key]] = 1.0
            else:
                others[row] = self.separate.get(key, (0.0, self.prior_variance))
        mean, covariance = self.joint.mapped(selection)
        return Gaussian(mean + others[:, 0], covariance + np.diag(others[:, 1]))

    def marginals(self) -> dict[Hashable, tuple[float, float]]:
        """The mean and the variance of each offset that is known."""
        means = self.joint.mean[self.leading :].tolist()
        variances = self.joint.covariance.diagonal()[self.leading :].tolist()
        return {**self.separate, **dict(zip(self.keys, zip(means, variances)))}
