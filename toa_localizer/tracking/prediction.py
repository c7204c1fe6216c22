"""A filter's prediction step. It works on arrays alone, so many tags can share it."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import TURN_RADIUS
from toa_localizer.radio.state import POSE, YAW, free_axes
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Moment


class Move(NamedTuple):
    """The way from the time that a bank is at to the next."""

    start: Moment
    end: Moment
    laws: Array  # (n, 3) by which the `ErrorStates` change


def predicted(bank: FilterBank, move: Move) -> FilterBank:
    """The `bank` after a `move`. Its lasting errors fade with the time and with the way."""
    start, end, laws = move
    seconds = np.asarray(end.time - start.time)
    if not np.count_nonzero(seconds) and (end.motion.has_velocity or start.reading == end.reading):
        return bank
    bank = bank.mixed(np.asarray(seconds / end.motion.mode_seconds))
    before = bank.means[..., POSE].copy()
    end.motion.predict(bank, start.reading, end.reading, seconds)
    moved = bank.weights[..., None, :] @ (bank.means[..., POSE] - before)
    way = np.sqrt(np.add.reduce(moved[..., free_axes(end.planar)] ** 2, -1))
    way += TURN_RADIUS * np.abs(moved[..., YAW])
    steady, by_metre, by_second = laws[..., 0], laws[..., 1], laws[..., 2]
    kept = np.exp(by_metre * -way - by_second * seconds[..., None])
    bank.scale(kept, (steady * (1 - kept * kept))[..., None, :])
    return bank
