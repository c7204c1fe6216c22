"""A filter's prediction step. It works on arrays alone, so many tags can share it."""

from typing import Any, NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSE, YAW, free_axes
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.motion_models import MotionModel

# A turn on the spot changes lasting errors like the way of a point this many metres from the axis.
_TURN_RADIUS = 0.2


class Move(NamedTuple):
    """The way from the time of a filter's bank to the filter's own."""

    seconds: Array | float
    start: Any  # what the motion model's sensor read at either time
    end: Any
    laws: Array  # (n, 4) by which the `ErrorStates` change


def predicted(
    bank: FilterBank, move: Move, motion: MotionModel, planar: bool
) -> tuple[FilterBank, Array]:
    """The `bank` after a `move`, and the metres over which its lasting errors have changed."""
    seconds, laws = np.asarray(move.seconds), move.laws
    if move.start is move.end and not np.count_nonzero(seconds):
        return bank, seconds
    bank = bank.mixed(np.asarray(seconds / motion.mode_seconds))
    before = bank.means[..., POSE].copy()
    bank.propagate(*motion.step(bank.means, move.start, move.end, move.seconds))
    moved = bank.weights[..., None, :] @ (bank.means[..., POSE] - before)
    way = np.sqrt(np.add.reduce(moved[..., free_axes(planar)] ** 2, -1))
    way += _TURN_RADIUS * np.abs(moved[..., YAW])
    steady, by_metre, by_second = laws[..., 0], laws[..., 1], laws[..., 2]
    kept = np.exp(by_metre * -way - by_second * seconds[..., None])
    bank.scale(kept, (steady * (1 - kept * kept))[..., None, :])
    return bank, way[..., 0]
