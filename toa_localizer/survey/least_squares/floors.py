"""Tells a building's floors apart, and gives the links that pass through one a delay."""

from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import Z
from toa_localizer.survey.least_squares.problem import Problem

# Metres. Anchors on two floors are at least so far apart in height, the next floor begins so far
# above the highest anchor, and a floor's tags are at least so far below that anchor.
_STOREY, _CEILING, _BELOW = 1.8, 0.3, 0.5
# A floor counts if the tag was on it for this share of the poses, and passed through it for at most
# the second share: a drone is at every height.
_VISITED, _STAIRS = 0.05, 0.1
# Metres that a floor adds to a link, and the standard deviation of that.
_DELAY, _SPREAD = 0.3, 0.3


def floor_levels(anchors: Array, tags: Array) -> Array:
    """The heights at which a floor begins above another, from the `anchors`' and the `tags`'.

    Anchors high and low in one room are no floors, as no tag gets under the low ones.
    """
    heights, least = np.sort(anchors), max(_VISITED * len(tags), 1)
    tops = heights[:-1][np.diff(heights) > _STOREY]
    below, above = (tags < tops[:, None] - _BELOW), (tags > tops[:, None] + _CEILING)
    is_floor = np.minimum(below.sum(axis=1), above.sum(axis=1)) >= least
    return tops[is_floor & ((~below & ~above).sum(axis=1) <= _STAIRS * len(tags))] + _CEILING


def delay_links_through_floors(problem: Problem, radios: Array) -> None:
    """Those links take the last of the delays. The others keep that of their `radios` (L,)."""
    x, links = problem.values, problem.links
    floors = np.searchsorted(floor_levels(x.anchors[:, Z], x.poses[:, Z]), x.points[:, Z])
    through = (floors[links.anchors] != floors[links.nearest]) & (radios >= problem.anchor_count)
    problem.links = replace(links, radios=np.where(through, len(x.delays) - 1, radios))
    problem.means.delays[-1], problem.spreads.delays[-1] = (
        np.array([_DELAY, _SPREAD]) * through.any()
    )
