"""The lasting errors of ranges in motion, of which multipath's size and length are learned.

Both climb the likelihood of the ranges (recursive maximum likelihood). Its exact gradient would
take another covariance matrix for each. So `gradient` follows each link by itself: a correction
leaves a share of what either value did to that link's prediction, and the rest fades with the way.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from math import cosh, exp, log, nan, sinh, tanh

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.tracking.filter_bank import Update
from toa_localizer.tracking.measurement import LastingError
from toa_localizer.tracking.ranges.link_table import LinkTable

# The variance and the length may each be smaller or larger than learned, by these logarithms.
_STEPS = log(2.56), log(2.0)
_COSH, _SINH = [*map(cosh, _STEPS)], [*map(sinh, _STEPS)]
# Seconds for which the ranges usually keep favouring one side.
_SECONDS = 3.0
# Metres. Multipath changes over the length of a pulse at least: the speed of light over 500 MHz.
_SHORTEST, _LONGEST = 0.6, 10.0
# The limits of the size, as multiples of the nominal link error.
_SMALLEST, _LARGEST = 0.4, 25.0
# Metres over which an anchor's own error changes, as its antenna is seen from another side.
_ANCHOR_LENGTH = 5.0
# An anchor's constant delay, as a multiple of the nominal link error: trimmed, and as delivered.
_TRIMMED, _UNTRIMMED = 0.5, 2.0
# The indices of a link's multipath and of its wall among `Multipath.errors`.
OWN, WALL = 1, 3
# A link's slopes are the filter's way at its last range, and then the derivatives of its predicted
# variance and of its predicted range, each by the logarithms of the variance and of the length.
_NO_SLOPES = np.array([nan, 0.0, 0.0, 0.0, 0.0])


@dataclass
class Multipath:
    """The `size` and the `length` of the links' errors, as learned so far, in metres."""

    nominal: float  # the link error that the settings or a calibration give
    size: float
    length: float = 1.0
    delay: float = 0.0  # the most that anchors' constant delays may be, as a standard deviation
    # For each of the two, the probability of the larger value less that of the smaller.
    leanings: Sequence[float] = (0.0, 0.0)
    slopes: LinkTable = field(default_factory=lambda: LinkTable(_NO_SLOPES))
    _keys: tuple[Sequence[Hashable], ...] = ((),)  # of the last links' errors

    @property
    def link_error(self) -> float:
        """The learned link error, but at least the nominal one: innovations miss a part of it."""
        return self.size if self.size > self.nominal else self.nominal

    def copy(self) -> "Multipath":
        return replace(self, slopes=self.slopes.copy())

    def weigh(self, gradient: Sequence[float]) -> None:
        """Weighs the larger values against the smaller, by a correction's `gradient`."""
        (larger, longer), (by_size, by_length) = self.leanings, gradient
        self.leanings = _weighed(larger, _STEPS[0], by_size), _weighed(longer, _STEPS[1], by_length)

    def learn(self, seconds: float) -> None:
        """Moves both values towards their likelier sides."""
        pace, (larger, longer) = 1 - exp(-seconds / _SECONDS), self.leanings
        self.leanings = larger, longer = (1 - pace) * larger, (1 - pace) * longer
        size = self.size * exp(pace * larger * _STEPS[0] / 2)
        self.size = min(max(size, _SMALLEST * self.nominal), _LARGEST * self.nominal)
        self.length = min(max(self.length * exp(pace * longer * _STEPS[1]), _SHORTEST), _LONGEST)

    def errors(self, links: Sequence[Link]) -> list[LastingError]:
        """The errors of the `links`. Half of a link's multipath is its anchor's, half its own."""
        if self._keys[0] != links:
            anchors = [link.anchor for link in links]
            self._keys = links, anchors, _delays(anchors), [("wall", link) for link in links]
        (_, own, delays, walls), (larger, longer) = self._keys, self.leanings
        variance = self.size**2 / 2 * (_COSH[0] + larger * _SINH[0])
        length = self.length / (_COSH[1] - longer * _SINH[1])
        errors = [
            LastingError(own, self.link_error**2 / 2, _ANCHOR_LENGTH),
            LastingError(links, variance, length),
        ]
        if self.delay:  # a wall, too, may look like height. It comes and goes in jumps.
            errors += self._constant(delays), LastingError(walls, 0.0)
        return errors

    def delay_of(self, anchor: int) -> LastingError:
        return self._constant(_delays([anchor]))

    def allow_for_delays(self, noise: float) -> None:
        """Gives each anchor a constant delay. The more `noise`, the coarser the trimming."""
        self.delay = max(self.delay, _UNTRIMMED * self.nominal, noise * bool(self.nominal))

    def _constant(self, keys: Sequence[Hashable]) -> LastingError:
        return LastingError(keys, self.delay**2, usual=(_TRIMMED * self.nominal) ** 2)


def _delays(anchors: Sequence[int]) -> list[Hashable]:
    return [("delay", anchor) for anchor in anchors]


def _weighed(leaning: float, step: float, slope: float) -> float:
    """Bayes' rule for two values a `step` to either side, by the log-likelihood's `slope`."""
    found = tanh(step * slope)
    return (leaning + found) / (1 + leaning * found + 1e-9)


def gradient(
    slopes: Array, law: Array, means: Array, update: Update, weights: Array, noise: Array
) -> tuple[Array, Array]:
    """That (2,) of an `update`'s log-likelihood, and the links' new `slopes` (L, 5).

    It is by the logarithms of the variance and of the length. The `law` (3,) has those two and the
    filter's way. The links' multipath had the `means` (L,), and their ranges the `noise` (L,).
    """
    variance, length, way = law[..., :1], law[..., 1:2], law[..., 2:]
    lengths = np.fmax(way - slopes[..., 0], 0.0) / length
    kept, by_variance, by_range = np.exp(-lengths)[..., None], slopes[..., 1:3], slopes[..., 3:]
    by_variance, by_range = kept**2 * by_variance, kept * by_range
    by_variance[..., 0] += variance * (1 - kept[..., 0] ** 2)
    by_variance[..., 1] -= variance * 2 * lengths * kept[..., 0] ** 2
    by_range[..., 1] += lengths * means
    # The filters' means of u = S^-1 r, of its square, and of the diagonal of S^-1.
    W, weights = update.whitening, weights[..., None]
    u = (update.scores @ W)[..., 0, :]
    own = u, u * u, np.add.reduce(W * W, -2)
    pull, square, information = (each.swapaxes(-1, -2) @ weights for each in own)
    found = np.add.reduce(by_variance * (square - information) / 2 + by_range * pull, -2)
    left, slopes = np.minimum(noise[..., None] * information, 1.0), np.empty(slopes.shape)
    slopes[..., 0], slopes[..., 1:3] = way, left**2 * by_variance
    slopes[..., 3:] = left * (by_range + by_variance * pull)
    return found, slopes
