"""One correction of a tracker by ranges. It works on arrays alone, so many tags can share it."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, CORE
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Dependence
from toa_localizer.tracking.ranges.invariance import carry_covariance
from toa_localizer.tracking.ranges.link_monitor import LinkHistory, judge
from toa_localizer.tracking.ranges.multipath import OWN, WALL, gradient
from toa_localizer.tracking.ranges.range_measurement import RangeMeasurement


class Surroundings(NamedTuple):
    """What a tracker knows beside its state and its links' history."""

    anchors: Array  # (M, 3) of the links that are being heard
    anchor_errors: Array | None  # (M, n) their entries in the state, if delays are learned
    slopes: Array  # (L, 5) of the links, for `multipath.gradient`
    law: Array  # (3,) the multipath's variance and length, and the filter's way


def corrected(
    bank: FilterBank,
    dependence: Dependence,
    ranges: RangeMeasurement,
    history: LinkHistory,
    known: Surroundings,
    model: SiteModel,
    has_velocity: bool,
) -> tuple[Array, ...]:
    """The arrays of the `bank`, the links' new rows and slopes, and the multipath's gradient."""
    before, by_errors = bank.means[..., CORE].copy(), dependence.by_errors
    mean = (bank.weights[..., None, :] @ bank.means)[..., None]
    errors, has_walls = (by_errors @ mean)[..., 0], by_errors.shape[-3] > WALL

    poses = dependence.poses_of(bank, model.planar)
    innovation, heard = ranges.compare(model, poses, bank.means[..., BIAS])
    noise = ranges.variances(model, history.seconds(), np.asarray(history.link_error))
    prediction = dependence.predict(bank, innovation, noise, model.planar)

    walls = errors[..., WALL, :] if has_walls else 0 * noise
    verdict = judge(history, heard, prediction, bank.weights, walls)
    diagonals(prediction.S)[...] += verdict.added[..., None, :]
    if ranges.shared is not None:
        prediction.S[...] += ranges.shared[..., None, :, :]
    update = bank.update(prediction)

    own = known.slopes, known.law, errors[..., OWN, :]
    found, slopes = gradient(*own, update, bank.weights, noise + verdict.added)
    if has_walls:
        changes = verdict.wall_changes @ by_errors[..., WALL, :, :]
        bank.jump(changes[..., 0, :], changes[..., 1, :])
    carry_covariance(bank, before, known.anchors, known.anchor_errors, model.planar, has_velocity)
    return *bank, verdict.rows, slopes, found
