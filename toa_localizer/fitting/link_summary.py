"""Reduces each link's ranges to one level and its variance, whatever outliers they hold."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array

_PROBES = np.array([0.05, 0.25, 0.5, 0.95])
_Z05, _Z25 = 1.645, 0.674  # the normal distribution's 5% and 25% points
_FINEST = 0.01  # radios report in steps of about this, so finer quantile gaps mean nothing
_GATE = 4.0


@dataclass(frozen=True)
class Levels:
    """For each of L links: the level, its variance, and whether the link looked blocked."""

    values: Array
    variances: Array
    disturbed: Array
    measured: bool  # whether the noise was known or measured, and not merely assumed


def levels_of(
    values: Array, ordered: Array, counts: Array, noise: Array, known: Array, blockable: bool
) -> Levels:
    """Summarizes rows (L, K) of equally likely ranges, padded with NaN, that stand for `counts`.

    `ordered` holds some of each link's ranges in their order of arrival. `noise` is each link's
    standard deviation, which stands in for a measured one where `known` or where ranges are few.
    """
    ranked = np.sort(values, axis=1)
    sizes = (ranked == ranked).sum(axis=1)
    rows = np.arange(len(ranked))[:, None]
    low, quarter, median, high = ranked[rows, ((sizes[:, None] - 1) * _PROBES + 0.5).astype(int)].T
    # Blocking only lengthens ranges, so the low tail shows the radio's own noise.
    own = (quarter - low) / (_Z05 - _Z25)
    typical = max(float(np.sort(own)[len(own) // 2]), _FINEST)
    clear = np.where(known | (sizes < 10), np.maximum(noise, typical), typical)
    spread = (high - low) / (2 * _Z05)
    disturbed = (spread > clear * (2 + 10 / np.sqrt(sizes))) & blockable
    centre = np.where(disturbed, np.minimum(low + _Z05 * clear, median), median)
    # A few wild ranges can reach the 5% or the 95% point; the nearer one still shows the noise.
    nearer = np.minimum(high - median, median - low) / _Z05
    gate = _GATE * np.where(disturbed, clear, np.maximum(nearer, clear))
    deviations = ranked - centre[:, None]
    inside = np.abs(deviations) <= gate[:, None]
    deviations = np.where(inside, deviations, 0.0)
    kept = inside.sum(axis=1)
    shift = deviations.sum(axis=1) / kept
    scatter = np.einsum("lk,lk->l", deviations, deviations) - kept * shift**2
    freedom = int(kept.sum()) - len(kept)
    pooled = (scatter.sum() + noise.dot(noise) / len(noise) * 2 * (freedom < 20)) / (
        freedom + 2 * (freedom < 20)
    )
    # A link's own scatter counts once it has more to say than ten ranges of the pooled one.
    variance = np.where(known, noise**2, (scatter + 10 * pooled) / (kept + 9))
    levels = centre + shift
    independent = np.maximum(counts * kept / sizes / _correlation_factor(ordered, levels, gate), 1)
    # With no quiet cluster at the bottom, the clear range may lie anywhere in the low tail.
    doubt = 2 * np.maximum(own - 2 * clear, 0.0) * disturbed
    variances = variance / independent + doubt**2 + _rounding_variance(median, spread)
    return Levels(levels, variances, disturbed, freedom >= 20 or bool(known.all()))


def _correlation_factor(ordered: Array, levels: Array, gate: Array) -> float:
    """How many successive ranges are worth one independent range, from their lag-1 correlation."""
    deviations = ordered - levels[:, None]
    deviations = np.where(np.abs(deviations) <= gate[:, None], deviations, 0.0)
    power = float(np.vdot(deviations, deviations))
    lagged = float(np.einsum("lk,lk->", deviations[:, 1:], deviations[:, :-1]))
    correlation = min(max(lagged / power, 0.0), 0.98) if power else 0.0
    return (1 + correlation) / (1 - correlation)


def _rounding_variance(medians: Array, spreads: Array) -> Array | float:
    """Rounding averages away only if noise spans the steps, which a repeated value does not."""
    if spreads.min() > 0.05:
        return 0.0
    for step in (0.1, 0.01, 0.001):
        if np.abs(medians / step - np.round(medians / step)).max() < 1e-3:
            break
    return step**2 / 12 * np.exp(-np.minimum((np.pi * spreads / step) ** 2, 50))
