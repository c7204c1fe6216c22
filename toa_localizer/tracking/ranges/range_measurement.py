"""Ranges as the filter takes them: their model and their noise."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.measurement import Innovation
from toa_localizer.tracking.ranges.link_monitor import Reception, centres

# The median of n normal ranges has pi / 2n of their variance.
_MEDIAN_VARIANCE = 1.57
# Radios smooth their ranges, which hides fast fading from the measured noise. It has this share of
# the link error's variance, and is new after so many seconds or so many steps.
_FADING, _FADING_SECONDS, _FADING_STEPS = 0.5, 0.1, 5
# The error of an anchor's position lasts, so it counts this many times.
_LASTING = 5.0
# Metres by which the term that levels have in common is unknown, once they have been centred.
_UNKNOWN = 30.0
# The columns of a link's row. The range has a share of the variance of one.
_ANCHOR, _RANGE, _SHARE, _MISPLACED, _NOISE, _WAS_SILENT, _LATEST = range(7)


class RangeMeasurement(NamedTuple):
    """The pending ranges of L links."""

    rows: Array  # (L, 7)
    arms: Array | None  # (L, 3) of their tags, unless all are at the body's origin
    shared: Array | None  # (L, L) the covariance of the terms that levels have in common

    def variances(self, model: SiteModel, seconds: Array, link_error: Array) -> Array:
        """(L,): those of the ranges, whose links were last heard so many `seconds` (L,) ago."""
        rows, shortest = self.rows, _FADING_SECONDS / _FADING_STEPS
        news = np.minimum(np.maximum(seconds, shortest), _FADING_SECONDS) / _FADING_SECONDS
        placing = model.own_variances[rows[..., _ANCHOR].astype(int)] + rows[..., _MISPLACED] ** 2
        fading = _FADING * link_error[..., None] ** 2 / news
        return rows[..., _SHARE] * rows[..., _NOISE] ** 2 + fading + _LASTING**2 * placing

    def compare(self, model: SiteModel, poses: Array, bias: Array) -> tuple[Innovation, Reception]:
        """With `poses` (K, L or 1, 4), for radios with a `bias` (K, 3)."""
        rows, anchors = self.rows, self.rows[..., None, :, _ANCHOR].astype(int)
        arms = None if self.arms is None else self.arms[..., None, :, :]
        errors = bias, model.prior.steepness, model.offsets[anchors]
        predicted = PredictedRanges(poses, model.anchors[anchors], arms, *errors)
        residuals, lengths = predicted.residuals(rows[..., None, :, _RANGE]), rows[..., _LATEST]
        if self.shared is not None:
            lengths = predicted.distances.mean(axis=-2)
            residuals -= centres(residuals.mean(axis=-2), self.shared > 0)[..., None, :]
        heard = Reception(lengths, rows[..., _NOISE], rows[..., _WAS_SILENT], self.shared)
        return Innovation(residuals, predicted.by_pose(), predicted.by_bias), heard


def pending_ranges(
    links: Sequence[Link], lever_arms: Array, misplaced: Mapping[int, float]
) -> tuple[list[float], RangeMeasurement]:
    """Their times and themselves, for `links` from tags at `lever_arms` (tags, 3).

    Several ranges of one link count as their median, at their mean time.
    """
    times: list[float] = []
    rows: list[float] = []
    ways = misplaced if len(misplaced) == 1 else {}  # among several suspects, the sound are needed
    for link in links:
        pending, noise = link.pending, link.noise
        (_, time, metres), share = pending[0], 1.0
        if len(pending) > 1:
            _, own, values = zip(*pending)
            time, metres, share = fmean(own), median(values), _MEDIAN_VARIANCE / len(values)
        times.append(time)
        way = ways.get(link.anchor, 0.0) if ways else 0.0
        rows += link.anchor, metres, share, way, noise, link.was_silent, link.value
    arms = lever_arms[[link.tag for link in links]] if np.count_nonzero(lever_arms) else None
    shared = None
    if links[0].group is not None:
        groups = [(link.tag, link.group) for link in links]
        shared = _UNKNOWN**2 * np.array([[one == other for one in groups] for other in groups])
    return times, RangeMeasurement(np.array(rows, float).reshape(len(links), -1), arms, shared)
