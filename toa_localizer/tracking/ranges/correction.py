"""A tracker's step by ranges. It works on arrays alone, so many tags can share it."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, CORE, POSITION
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Dependence
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.prediction import Move, predicted
from toa_localizer.tracking.ranges.invariance import carry_covariance
from toa_localizer.tracking.ranges.link_monitor import LinkHistory, judge
from toa_localizer.tracking.ranges.multipath import OWN, WALL, gradient
from toa_localizer.tracking.ranges.outlook import Outlook, Shape, widened
from toa_localizer.tracking.ranges.range_measurement import RangeMeasurement


class Surroundings(NamedTuple):
    """What a tracker knows beside its state and its links' history."""

    anchors: Array  # (M, 3) of the links that are being heard
    anchor_errors: Array | None  # (M, n) their entries in the state, if delays are learned
    slopes: Array  # (L, 5) of the links, for `multipath.gradient`
    law: Array  # (3,) the multipath's variance and length, and the filter's way before its move


def corrected(
    bank: FilterBank,
    move: Move,
    dependence: Dependence,
    ranges: RangeMeasurement,
    history: LinkHistory,
    known: Surroundings,
    outlook: Outlook | None,
    model: SiteModel,
    motion: MotionModel,
    shape: Shape | None,
) -> tuple[Array, ...]:
    """The `bank` after its `move` and the `ranges`.

    Returns its arrays, the links' new rows and slopes, three numbers (the filter's way and the
    multipath's gradient), and the position's moments. With an `outlook` and its `shape`, the
    `widened` pose follows.
    """
    bank, way = predicted(bank, move, motion, model.planar)
    known.law[..., -1] += way
    before, by_errors = bank.means[..., CORE].copy(), dependence.by_errors
    mean = (bank.weights[..., None, :] @ bank.means)[..., None]
    errors, has_walls = (by_errors @ mean)[..., 0], by_errors.shape[-3] > WALL

    poses = dependence.poses_of(bank, motion, move.end, model.planar)
    innovation, heard = ranges.compare(model, poses.values, bank.means[..., BIAS])
    noise = ranges.variances(model, history.seconds(), np.asarray(history.link_error))
    prediction = dependence.predict(bank, poses, innovation, noise)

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
    around = known.anchors, known.anchor_errors
    carry_covariance(bank, before, *around, model.planar, motion.has_velocity)
    numbers = np.concatenate([known.law[..., -1:], found], axis=-1)
    pose = widened(bank, outlook, known.anchors, verdict.rows, shape) if outlook and shape else ()
    return *bank, verdict.rows, slopes, numbers, *bank.moments(POSITION), *pose
