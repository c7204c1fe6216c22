"""An extended Kalman filter of a pose, for any motion model and any kind of measurement."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio import state
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import CORE_SIZE, POSE, POSITION, RATES
from toa_localizer.tracking.error_states import ErrorStates
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Dependence, LastingError, Measurement
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.prediction import Move, predicted

# A velocity of this many standard deviations is motion.
_MOVING = 2.0


class PoseFilter(ErrorStates):
    """One filter for each mode of the `motion`.

    It starts at `time` from the `mean` of the pose and the bias. `planar` holds z at 0. `way`
    counts the metres over which its lasting errors have changed.

    A prediction is worked out only once the `bank` is asked for. So a fleet, whose next use of it
    is mostly a correction by ranges, can `hand_over` both to one shared call.
    """

    _move: Move | None = None  # that the bank has yet to make
    is_untouched = False  # whether nothing can have changed the `bank` since `take_back`

    def __init__(
        self, mean: Array, covariance: Array, time: float, motion: MotionModel, planar: bool
    ) -> None:
        rates = (0, CORE_SIZE - len(mean))
        super().__init__(FilterBank.of(np.pad(mean, rates), np.pad(covariance, rates), 1))
        self.time, self.planar, self.way = time, planar, 0.0
        self.use(motion)

    @property
    def bank(self) -> FilterBank:
        if self._move:
            self._bank, way = predicted(*self.hand_over(), self.motion, self.planar)
            self.way += float(way)
        self.is_untouched = False
        return self._bank

    @bank.setter
    def bank(self, bank: FilterBank) -> None:
        self._bank = bank

    def hand_over(self) -> tuple[FilterBank, Move]:
        """The bank and the move that it has yet to make, until `take_back` gives the result."""
        move, self._move = self._move, None
        return self._bank, move or Move(0.0, self._reading, self._reading, self.laws)

    def take_back(self, bank: FilterBank, way: float) -> None:
        self._bank, self.way, self.is_untouched = bank, way, True

    def use(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. Its rates start unknown, and its modes equally likely."""
        self.bank = FilterBank.of(*self.bank.moments(), motion.modes)
        self.motion, self._reading = motion, motion.reading(self.time)
        self.start_rates(motion.rate_spreads**2, motion.usual_spreads**2)

    def predict(self, time: float) -> None:
        """The prediction step. The motion model must have a reading for `time`."""
        self._bank, reading = self.bank, self.motion.reading(time)
        self._move = Move(time - self.time, self._reading, reading, self.laws)
        self.time, self._reading = time, reading

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the body stood."""
        if self.motion.has_velocity:
            self.bank.means[:, RATES] = 0.0
        self.wait(time)

    def wait(self, time: float) -> None:
        """The same for a filter that is at `rest` already."""
        self.time, self._reading = time, self.motion.reading(time)

    def correct(self, measurement: Measurement) -> float:
        """The correction step. Returns the log-likelihood of the values, less a constant."""
        own = self.dependence(measurement.times.tolist(), measurement.lasting_errors)
        poses = own.poses_of(self.bank, self.motion, self._reading, self.planar)
        innovation = measurement.innovation(poses.values, self.bank.means[:, state.BIAS])
        seen = own.predict(self.bank, poses, innovation, measurement.variances)
        diagonals(seen.S)[...] += measurement.outlier_variances(seen.residuals, seen.S)
        return float(self.bank.update(seen).log_likelihood)

    def dependence(self, times: list[float], errors: Sequence[LastingError]) -> Dependence:
        """That of values from recent `times`, whose lasting `errors` it takes into the state."""
        are_new = times.count(self.time) == len(times)
        return Dependence(
            self.take_up(errors, len(times)), self.time, None if are_new else np.array(times)
        )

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
