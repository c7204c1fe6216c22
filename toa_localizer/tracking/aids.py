"""The sensors that aid the radio: what each one reads, and whether the ranges bear it out."""

from collections.abc import Sequence
from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import Fault, Notes, notes_of
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.observations import Height
from toa_localizer.pose import Pose
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, Z, free_axes
from toa_localizer.tracking.altimeter.altimeter import Altimeter
from toa_localizer.tracking.altimeter.ground import Reading
from toa_localizer.tracking.altimeter.height_measurement import (
    ODOMETRY_NOISE,
    ODOMETRY_ZERO,
    HeightMeasurement,
)
from toa_localizer.tracking.health import FROZEN, Health, Sighting
from toa_localizer.tracking.imu.imu import Imu
from toa_localizer.tracking.imu.inertial_motion import InertialMotion
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.odometry_setup import OdometrySetup
from toa_localizer.tracking.tracker import Tracker

# The fit's mirror image counts too where the setting `side` has ruled it out, by this logarithm of
# the odds. A sensor of the height knows the side better.
_BY_THE_SIDE = 1.0
# The share of a fit's variance that a fit nearby does not have as well. One with no range to spare
# cannot see a false one, and has the second share more, which falls with each spare range.
_FRESH, _UNCHECKED = 0.3, 3.6
_VOUCHED = 5.0  # the factor on that variance, against odometry that predicts the ranges well
_MISLED = 0.5  # metres by which a rangefinder may have misled z before it ceased to be used
_SILENT = 0.5  # seconds after which an IMU is named for that


class Aids:
    """A body's `odometry`, `altimeter` and `imu`. The odometry's z has a health of its own."""

    def __init__(self, model: SiteModel, odometry: Odometry, has_lever_arms: bool) -> None:
        self.odometry = odometry
        self.altimeter: Altimeter | None = None
        self.imu: Imu | None = None
        self.setup = OdometrySetup()
        self.travel = Health()  # of the odometry's x and y
        self.climb = Health()  # of its z
        self._model = model
        self._has_lever_arms = has_lever_arms
        self._is_vouched = False  # whether odometry has predicted the ranges since the last fit

    @property
    def is_odometry_usable(self) -> bool:
        lacks_a_turn = self.odometry.has_no_turn and self._has_lever_arms
        return self.setup.is_usable and not (self.travel.failure or lacks_a_turn)

    @property
    def hides_heading(self) -> bool:
        """Whether a yaw means nothing: in a mirrored site, or if the odometry gives none."""
        return self.setup.may_be_mirrored or self.odometry.has_no_turn

    @property
    def notes(self) -> Notes:
        """What the status says about the sensors."""
        notes = dict(self.setup.notes)
        if self.odometry.has_no_turn:
            notes |= notes_of(Fault.ODOMETRY_TURN)
        elif self.setup.is_usable and (failure := self.travel.failure):
            carried = ": it has frozen, or the robot was carried" * (failure == FROZEN)
            notes[Fault.ODOMETRY_REFUSED] = f"odometry is not used, as {failure}{carried}"
        if failure := self.climb.failure:
            notes[Fault.ODOMETRY_HEIGHT] = f"odometry's z is not used, as {failure}"
        if self.altimeter and self.altimeter.note:
            notes[Fault.ALTIMETER_REFUSED] = self.altimeter.note
        return notes

    def begin_step(self, time: float) -> None:
        """Takes the readings up to `time`. Silent odometry may come back in another frame."""
        if self.altimeter:
            self.altimeter.catch_up(time)
        if self.travel.sightings and not self.odometry.at(time):
            self.travel.retry()
            self.climb.retry()
            self.odometry.is_level = False

    def robot(self, time: float) -> Pose | None:
        """The odometry's pose at `time`, unless it is silent or dropped."""
        return self.odometry.at(time) if self.is_odometry_usable else None

    def inertial_motion(self, time: float) -> InertialMotion | None:
        """The IMU's motion model, if that is to be followed at `time`. Odometry comes first."""
        if not (self.imu and self.imu.is_usable(time)) or self.robot(time):
            return None
        return self.imu.motion

    def imu_notes(self, time: float) -> Notes:
        if not self.imu or not (self.imu.why_not or time - self.imu.time > _SILENT):
            return {}
        return {
            Fault.IMU_REFUSED: f"IMU is not used, as {self.imu.why_not or 'it has fallen silent'}"
        }

    def compare_imu(self, time: float, fit: PoseEstimate, position: Array) -> None:
        """Takes a `fit` of the ranges, and the best tracker's `position` (3,)."""
        if self.imu and fit.consistent and not fit.answers and self.imu.is_heard(time):
            free = free_axes(self._model.planar)
            errors = _VOUCHED * fit.covariance[free, free]
            self.imu.health.add(
                Sighting(time, position[free], fit.state[None, free], errors, errors)
            )

    def height(self, time: float) -> Height | None:
        """The body's z, if the altimeter gives it."""
        return self.altimeter.height(time) if self.altimeter else None

    def healths(self, time: float) -> list[Health]:
        """Those of the sensors that are heard at `time`."""
        healths = []
        if self.odometry.at(time):
            healths += [self.travel, self.climb] if self.odometry.has_climbed else [self.travel]
        if self.altimeter and self.altimeter.is_heard(time):
            healths.append(self.altimeter.health)
        return healths

    def compare(self, time: float, fit: PoseEstimate | None, oldest: float) -> list[Health]:
        """Takes a `fit` of the ranges since the time `oldest`, and returns the sensors it drops."""
        healths, robot = self.healths(time), self.odometry.at(time)
        in_use = [health for health in healths if not health.failure]
        if not (fit and fit.consistent):
            for health in healths:
                health.skip(time)
            return []
        if spare := self._spare(fit):
            self.setup.add(fit, robot)
            self.travel.scale = self.setup.scale
        fresh = fit.covariance * (_FRESH + _UNCHECKED / (1 + spare) ** 2)
        margin = _VOUCHED if self._is_vouched else 1.0
        if robot:
            tag = robot.then(Pose(fit.lever_arm)).place
            way = abs(robot.place - (self.odometry.at(oldest) or robot).place)
            errors = (
                fit.covariance[XY, XY],
                margin * fresh[XY, XY] + way**2 * np.eye(2),
            )
            reading = np.array([tag.real, tag.imag])
            self.travel.add(Sighting(time, reading, fit.state[None, XY], *errors))
        if self.climb in healths:
            self.climb.add(self._of_height(time, self.odometry.climb, fit, margin * fresh[Z, Z]))
            self.odometry.is_level = bool(self.climb.failure)
        if (altimeter := self.altimeter) and altimeter.latest and altimeter.health in healths:
            variance = fresh[Z, Z] + altimeter.latest.noise**2
            altimeter.compare(self._of_height(time, altimeter.latest.z, fit, variance))
        self._is_vouched = self.travel.is_trusted and self.climb.is_trusted
        return [health for health in in_use if health.failure]

    def watch(self, best: Tracker | None) -> None:
        """Takes the `best` tracker after each step. It tells walls from a move, as no fit can."""
        if self._is_vouched:
            self._is_vouched = best is not None and best.bears_out_odometry()

    def correct_heights(self, time: float, trackers: Sequence[Tracker], is_resting: bool) -> None:
        """Corrects the `trackers` by the altimeter, and by the odometry's z."""
        if altimeter := self.altimeter:
            readings, is_used = altimeter.take_readings(), altimeter.is_used(time)
            for tracker in trackers:
                if tracker.knows_height and not is_used:
                    tracker.filter.bank.covariances[:, Z, Z] += _MISLED**2
                tracker.knows_height = altimeter.has_floor and is_used
            if readings and is_used:
                altimeter.correct(time, [tracker.filter for tracker in trackers], readings)
        if self.odometry.has_climbed and not is_resting:
            self._use_climb(time, trackers)

    def _use_climb(self, time: float, trackers: Sequence[Tracker]) -> None:
        """The odometry's z needs no heading, so it already counts in a take-off."""
        robot = None if self.odometry.is_level else self.robot(time)
        for pose_filter in (tracker.filter for tracker in trackers):
            if not robot:
                pose_filter.keep(ODOMETRY_ZERO.name, [])
            elif pose_filter.motion.has_velocity:
                reading = Reading(time, robot.z - self.odometry.first_z, ODOMETRY_NOISE, 0.0, 0.0)
                pose_filter.predict(time)
                pose_filter.correct(HeightMeasurement([reading], inf), [ODOMETRY_ZERO])

    def _spare(self, fit: PoseEstimate) -> int:
        """How many more anchors agree with a `fit` than it has coordinates."""
        agreeing = len(fit.residuals.keys() - fit.blocked - fit.left_out)
        return max(agreeing - free_axes(self._model.planar).stop, 0)

    def _of_height(self, time: float, z: float, fit: PoseEstimate, fresh: float) -> Sighting:
        model = self._model
        image = model.plane.mirrored(fit.state)
        if model.side_prior(image) - model.side_prior(fit.state) > -_BY_THE_SIDE:
            image = fit.state
        places = np.array([[fit.state[Z]], [image[Z]]])
        variances = np.reshape([max(fit.covariance[Z, Z], fresh), fresh], (2, 1, 1))
        return Sighting(time, np.array([z]), places, *variances)
