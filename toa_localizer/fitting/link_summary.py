"""Reduces each link's ranges at a stop to one range and its variance, in spite of outliers."""

from statistics import median as median_of
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array

_PROBES = np.array([0.05, 0.25, 0.5, 0.95])
_Z05, _Z25 = 1.645, 0.674  # the normal distribution's 5% and 25% points
# The steps in which radios report, in metres. Quantile gaps finer than the usual one mean nothing.
_STEPS, _USUAL_STEP = (0.1, 0.01, 0.001), 0.01
# A value within this share of a step from a multiple of it is one, given floating point.
_ON_A_STEP = 1e-3
# Noise of half the coarsest step, in metres, averages any rounding away.
_DITHERED = 0.05
# Standard deviations beyond which a range is an outlier: one normal range in 16,000 is.
_GATE = 4.0
# A link's own quantiles and scatter count once it has this many ranges.
_FEW = 10
# A link looks blocked if it spreads twice as wide as a clear one, plus this over the root of its
# count, by which the spread of few ranges varies.
_WIDER, _SPREAD_ERROR = 2.0, 10.0
# The noise is measured with this many degrees of freedom. Until then the assumed one counts as two.
_MEASURED, _ASSUMED = 20, 2
# However smooth ranges are, a hundred of them are worth one independent range.
_MAX_CORRELATION = 0.98
# Keeps an exponential from underflowing.
_MAX_EXPONENT = 50


class LinkSummaries(NamedTuple):
    """One range for each of L links."""

    ranges: Array  # (L,) in metres
    variances: Array  # (L,) of those
    disturbed: Array  # (L,) whether the link was blocked for a part of the stop
    roughness: Array  # (L,) its scatter over a usual link's
    noise: float  # of one range, in metres
    measured: bool  # whether the noise was known or measured, and not merely assumed


def summarize(
    values: Array, ordered: Array, counts: Array, noise: Array, known: Array, blockable: bool
) -> LinkSummaries:
    """Summarizes rows (L, K) of equally likely ranges, padded with NaN, that stand for `counts`.

    `ordered` (L, k) holds some of each link's ranges in their order of arrival. `noise` (L,) is
    each link's standard deviation, which stands in for a measured one where `known` (L,) or where
    ranges are few. If links are `blockable`, one that spreads widely is read from its low end.
    """
    ranked = np.sort(values, axis=1)
    sizes = (ranked == ranked).sum(axis=1)
    rows = np.arange(len(ranked))[:, None]
    low, quarter, median, high = ranked[rows, ((sizes[:, None] - 1) * _PROBES + 0.5).astype(int)].T
    # Blocking only lengthens ranges, so the low tail shows the radio's own noise.
    own = (quarter - low) / (_Z05 - _Z25)
    typical = max(float(np.sort(own)[len(own) // 2]), _USUAL_STEP)
    clear = np.where(known | (sizes < _FEW), np.maximum(noise, typical), typical)
    spread = (high - low) / (2 * _Z05)
    disturbed = (spread > clear * (_WIDER + _SPREAD_ERROR / np.sqrt(sizes))) & blockable
    centre = np.where(disturbed, np.minimum(low + _Z05 * clear, median), median)
    gate = _GATE * clear
    deviations = ranked - centre[:, None]
    inside = np.abs(deviations) <= gate[:, None]
    deviations = np.where(inside, deviations, 0.0)
    kept = inside.sum(axis=1)
    shift = deviations.sum(axis=1) / kept
    scatter = np.einsum("lk,lk->l", deviations, deviations) - kept * shift**2
    freedom = int(kept.sum()) - len(kept)
    assumed = _ASSUMED * (freedom < _MEASURED)
    pooled = (scatter.sum() + noise.dot(noise) / len(noise) * assumed) / (freedom + assumed)
    variance = np.where(known, noise**2, (scatter + _FEW * pooled) / (kept - 1 + _FEW))
    ranges = centre + shift
    independent = np.maximum(counts * kept / sizes / _correlation_factor(ordered, ranges, gate), 1)
    # With no quiet cluster at the bottom, the clear range may lie anywhere in the low tail.
    doubt = 2 * np.maximum(own - _WIDER * clear, 0.0) * disturbed
    variances = variance / independent + doubt**2 + _rounding_variance(median, spread)
    measured = freedom >= _MEASURED or bool(known.all())
    scatters = np.hypot(np.where(disturbed, own, spread), _USUAL_STEP)
    roughness = (scatters / median_of(scatters.tolist())) ** ((sizes - 1) / (sizes + _FEW))
    noise_of_one = median_of(variance.tolist()) ** 0.5
    return LinkSummaries(ranges, variances, disturbed, roughness, noise_of_one, measured)


def _correlation_factor(ordered: Array, means: Array, gate: Array) -> float:
    """How many successive ranges are worth one independent range, from their lag-1 correlation."""
    deviations = ordered - means[:, None]
    deviations = np.where(np.abs(deviations) <= gate[:, None], deviations, 0.0)
    power = float(np.vdot(deviations, deviations))
    lagged = float(np.einsum("lk,lk->", deviations[:, 1:], deviations[:, :-1]))
    correlation = min(max(lagged / power, 0.0), _MAX_CORRELATION) if power else 0.0
    return (1 + correlation) / (1 - correlation)


def _rounding_variance(medians: Array, spreads: Array) -> Array | float:
    """The variance that rounding leaves. It averages away only if noise spans the steps."""
    if spreads.min() > _DITHERED:
        return 0.0
    for step in _STEPS:
        if np.abs(medians / step - np.round(medians / step)).max() < _ON_A_STEP:
            break
    return step**2 / 12 * np.exp(-np.minimum((np.pi * spreads / step) ** 2, _MAX_EXPONENT))
