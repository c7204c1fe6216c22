"""Lays the odometry's path on the one that the ranges show, to name a mistake in the setup.

The ranges' path comes from fits that know nothing of the odometry or of any tracker.
"""

from collections import deque

import numpy as np

from toa_localizer.faults import Fault, Notes, notes_of
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.gaussians import student_cost
from toa_localizer.pose import Pose
from toa_localizer.radio.state import XY

# The latest so many places are compared, once there are the fewest. They are so many metres apart.
_PLACES, _FEWEST, _SPACING = 16, 5, 0.3
# The share of the path's size by which odometry's drift may bend it.
_DRIFT = 0.05
# Two paths match if they differ by less than this many times the variance that their errors allow.
_MATCH = 2.0
# Each place moves the evidence for a mirror by up to one. It decides beyond the first number, and
# the second bounds it, so that the verdict can change.
_DECISIVE, _MOST_EVIDENCE = 3.0, 12.0
# An error of scale is named beyond this share, and odometry that is off by more than this factor is
# not used.
_GROSS, _USELESS = 0.12, 1.5
# The share of what is known about the scale that survives each place.
_MEMORY = 0.99


def scale_notes(scale: float) -> Notes:
    """The note for odometry whose distances are `scale` times the true ones, if that is gross."""
    if abs(error := scale - 1) < _GROSS:
        return {}
    amount = f"{abs(error):.0%} {'long' if error > 0 else 'short'}"
    return {Fault.ODOMETRY_SCALE: f"odometry reads {amount}: check its unit and the wheels' size"}


class OdometrySetup:
    """Finds a `mirrored` site, and the `scale` of the odometry: its distances over true ones."""

    def __init__(self) -> None:
        self.mirrored, self.scale = False, 1.0
        self._places: deque[tuple[complex, complex, float]] = deque(maxlen=_PLACES)
        self._evidence = self._information = self._logarithm = 0.0

    @property
    def is_usable(self) -> bool:
        return not self.mirrored and 1 / _USELESS < self.scale < _USELESS

    @property
    def may_be_mirrored(self) -> bool:
        return self._evidence > 1 / 2

    @property
    def notes(self) -> Notes:
        """What the status says about the odometry."""
        return notes_of(Fault.MIRRORED_SITE) if self.mirrored else scale_notes(self.scale)

    def add(self, fit: PoseEstimate, robot: Pose | None) -> None:
        """Takes a `fit` of the ranges alone, with the odometry at `robot`, unless it is silent."""
        if robot is None:
            self._places.clear()
            return
        place = robot.then(Pose(fit.lever_arm)).place
        if fit.consistent and (not self._places or abs(place - self._places[-1][0]) > _SPACING):
            self._places.append((place, complex(*fit.state[XY]), fit.covariance[XY, XY].trace()))
            if len(self._places) >= _FEWEST:
                self._compare()

    def _compare(self) -> None:
        """Turns and scales the odometry's path onto the ranges', as it is and as its image."""
        wheels, ranges, variances = np.array(self._places).T
        weights = 1 / variances.real
        total, count = weights.sum(), len(weights)
        wheels, ranges = (path - weights @ path / total for path in (wheels, ranges))
        size, spread = weights @ np.abs(wheels) ** 2, weights @ np.abs(ranges) ** 2
        shared = np.abs(np.array([wheels.conj(), wheels]) @ (weights * ranges))
        direct, image = (spread - shared**2 / size) / (count + _DRIFT**2 * spread)
        if min(direct, image) > _MATCH or spread < _MATCH * count:
            return  # the robot was carried or has slipped, or it has not left the fits' error
        evidence = self._evidence + np.clip((direct - image) / _MATCH, -1, 1)
        self._evidence = float(np.clip(evidence, -_MOST_EVIDENCE, _MOST_EVIDENCE))
        self.mirrored = self._evidence > (0.0 if self.mirrored else _DECISIVE)
        # Neighbouring places share their errors, and each is compared many times.
        information = min(2 * spread / count, _DRIFT**-2) / count
        self._information = _MEMORY * self._information + information
        error = np.log(size / shared.max()) - self._logarithm
        self._logarithm += float(error * information / self._information)
        # A larger error is rarer, and so takes more evidence.
        square = np.square(self._logarithm)
        is_sure = self._information * square > student_cost(square / _GROSS**2, 1.0)
        self.scale = float(np.exp(self._logarithm)) if is_sure else 1.0
