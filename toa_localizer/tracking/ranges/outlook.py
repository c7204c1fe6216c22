"""A tracker's pose as it is reported. It works on arrays alone, so many tags can share it."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.radio.state import YAW, Z
from toa_localizer.radio.unseen_errors import local_error, unseen_covariance
from toa_localizer.tracking.error_states import pose_and_bias
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.ranges.link_monitor import LENGTH, NOISE, RESIDUAL


class Outlook(NamedTuple):
    """What a reported pose rests on, beside the filter's bank and the links' rows."""

    entries: Array  # of the `Constants`
    priors: Array
    link_error: Array | float
    unseen: Array | float  # the site's link error of which a part looks like a displacement


class Shape(NamedTuple):
    """What tags must have in common to share the work."""

    counts: tuple[int, ...]  # of the `Constants`
    planar: bool
    axes: int  # so many coordinates rest on the ranges


def widened(
    bank: FilterBank, outlook: Outlook, anchors: Array, links: Array | None, shape: Shape
) -> tuple[Array, Array]:
    """The `pose_and_bias` among `anchors` (M, 3), widened by what no residual shows.

    The rows of the `links` show where there are walls.
    """
    size, free = outlook.link_error, slice(shape.axes)
    if links is not None:
        size = local_error(size, links[..., RESIDUAL], links[..., LENGTH], links[..., NOISE])
    link_error = np.maximum(size, outlook.unseen)
    state, covariance = pose_and_bias(bank.part(outlook.entries), outlook.priors, shape.counts)
    state[..., YAW] = wrap(state[..., YAW])
    if shape.planar:
        state[..., Z] = 0.0
    covariance[..., free, free] += unseen_covariance(state, covariance, anchors, link_error, free)
    return state, covariance
