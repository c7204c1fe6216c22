"""An altimeter's readings as the filter takes them."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSE_SIZE, Z
from toa_localizer.tracking.altimeter.ground import ALIKE, Reading
from toa_localizer.tracking.measurement import Innovation, LastingError, Measurement
from toa_localizer.tracking.pose_filter import PoseFilter

# Metres by which a floor is uneven and a sensor is off, and over which that changes.
UNEVEN = 0.03
FLOOR = LastingError(["floor"], UNEVEN**2, length=2.0)
# The top of furniture may slope a little.
FURNITURE = LastingError(["altimeter"], 0.3**2, length=100.0)
# Metres by which a barometer drifts in the first second, as in a room with doors and rotors. It is
# a random walk, which the weather keeps within so many metres.
DRIFT, _WEATHER = 0.07, 30.0
AIR = LastingError(FURNITURE.keys, _WEATHER**2, duration=2 * (_WEATHER / DRIFT) ** 2)
# The z of odometry has a zero of its own too, which drifts by so many metres in the first metre.
# Its noise is the second number.
_ODOMETRY_DRIFT, ODOMETRY_NOISE = 0.075, 0.01
ODOMETRY_ZERO = LastingError(["odometry"], _WEATHER**2, 2 * (_WEATHER / _ODOMETRY_DRIFT) ** 2)
# A reading counts less once it misses the track by so many standard deviations.
SUSPECT = 3.0


class HeightMeasurement(Measurement):
    """The mean of `readings` from one ground, which has a lasting `error`.

    They came within so many `seconds` of the last that were used.
    """

    def __init__(self, readings: Sequence[Reading], error: LastingError, seconds: float) -> None:
        self.z, self.lasting_errors = fmean(own.z for own in readings), [error]
        self.times = np.array([fmean(own.time for own in readings)])
        self.variances = np.array([readings[-1].noise ** 2 * max(ALIKE / seconds, 1.0)])

    def miss(self, own: PoseFilter) -> float:
        """The metres by which the filter misses this beyond its error, or 0."""
        z = own.bank.weights @ own.poses_at(self.times)[0][:, 0, Z]
        miss = float(self.z - z - own.values(self.lasting_errors[0])[0])
        variance = self.variances[0] + UNEVEN**2
        return miss * bool(miss**2 > SUSPECT**2 * variance)

    def innovation(self, poses: Array, bias: Array) -> Innovation:
        return Innovation(self.z - poses[..., Z], np.eye(POSE_SIZE)[Z])

    def outlier_variances(self, residuals: Array, S: Array) -> float:
        """Allows for an edge that a wide beam has blurred into a slope."""
        return max(float((residuals[:, 0] ** 2 - SUSPECT**2 * S[:, 0, 0]).min()), 0.0)
