"""What a fit takes: the ranges of a stop, and the one value a link to which they are reduced."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.link_summary import LinkSummaries
from toa_localizer.radio.priors import DEFAULT_NOISE
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY

# Metres. An offset can exceed a short range, but a first step needs a positive one.
_SHORTEST = 1e-3
# Tags closer together than this many metres are one point, and show no heading.
_SAME_PLACE = 1e-3


class Height(NamedTuple):
    """The body's z about the site's origin, as an altimeter has measured it."""

    z: float
    variance: float


class StopRanges(NamedTuple):
    """The ranges of L links during one stop, in metres."""

    anchors: Array  # (L,) index into the site
    tags: Array  # (L,) index into `lever_arms`
    lever_arms: Array  # (tags, 3)
    values: Array  # (L, K) equally likely ranges, padded with NaN
    ordered: Array  # (L, k) some of them in order of arrival, padded with NaN
    counts: Array  # (L,)
    known_variances: Array  # (L,) 0 where unknown
    mean_squares: Array | None = None  # (L,) where `values` is only a sketch
    height: Height | None = None
    are_levels: bool = False  # whether each tag's ranges have an unknown term in common


class Observations(NamedTuple):
    """One range for each of L links between an anchor and a known point of the body, in metres."""

    anchors: Array  # (L,) index into the site
    tags: Array  # (L,) index into the body's tags
    anchor_positions: Array  # (L, 3) about the site's origin
    lever_arms: Array  # (L, 3) the tags, in the body's frame
    ranges: Array  # (L,) less the anchors' calibrated offsets
    variances: Array  # (L,) of the ranges, without the link error
    noise: float = DEFAULT_NOISE  # of one range
    stop: LinkSummaries | None = None  # what the scatter of many ranges has shown about the links
    height: Height | None = None
    groups: Array | None = None  # (L,) for levels: those with one number have a term in common

    def lowered_anchors(self) -> Array:
        """The anchors (L, 3) moved down by their tags' heights, as if all tags were at z = 0."""
        return self.anchor_positions - self.lever_arms * (0.0, 0.0, 1.0)

    def less(self, errors: Array | None) -> "Observations":
        """Without the `errors` (M,) that the map has for the site's anchors, if there are any."""
        if errors is None:
            return self
        return self._replace(ranges=np.maximum(self.ranges - errors[self.anchors], _SHORTEST))

    def shows_heading(self) -> bool:
        """Whether the tags are at more than one place on the body."""
        arms = self.lever_arms
        return bool(arms.any() and np.ptp(arms[:, XY], axis=0).max() > _SAME_PLACE)


def observe(
    model: SiteModel,
    anchors: Array,
    tags: Array,
    arms: Array,
    ranges: Array,
    variances: Array,
    groups: Array | None = None,
) -> Observations:
    """The observations for `ranges` as the radios read them, at the lever `arms` (L, 3).

    They are levels if they have `groups` (L,).
    """
    positions, ranges = model.anchors[anchors], ranges - model.offsets[anchors]
    ranges = np.maximum(ranges, _SHORTEST) if groups is None else amid(positions, tags, ranges)
    variances = variances + model.own_variances[anchors]
    return Observations(anchors, tags, positions, arms, ranges, variances, groups=groups)


def amid(anchors: Array, tags: Array, levels: Array) -> Array:
    """Each tag's `levels` (L,) as ranges, of the length that is usual amid `anchors` (L, 3)."""
    ranges, usual = levels.copy(), np.linalg.norm(anchors - anchors.mean(axis=0), axis=1).mean()
    for own in tags == np.unique(tags)[:, None]:
        ranges[own] += max(usual - levels[own].mean(), _SHORTEST - levels[own].min())
    return ranges
