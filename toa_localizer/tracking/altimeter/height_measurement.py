"""An altimeter's readings as the filter takes them."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.priors import BAROMETER_DRIFT, FLOOR_LENGTH, SPATIAL_SLIP, UNEVEN_FLOOR
from toa_localizer.radio.state import POSE_SIZE, Z
from toa_localizer.tracking.altimeter.ground import ALIKE, Reading
from toa_localizer.tracking.filter_bank import Prediction
from toa_localizer.tracking.measurement import Innovation, LastingError, Verdict
from toa_localizer.tracking.pose_filter import PoseFilter

FLOOR = LastingError("floor", UNEVEN_FLOOR**2, length=FLOOR_LENGTH)
# The top of furniture may slope a little.
FURNITURE = LastingError("furniture", 0.3**2, length=100.0)
# A barometer's zero is a random walk, which the weather keeps within so many metres.
_WEATHER = 30.0
AIR = LastingError("air", _WEATHER**2, duration=2 * (_WEATHER / BAROMETER_DRIFT) ** 2)
# The z of odometry has a zero of its own too, which drifts as a usual one does over each metre.
ODOMETRY_ZERO = LastingError("odometry", _WEATHER**2, 2 * _WEATHER**2 / SPATIAL_SLIP[1])
ODOMETRY_NOISE = 0.01  # metres
# A reading counts less once it misses the track by so many standard deviations.
SUSPECT = 3.0


class HeightMeasurement:
    """The mean of `readings` from one ground, which came within `seconds` of the last in use.

    reading = z + the ground's lasting error + noise
    """

    def __init__(self, readings: Sequence[Reading], seconds: float) -> None:
        self.z = fmean(reading.z for reading in readings)
        self.times = np.array([fmean(reading.time for reading in readings)])
        self.variances = np.array([readings[-1].noise ** 2 * max(ALIKE / seconds, 1.0)])

    def miss(self, pose_filter: PoseFilter, error: LastingError) -> float:
        """The metres by which a filter misses this, on ground with this `error`; 0 if it fits."""
        z = pose_filter.poses_at(self.times)[0][:, 0, Z]
        for entry in pose_filter.entries_of(error.name).values():
            z = z + pose_filter.bank.means[:, entry]
        miss = float(self.z - pose_filter.bank.weights @ z)
        variance = self.variances[0] + UNEVEN_FLOOR**2
        return miss if miss**2 > SUSPECT**2 * variance else 0.0

    def innovation(self, poses: Array, bias: Array) -> Innovation:
        return Innovation(self.z - poses[..., Z], np.eye(POSE_SIZE)[Z])

    def gate(self, prediction: Prediction, weights: Array, lasting: Array) -> Verdict:
        """Allows for an edge that a wide beam has blurred into a slope."""
        excess = prediction.residuals[:, 0] ** 2 - SUSPECT**2 * prediction.S[:, 0, 0]
        return Verdict(max(float(excess.min()), 0.0))
