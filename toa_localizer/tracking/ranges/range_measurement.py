"""Ranges as a `Measurement`. Time differences are the same, with a term in common."""

from collections.abc import Mapping, Sequence
from math import dist, hypot
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.radio.link import MEDIAN_VARIANCE, Link
from toa_localizer.radio.priors import FADING
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.filter_bank import Prediction
from toa_localizer.tracking.measurement import Innovation, Verdict
from toa_localizer.tracking.ranges.link_monitor import LinkHistory, Reception, centres, judge

# Fading is new after so many seconds, or after so many steps.
_FADING_SECONDS, _FADING_STEPS = 0.1, 5
# Metres by which the term that levels have in common is unknown, once they have been centred.
_UNKNOWN = 30.0
# Metres. What the map has may be gone, as far as racks, doors and vehicles can add it.
_MOVABLE = 0.5

# The columns of a link's row. The range has a share of the variance of one.
_TIME, _ANCHOR, _RANGE, _SHARE, _MISPLACED, _NOISE, _WAS_SILENT, _LENGTH = range(8)


class RangeMeasurement(NamedTuple):
    """The new ranges of L links. `radio.range_model` has their equation."""

    model: SiteModel
    rows: Array  # (L, 8)
    arms: Array | None  # (L, 3) of their tags, unless all are at the body's origin
    shared: Array | None  # (L, L) the covariance of the terms that levels have in common
    history: LinkHistory
    has_walls: bool  # whether their last lasting error is a wall

    @property
    def times(self) -> Array:
        return self.rows[..., _TIME]

    @property
    def variances(self) -> Array:
        rows = self.rows
        news = np.minimum(self.history.seconds() / _FADING_SECONDS, 1.0)
        fading = FADING * np.asarray(self.history.link_error)[..., None] ** 2
        fading = fading / np.maximum(news, 1 / _FADING_STEPS)
        placing = self.model.own_variances[rows[..., _ANCHOR].astype(int)]
        placing += rows[..., _MISPLACED] ** 2
        return rows[..., _SHARE] * rows[..., _NOISE] ** 2 + fading + placing

    def innovation(self, poses: Array, bias: Array) -> Innovation:
        model = self.model
        anchors = self.rows[..., None, :, _ANCHOR].astype(int)
        arms = None if self.arms is None else self.arms[..., None, :, :]
        predicted = PredictedRanges(
            poses, model.anchors[anchors], arms, bias, model.prior.steepness, model.offsets[anchors]
        )
        residuals = predicted.residuals(self.rows[..., None, :, _RANGE])
        if self.shared is not None:
            residuals -= centres(residuals.mean(axis=-2), self.shared > 0)[..., None, :]
        return Innovation(residuals, predicted.by_pose(), predicted.by_bias)

    def gate(self, prediction: Prediction, weights: Array, lasting: Array) -> Verdict:
        """Weighs each range by the probability that its link is clear. The details say why."""
        rows = self.rows
        walls = lasting[..., -1, :] if self.has_walls else np.zeros(rows.shape[:-1])
        heard = Reception(
            rows[..., _LENGTH], rows[..., _NOISE], rows[..., _WAS_SILENT], self.shared
        )
        links = judge(self.history, heard, prediction, weights, walls)
        covariance = links.added[..., None] * identity(rows.shape[-2])
        return Verdict(covariance if self.shared is None else covariance + self.shared, links)


def range_rows(
    model: SiteModel,
    links: Sequence[Link],
    position: Array,
    misplaced: Mapping[int, float],
    mapped: Array | None = None,
) -> Array:
    """The rows for the pending ranges of `links`, of a body near `position` (3,).

    Several ranges of one link count as their median, at their mean time. They lose the errors
    that are `mapped` (M,) there.
    """
    rows: list[float] = []
    ways = misplaced if len(misplaced) == 1 else {}  # among several suspects, the sound are needed
    for link in links:
        _, time, metres = link.pending[0]
        share = 1.0
        if len(link.pending) > 1:
            _, times, values = zip(*link.pending)
            time, metres, share = fmean(times), median(values), MEDIAN_VARIANCE / len(values)
        way = ways.get(link.anchor, 0.0)
        if mapped is not None:
            metres -= (error := mapped.item(link.anchor))
            way = hypot(way, min(abs(error), _MOVABLE))
        length = link.value if link.group is None else dist(position, model.anchors[link.anchor])
        rows += time, link.anchor, metres, share, way, link.noise, link.was_silent, length
    return np.array(rows, float).reshape(len(links), -1)


def common_terms(links: Sequence[Link]) -> Array | None:
    """The covariance (L, L) of the terms that levels share, or None for ranges."""
    if links[0].group is None:
        return None
    groups = [(link.tag, link.group) for link in links]
    return _UNKNOWN**2 * np.array([[one == other for one in groups] for other in groups])
