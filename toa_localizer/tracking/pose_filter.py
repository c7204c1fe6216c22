"""An extended Kalman filter of a pose, for any motion model and any kind of measurement."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import Gaussian, mahalanobis_squared
from toa_localizer.radio import state
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import CORE_SIZE, POSE, POSITION, RATES
from toa_localizer.tracking.error_states import SINGLE, Constants, ErrorStates
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import LastingError, Measurement, Moment, correct
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.prediction import Move, predicted

# A velocity of this many standard deviations is motion.
_MOVING = 2.0
# The name of the odometry's error of scale among the `constants`.
WHEELS = "wheels"


class PoseFilter(ErrorStates):
    """One filter for each mode of the `motion`.

    It starts at `time` from a `prior` of the pose and the bias. `planar` holds z at 0.
    """

    def __init__(self, prior: Gaussian, time: float, motion: MotionModel, planar: bool) -> None:
        rates = (0, CORE_SIZE - len(prior.mean))
        mean, covariance = np.pad(prior.mean, rates), np.pad(prior.covariance, rates)
        super().__init__(FilterBank.of(mean, covariance, 1))
        self.time = float(time)
        self.planar = planar
        self.motion: MotionModel = motion
        self._begin(motion, 0, keeps_rates=False)

    @property
    def now(self) -> Moment:
        owner = None if self.motion.takes_stacks else self
        return Moment(self.time, self.motion, self._reading, self.planar, owner)

    def use(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. Its rates start unknown, unless they stay a velocity."""
        self._begin(motion, self.motion.own_size, motion.has_velocity and self.motion.has_velocity)

    def move_to(self, time: float) -> Move:
        """Takes the filter's clock to `time`, and returns the move that its bank has to make."""
        start = self.now
        self._set_time(time)
        return Move(start, self.now, self.laws)

    def predict(self, time: float) -> None:
        """The prediction step. The motion model must have a reading for `time`."""
        self.bank = predicted(self.bank, self.move_to(time))

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the body stood. This is a zero-velocity update."""
        if self.motion.has_velocity:
            self.bank.means[:, RATES] = 0.0
            self._set_time(time)
        else:  # the next step still makes the way that the sensor has read since
            self.time = float(time)

    def correct(self, measurement: Measurement, errors: Sequence[LastingError] = ()) -> None:
        """The correction step, by a `measurement` whose values share the lasting `errors`."""
        keys = SINGLE * len(measurement.times)
        entries = np.array([self.entries(error, keys) for error in errors], int)
        correct(self.bank, self.now, measurement, entries.reshape(len(errors), len(keys)))

    def constants(self) -> dict[str, Constants]:
        """Those among the lasting errors, and the error of the odometry's distances."""
        constants = super().constants()
        if usual := self.motion.usual_distance_error:
            wide = self.motion.rate_spreads[0] ** 2
            constants[WHEELS] = Constants(np.array([state.DISTANCE_ERROR]), wide, usual**2)
        return constants

    def poses_at(self, times: Array) -> tuple[Array, Array]:
        """The poses (K, L, 4) at recent `times` (L,), and their Jacobians."""
        return self.motion.poses_at(self.bank.means, self._reading, self.time, times)

    def is_moving(self) -> bool:
        """Whether there is a velocity, and it is surely not zero."""
        if not self.motion.has_velocity or not np.count_nonzero(self.bank.means[:, RATES]):
            return False
        velocity = self.bank.moments(state.VELOCITY_XY if self.planar else state.VELOCITY)
        return bool(mahalanobis_squared(*velocity) > _MOVING**2)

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

    def _begin(self, motion: MotionModel, old_size: int, keeps_rates: bool) -> None:
        self.bank = FilterBank.of(*self.bank.moments(), motion.modes)
        self.make_room(old_size, motion.own_size)
        self.motion = motion
        self._reading = motion.reading(self.time)
        if not keeps_rates:
            rates = np.r_[RATES].tolist()
            self.start(rates, Gaussian(np.zeros(len(rates)), np.diag(motion.rate_spreads**2)))
        motion.start(self.bank, self._reading)

    def _set_time(self, time: float) -> None:
        self.time = float(time)
        self._reading = self.motion.reading(self.time)
