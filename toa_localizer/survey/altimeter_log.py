"""A whole recording's altimeter readings, of which hindsight keeps those from the floor."""

from array import array
from math import isfinite

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.clocks import StampGate
from toa_localizer.tracking.altimeter.ground import ALIKE, STEP, Ground
from toa_localizer.tracking.altimeter.kinds import NOT_BOTH

# The floor is the lowest ground that has this share of the readings at or below it.
_ON_THE_FLOOR = 0.1


class AltimeterLog:
    """`has_floor` says whether it is of a rangefinder, to whose readings `offset` is added."""

    def __init__(self, offset: float) -> None:
        self.has_floor, self._offset, self._run = False, offset, -1
        self._ground: Ground | None = None
        self._gate: StampGate[float] = StampGate()
        self._rows = array("d")  # the run, the time, z, the noise and the ground's height
        self._heights = array("d")

    def add(self, time: float, height: float, has_floor: bool) -> None:
        if not isfinite(time):
            return
        if self._ground and has_floor != self.has_floor:
            raise LocalizerError(NOT_BOTH)
        self._heights.append(height)
        admitted = self._gate.admit(time, height)
        if not self._ground or admitted.is_new_run:
            self._ground, self.has_floor, self._run = Ground(has_floor), has_floor, self._run + 1
        ground = self._ground
        for stamp, value in admitted.messages:
            if stamp > ground.time and (reading := ground.add(stamp, value)):
                z = value + self._offset if has_floor else reading.z
                level = ground.floor + reading.level
                self._rows.extend((self._run, stamp, z, reading.noise, level))

    def __bool__(self) -> bool:
        return bool(self._rows)

    @property
    def span(self) -> float:
        """Metres between low readings and high ones, whatever the ground."""
        return float(np.ptp(np.quantile(self._heights, [0.05, 0.95]))) if self._heights else 0.0

    def at(self, times: Array, run: int) -> Array:
        """(N, 2): z and its noise; NaN where the altimeter was silent, or over furniture."""
        rows = np.array(self._rows).reshape(-1, 5)
        rows = rows[rows[:, 0] == run]
        if self.has_floor and len(rows):
            floor = np.sort(rows[:, 4])[int(_ON_THE_FLOOR * len(rows))]
            rows = rows[np.abs(rows[:, 4] - floor) < STEP]
        if not len(rows):
            return np.full((len(times), 2), np.nan)
        _, stamps, heights, noises, _ = rows.T
        nearest = np.interp(times, stamps, np.arange(len(stamps))).round().astype(int)
        found = np.column_stack([np.interp(times, stamps, heights), noises[nearest]])
        found[np.abs(times - stamps[nearest]) > ALIKE] = np.nan
        return found
