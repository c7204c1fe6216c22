"""Ranges as the filter takes them: their model, their noise and their lasting errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp
from statistics import fmean, median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.together import together
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.link_monitor import LinkMonitor, centres
from toa_localizer.tracking.measurement import Innovation, LastingError, Measurement
from toa_localizer.tracking.pose_filter import VARIANT_SECONDS

# Each variant's side of the present size and of the present length of multipath.
_SIDES = np.array([[-1.0, -1.0, 1.0, 1.0], [-1.0, 1.0, -1.0, 1.0]])
VARIANTS = _SIDES.shape[1]
# The logarithms of the factors by which the variants differ from the present values.
_STEPS = np.log([1.6, 2.0])
_PULLS = _SIDES * _STEPS[:, None]
_SIZES, _LENGTHS = np.exp(_PULLS)
# Metres. Multipath changes over the length of a pulse at least: the speed of light over 500 MHz.
_SHORTEST, _LONGEST = 0.6, 10.0
# The limits of the size, as multiples of the nominal link error.
_SMALLEST, _LARGEST = 0.4, 25.0
# Metres over which an anchor's own error changes, as its antenna is seen from another side.
_ANCHOR_LENGTH = 5.0
# An anchor's constant delay, as a multiple of the nominal link error: trimmed, and as delivered.
_TRIMMED, _UNTRIMMED = 0.5, 2.0
# The median of n normal ranges has pi / 2n of their variance.
_MEDIAN_VARIANCE = 1.57
# Radios smooth their ranges, which hides fast fading from the measured noise. It has this share of
# the link error's variance, and is new after so many seconds or so many steps.
_FADING, _FADING_SECONDS, _FADING_STEPS = 0.5, 0.1, 5
# The error of an anchor's position lasts, so it counts this many times.
_LASTING = 5.0
# Metres by which the term that levels have in common is unknown, once they have been centred.
_UNKNOWN = 30.0


@dataclass
class Multipath:
    """The `size` and the `length` of the links' errors, as learned so far, in metres.

    The filters try a smaller and a larger value of each, and the values slide towards those that
    predict better. So four variants reach every site.
    """

    nominal: float  # the link error that the settings or a calibration give
    size: float
    length: float = 1.0
    delay: float = 0.0  # the most that anchors' constant delays may be, as a standard deviation

    @property
    def link_error(self) -> float:
        """The learned link error, but at least the nominal one: innovations miss a part of it."""
        return max(self.size, self.nominal)

    def learn(self, weights: Array, seconds: float) -> None:
        """Moves both values towards the variants whose filters have the larger `weights` (K,)."""
        pace, pulls = 1 - exp(-seconds / VARIANT_SECONDS), _PULLS @ weights.reshape(-1, VARIANTS).T
        size, length = [exp(pace * sum(own)) for own in pulls.tolist()]
        self.size = min(max(self.size * size, _SMALLEST * self.nominal), _LARGEST * self.nominal)
        self.length = min(max(self.length * length, _SHORTEST), _LONGEST)

    def errors(self, links: Sequence[Link]) -> list[LastingError]:
        """The errors of the `links`. Half of a link's multipath is its anchor's, half its own."""
        anchors = [link.anchor for link in links]
        errors = [
            LastingError(anchors, self.link_error**2 / 2, _ANCHOR_LENGTH),
            LastingError(links, self.size**2 / 2 * _SIZES**2, self.length * _LENGTHS),
        ]
        if self.delay:
            errors += [self.delays_of(anchors), walls_of(links)]
        return errors

    def delays_of(self, anchors: Sequence[int]) -> LastingError:
        keys, usual = [("delay", anchor) for anchor in anchors], (_TRIMMED * self.nominal) ** 2
        return LastingError(keys, self.delay**2, usual=usual)

    def allow_for_delays(self, noise: float) -> None:
        """Gives each anchor a constant delay. The more `noise`, the coarser the trimming."""
        self.delay = max(self.delay, _UNTRIMMED * self.nominal, noise * bool(self.nominal))


class RangeMeasurement(Measurement):
    """The pending ranges of `links` at `time`, from tags at `lever_arms` (tags, 3)."""

    def __init__(
        self,
        knowledge: SiteKnowledge,
        time: float,
        links: Sequence[Link],
        lever_arms: Array,
        multipath: Multipath,
        monitor: LinkMonitor,
        walls: Array,
    ) -> None:
        model, misplaced = knowledge.model, knowledge.belief.misplaced
        self._model, self._time, self._links, self._monitor = model, time, links, monitor
        self._anchors, self._size = [link.anchor for link in links], multipath.link_error
        self._arms = (
            lever_arms[[link.tag for link in links]] if np.count_nonzero(lever_arms) else None
        )
        self.lasting_errors, self._walls = multipath.errors(links), walls
        placing = model.own_variances.take(self._anchors).tolist()
        if len(misplaced) == 1:  # among several suspects, the sound ones are needed
            placing = [own + misplaced.get(k, 0.0) ** 2 for k, own in zip(self._anchors, placing)]
        rows, fading = [], _FADING * self._size**2
        for link, gap, placed in zip(links, monitor.gaps(time, links), placing):
            when, metres, noise = _pending(link)
            seconds = min(max(gap, _FADING_SECONDS / _FADING_STEPS), _FADING_SECONDS)
            variance = noise + fading * (_FADING_SECONDS / seconds) + _LASTING**2 * placed
            rows.append((when, metres, variance, link.value))
        self.times, self._ranges, self.variances, self._lengths = np.array(rows).T
        if links[0].group is not None:
            groups = np.unique(
                [(link.tag, link.group) for link in links], return_inverse=True, axis=0
            )[1].ravel()
            self.shared = _UNKNOWN**2 * (groups[:, None] == groups)

    async def innovation(self, poses: Array, bias: Array) -> Innovation:
        model, anchors = self._model, self._anchors
        site = model.anchors.take(anchors, axis=0), self._arms, model.offsets.take(anchors)
        residuals, distances, by_pose, by_bias = await together(
            _compare, poses, bias, *site, self._ranges, steepness=model.prior.steepness
        )
        if self.shared is not None:
            self._lengths = distances.mean(axis=0)
            residuals = residuals - centres(residuals.mean(axis=0), self.shared > 0)
        return Innovation(residuals, by_pose, by_bias)

    async def outlier_variances(self, filters: FilterBank, residuals: Array, S: Array) -> Array:
        seen = residuals, S, filters.weights, self._size, self._walls
        return await self._monitor.judge(self._time, self._links, *seen, self._lengths, self.shared)


def _compare(
    poses: Array,
    bias: Array,
    anchors: Array,
    arms: Array | None,
    offsets: Array,
    ranges: Array,
    steepness: float,
) -> tuple[Array, Array, Array, Array]:
    """The residuals and the distances (K, L) of K filters, and the Jacobians."""
    arms = None if arms is None else arms[..., None, :, :]
    errors = steepness, offsets[..., None, :]
    predicted = PredictedRanges(poses, anchors[..., None, :, :], arms, bias, *errors)
    residuals = predicted.residuals(ranges[..., None, :])
    return residuals, predicted.distances, predicted.by_pose(), predicted.by_bias


def walls_of(links: Sequence[Link]) -> LastingError:
    """What walls add to the `links`. It comes and goes in jumps."""
    return LastingError([("wall", link) for link in links], None)


def _pending(link: Link) -> tuple[float, float, float]:
    """A link's pending ranges as one: their mean time, their median and its variance."""
    if len(link.pending) == 1:
        return *link.pending[0], link.noise**2
    times, values = zip(*link.pending)
    return fmean(times), median(values), link.noise**2 * _MEDIAN_VARIANCE / len(values)
