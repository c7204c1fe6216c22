"""An extended Kalman filter of a pose, for any motion model and any kind of measurement."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio import state
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import CORE_SIZE, POSE, POSITION, RATES, YAW, free_axes
from toa_localizer.together import together
from toa_localizer.tracking.error_states import ErrorStates
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Dependence, LastingError, Measurement
from toa_localizer.tracking.motion_models import MotionModel

# A turn on the spot changes lasting errors like the way of a point this many metres from the axis.
_TURN_RADIUS = 0.2
# A velocity of this many standard deviations is motion.
_MOVING = 2.0


class PoseFilter(ErrorStates):
    """One filter for each mode of the `motion`.

    It starts at `time` from the `mean` of the pose and the bias. `planar` holds z at 0. `way`
    counts the metres over which its lasting errors have changed.
    """

    def __init__(
        self, mean: Array, covariance: Array, time: float, motion: MotionModel, planar: bool
    ) -> None:
        rates = (0, CORE_SIZE - len(mean))
        super().__init__(FilterBank.of(np.pad(mean, rates), np.pad(covariance, rates), 1))
        self.time, self.planar, self.way = time, planar, 0.0
        self.use(motion)

    def use(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. Its rates start unknown, and its modes equally likely."""
        self.motion, self._reading = motion, motion.reading(self.time)
        self.bank = FilterBank.of(*self.bank.moments(), motion.modes)
        self.start_rates(motion.rate_spreads**2, motion.usual_spreads**2)

    async def predict(self, time: float) -> None:
        """The prediction step. The motion model must have a reading for `time`."""
        motion, seconds, before = self.motion, time - self.time, self._reading
        self.time, self._reading = time, motion.reading(time)
        step = self.bank, self.laws, before, self._reading, seconds
        *bank, way = await together(_predicted, *step, motion=motion, planar=self.planar)
        self.bank, self.way = FilterBank(*bank), self.way + float(way)

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the body stood."""
        self.time, self._reading = time, self.motion.reading(time)
        if self.motion.has_velocity:
            self.bank.means[:, RATES] = 0.0

    def correct(self, measurement: Measurement) -> float:
        """The correction step. Returns the log-likelihood of the values, less a constant."""
        own = self.dependence(measurement.times.tolist(), measurement.lasting_errors)
        poses, bias = own.poses_of(self.bank, self.planar), self.bank.means[:, state.BIAS]
        innovation = measurement.innovation(poses, bias)
        seen = own.predict(self.bank, innovation, measurement.variances, self.planar)
        diagonals(seen.S)[...] += measurement.outlier_variances(seen.residuals, seen.S)
        return float(self.bank.update(seen).log_likelihood)

    def dependence(self, times: list[float], errors: Sequence[LastingError]) -> Dependence:
        """That of values from recent `times`, whose lasting `errors` it takes into the state."""
        by_errors = self.take_up(errors, len(times))
        if times.count(self.time) == len(times):
            return Dependence(by_errors)
        return Dependence(by_errors, *self.poses_at(np.array(times)))

    def poses_at(self, times: Array) -> tuple[Array, Array]:
        """The poses (K, L, 4) at recent `times` (L,), and their Jacobians."""
        return self.motion.poses_at(self.bank.means, self._reading, self.time, times)

    def is_moving(self) -> bool:
        """Whether there is a velocity, and it is surely not zero."""
        if not self.motion.has_velocity or not np.count_nonzero(self.bank.means[:, RATES]):
            return False
        return bool(mahalanobis_squared(*self.bank.moments(state.VELOCITY_XY)) > _MOVING**2)

    def mirrored(self, plane: AnchorPlane) -> "PoseFilter":
        """A new filter that is this one's mirror image in `plane`."""
        image, F, means = copy(self), np.eye(CORE_SIZE), self.bank.means
        F[POSITION, POSITION] -= 2 * np.outer(plane.normal, plane.normal)
        if self.motion.has_velocity:
            F[state.VELOCITY, state.VELOCITY] = F[POSITION, POSITION]
        image.bank.means[:, RATES] = means[:, RATES] @ F[RATES, RATES]
        image.bank.means[:, POSE] = plane.mirrored(means[:, POSE])
        image.bank.propagate(F)
        return image


def _predicted(
    bank: FilterBank,
    laws: Array,
    start: Any,
    end: Any,
    seconds: Array | float,
    motion: MotionModel,
    planar: bool,
) -> tuple[Array, ...]:
    """The arrays of the `bank` after the `motion` between two readings, and its way in metres."""
    bank = bank.mixed(np.asarray(seconds / motion.mode_seconds))
    before = bank.means[..., POSE].copy()
    bank.propagate(*motion.step(bank.means, start, end, seconds))
    moved = bank.weights[..., None, :] @ (bank.means[..., POSE] - before)
    way = np.sqrt(np.add.reduce(moved[..., free_axes(planar)] ** 2, -1))
    way += _TURN_RADIUS * np.abs(moved[..., YAW])
    steady, by_metre, by_second = laws[..., 0], laws[..., 1], laws[..., 2]
    kept = np.exp(by_metre * -way - by_second * np.asarray(seconds)[..., None])
    bank.scale(kept, (steady * (1 - kept * kept))[..., None, :])
    return *bank, way[..., 0]
