"""Takes an IMU's readings for a body, and says whether they may be used."""

from math import inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.pose import Vector
from toa_localizer.radio.state import XY
from toa_localizer.tracking.health import Health
from toa_localizer.tracking.imu.inertial_motion import SPELL, InertialMotion
from toa_localizer.tracking.imu.preintegration import Preintegration
from toa_localizer.tracking.imu.symptoms import (
    IN_DEGREES,
    NO_GRAVITY,
    Symptoms,
    force_unit,
    turns_too_fast,
)

_WATCHED = 1.0  # seconds of readings from which the units are judged
_MOST_HELD = 10_000  # readings, meanwhile
_SAME_PLACE = 1e-3  # metres


class Imu:
    """On a body with tags at `lever_arms` (tags, 3), whose motion may be `planar`.

    Its `motion` is another one after each break in the readings.
    """

    def __init__(self, lever_arms: Array, planar: bool) -> None:
        self.health = Health(has_zero=True)
        self.time = -inf  # of the latest reading
        self._steers = bool(np.ptp(lever_arms[:, XY], axis=0).max() > _SAME_PLACE)
        # Without a heading from the ranges, a tracker follows the tag and not the body's origin.
        self._followed = (0.0, 0.0, 0.0) if self._steers else tuple(lever_arms[0].tolist())
        self._planar = planar
        self._symptoms = Symptoms()
        self._unit = 0.0  # of the force, once it is known
        self._held: list[Vector] = []  # the forces until then
        self._refusal = ""  # a mistake in the setup
        self._place: Vector = (0.0, 0.0, 0.0)
        self._due = inf  # when the units are judged next
        self._restart()

    @property
    def why_not(self) -> str:
        return self._refusal or self.health.failure

    def is_heard(self, time: float) -> bool:
        return self.motion.sums.covers(time)

    def is_usable(self, time: float) -> bool:
        return not self.why_not and self.is_heard(time) and self.motion.sums.covers(time - SPELL)

    def add(self, time: float, force: Vector, rate: Vector, place: Vector) -> None:
        """Takes a reading later than the last, along the body's axes and from a `place` on it."""
        self.time, self._due = time, min(self._due, time + _WATCHED / 2)
        if not self._unit:
            self._find_unit(time, force)
            return
        if place != self._place or not self.is_heard(time):
            self._place = place
            self._restart()
        unit = self._unit
        force = force[0] * unit, force[1] * unit, force[2] * unit
        if fault := self._symptoms.of(time, force, rate):
            self.health.drop(time, fault)
        self.motion.sums.add(time, force, rate)
        if time >= self._due:
            self._check_rates(time)

    def _restart(self) -> None:
        x, y, z = (tag - sensor for tag, sensor in zip(self._followed, self._place))
        self.motion = InertialMotion(Preintegration(), (x, y, z), self._planar, self._steers)

    def _find_unit(self, time: float, force: Vector) -> None:
        self._held.append(force)
        if time >= self._due or len(self._held) == _MOST_HELD:
            self._unit, self._held, self._due = force_unit(np.array(self._held)), [], inf
            self._refusal = "" if self._unit else NO_GRAVITY

    def _check_rates(self, time: float) -> None:
        """Rates in degrees may hide while the body stands, so that verdict stays."""
        sums, self._due = self.motion.sums, inf
        if sums.seconds < 2 * _WATCHED or self.health.failure:
            return
        velocities = [sums.at(time - k * _WATCHED).velocity for k in (2, 1, 0)]
        rates = sums.readings(time - _WATCHED, time)[:, 1]
        if turns_too_fast(rates, np.diff(velocities, axis=0)):
            self._refusal = IN_DEGREES
