"""A tracker's step: predict, correct by the ranges, and work out the pose to report.

It is most of a moving tag's work. It takes arrays alone, so a fleet stacks them and calls it once.
"""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.state import CORE, ESTIMATE_SIZE, YAW, Z
from toa_localizer.radio.unseen_errors import local_error, unseen_covariance
from toa_localizer.tracking.error_states import Constants, marginal
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Moment, correct, error_jacobians
from toa_localizer.tracking.prediction import Move, predicted
from toa_localizer.tracking.ranges.invariance import carry_covariance
from toa_localizer.tracking.ranges.link_monitor import LENGTH, NOISE, RESIDUAL
from toa_localizer.tracking.ranges.range_measurement import RangeMeasurement


class Correction(NamedTuple):
    """New `ranges` of L links, and where the state holds their errors."""

    ranges: RangeMeasurement
    entries: Array  # (E, L) of their lasting errors
    anchor_entries: Array | None  # (M,) those that take up what no move can match


class Readout(NamedTuple):
    """What the reported pose rests on, beside the filter."""

    anchors: Array  # (M, 3) of all links that are being heard
    other_links: Array | None  # the rows of those with no new range; None if residuals mean nothing
    constants: tuple[Constants, ...]
    link_error: Array | float  # metres
    site_error: Array | float  # the same, with the site's walls
    axes: int  # so many coordinates rest on the ranges


class StepResult(NamedTuple):
    bank: FilterBank
    links: Array | None  # the new rows of the L links
    pose: Gaussian  # with the bias


def tracker_step(
    bank: FilterBank, move: Move, correction: Correction | None, readout: Readout
) -> StepResult:
    bank = predicted(bank, move)
    links = _correct(bank, move.end, correction, readout.anchors) if correction else None
    return StepResult(bank, links, _reported_pose(bank, readout, links, move.end.planar))


def _correct(bank: FilterBank, now: Moment, correction: Correction, anchors: Array) -> Array:
    """Corrects the `bank` in place, and returns the links' new rows."""
    ranges, entries, anchor_entries = correction
    before, size = bank.means[..., CORE].copy(), bank.means.shape[-1]
    links = correct(bank, now, ranges, entries).details
    if ranges.has_walls:
        changes = links.wall_changes @ error_jacobians(entries[..., -1, :], size)
        bank.jump(changes[..., 0, :], changes[..., 1, :])
    by_anchors = None if anchor_entries is None else error_jacobians(anchor_entries, size)
    carry_covariance(bank, before, anchors, by_anchors, now.planar, now.motion.has_velocity)
    return links.rows


def _reported_pose(
    bank: FilterBank, readout: Readout, links: Array | None, planar: bool
) -> Gaussian:
    """The pose and the bias, widened by the errors that no residual shows."""
    state, covariance = pose = marginal(bank, ESTIMATE_SIZE, readout.constants)
    state[..., YAW] = wrap(state[..., YAW])
    if planar:
        state[..., Z] = 0.0
    error = readout.link_error
    if (rows := readout.other_links) is not None:
        rows = rows if links is None else np.concatenate([links, rows], axis=-2)
        error = local_error(error, rows[..., RESIDUAL], rows[..., LENGTH], rows[..., NOISE])
    error = np.maximum(error, readout.site_error)
    free = slice(readout.axes)
    covariance[..., free, free] += unseen_covariance(*pose, readout.anchors, error, free)
    return pose
