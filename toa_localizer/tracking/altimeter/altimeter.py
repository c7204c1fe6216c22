"""Takes an altimeter's readings to a body's trackers, as long as the ranges bear them out."""

from collections import deque
from collections.abc import Sequence
from math import inf

from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.observations import Height
from toa_localizer.radio.priors import UNEVEN_FLOOR
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import Z
from toa_localizer.tracking.altimeter.ground import ALIKE, Ground, Reading
from toa_localizer.tracking.altimeter.height_check import HeightCheck
from toa_localizer.tracking.altimeter.height_measurement import (
    AIR,
    FLOOR,
    FURNITURE,
    HeightMeasurement,
)
from toa_localizer.tracking.pose_filter import PoseFilter

# Seconds after which a reading is too old, and between two checks. The body may have climbed at so
# many metres a second since.
_STALE, _CHECKED_EVERY, _CLIMB = 1.0, 1.0, 0.5
# Seconds for which it may contradict the track, before the track is the one that is wrong.
_CONTRADICTED = 1.0
_KEPT = 256  # readings that wait for the ranges


class Altimeter:
    """A rangefinder if it `has_floor`, and else a barometer, in the site of a `model`."""

    def __init__(self, model: SiteModel, has_floor: bool) -> None:
        self._model, self.has_floor, self.ground = model, has_floor, Ground(has_floor)
        self._zero = model.settings.altimeter_offset - float(model.origin[Z]) if has_floor else None
        self.check = HeightCheck(self._zero)
        self._waiting: deque[Reading] = deque(maxlen=_KEPT)
        self._latest: Reading | None = None  # of those that are not ahead of the ranges
        self._used: Reading | None = None
        self._checked = self._agreed = -inf

    def add(self, time: float, height: float) -> Reading | None:
        """Takes a `height` that is later than the last. Returns it as a z, unless it is a step."""
        if self._zero is None:
            self._zero = -height
        if reading := self.ground.add(time, height + self._zero):
            self._waiting.append(reading)
        return reading

    def catch_up(self, time: float) -> list[Reading]:
        """The readings up to `time` that are new, and alike."""
        found = []
        while self._waiting and self._waiting[0].time <= time + ALIKE / 2:
            found.append(self._waiting.popleft())
        if not found:
            return []
        last = self._latest = found[-1]
        return [own for own in found if own.doubt == last.doubt and last.time - own.time < ALIKE]

    def is_heard(self, time: float) -> bool:
        return self._latest is not None and time - self._latest.time < _STALE

    def is_used(self, time: float) -> bool:
        return self.check.is_usable and self.is_heard(time)

    def height(self, time: float) -> Height | None:
        """The body's z at `time`, if the floor is in sight."""
        if not (self.has_floor and (own := self._latest) and not own.level and self.is_used(time)):
            return None
        return Height(own.z, UNEVEN_FLOOR**2 + own.noise**2 + (_CLIMB * (time - own.time)) ** 2)

    def take_turn(self, time: float) -> bool:
        """Whether a check is due. If it is, the wait for the next one begins."""
        due = self.is_heard(time) and time - self._checked >= _CHECKED_EVERY
        self._checked = time if due else self._checked
        return due

    def compare(self, fit: PoseEstimate) -> None:
        """Takes a `fit` of the latest ranges alone."""
        assert self._latest
        if fit.consistent and self.check.add(self._latest.z, self._latest.level, fit, self._model):
            self.ground.take_for_floor()

    def correct(self, filters: Sequence[PoseFilter], readings: Sequence[Reading]) -> None:
        """Corrects the `filters`, the likeliest first, by new `readings`."""
        last, used, self._used = readings[-1], self._used, readings[-1]
        error = AIR if not self.has_floor else FURNITURE if last.level else FLOOR
        measurement = HeightMeasurement(readings, last.time - used.time if used else inf)
        is_overruled = last.time - self._agreed > _CONTRADICTED
        for pose_filter in filters:
            if error is not FLOOR and used and used.doubt != last.doubt:
                is_new = self.has_floor and not 0 < used.doubt < last.doubt
                pose_filter.jump(error, is_new, last.doubt if is_new else last.doubt - used.doubt)
            miss = measurement.miss(pose_filter, error)
            # Only odometry knows better than the altimeter how the body has moved.
            if miss and self.has_floor and (is_overruled or pose_filter.motion.has_velocity):
                pose_filter.bank.covariances[:, Z, Z] += miss**2
            pose_filter.correct(measurement, [error])
            self._agreed = self._agreed if miss or pose_filter is not filters[0] else last.time
