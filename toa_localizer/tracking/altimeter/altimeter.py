"""Takes an altimeter's readings to a body's trackers, as long as the ranges bear them out."""

from collections import deque
from collections.abc import Sequence
from math import inf

from toa_localizer.fitting.observations import Height
from toa_localizer.radio.priors import BAROMETER_DRIFT, UNEVEN_FLOOR
from toa_localizer.radio.repeats import STUCK, Repeats
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import Z
from toa_localizer.tracking.altimeter.ground import ALIKE, Ground, Reading
from toa_localizer.tracking.altimeter.height_measurement import (
    AIR,
    FLOOR,
    FURNITURE,
    HeightMeasurement,
)
from toa_localizer.tracking.altimeter.misreading import misreading
from toa_localizer.tracking.health import Health, Sighting
from toa_localizer.tracking.pose_filter import PoseFilter

# Seconds after which a reading is too old. The body may have climbed at so many metres a second
# since.
_STALE, _CLIMB = 1.0, 0.5
# Seconds for which it may contradict the track, before the track is the one that is wrong.
_CONTRADICTED = 1.0
_UNCHECKED = 0.25  # metres
_SIGHTINGS = 15  # from which a wrong unit is told
_KEPT = 256  # readings that wait for the ranges


class Altimeter:
    """A rangefinder if it `has_floor`, and else a barometer, in the site of a `model`."""

    def __init__(self, model: SiteModel, has_floor: bool) -> None:
        self.has_floor = has_floor
        self.ground = Ground(has_floor)
        self._zero = model.settings.altimeter_offset - float(model.origin[Z]) if has_floor else None
        self.health = Health(has_floor, drift=0.0 if has_floor else BAROMETER_DRIFT**2)
        self._repeats = Repeats()
        self._last = self._change = 0.0  # of the heights
        self._waiting: deque[Reading] = deque(maxlen=_KEPT)
        self.latest: Reading | None = None  # of those that are not ahead of the ranges
        self._new: list[Reading] = []
        self._used: Reading | None = None
        self._agreed = -inf
        self._floor = 0.0
        self._unlevelled: deque[Sighting] = deque(maxlen=_SIGHTINGS)  # as if all ground were floor
        self._misreading = ""

    def add(self, time: float, height: float) -> Reading | None:
        """Takes a `height` that is later than the last. Returns it as a z, unless it is a step."""
        if self._zero is None:
            self._zero = -height
        change = height - self._last
        self._repeats.add(abs(change), change - self._change)
        self._last, self._change = height, change
        if reading := self.ground.add(time, height + self._zero):
            self._waiting.append(reading)
        return reading

    def catch_up(self, time: float) -> None:
        """Takes the readings up to `time`. Those that are alike wait for `take_readings`."""
        found = []
        while self._waiting and self._waiting[0].time <= time + ALIKE / 2:
            found.append(self._waiting.popleft())
        if found:
            last = self.latest = found[-1]
            self._new = [
                new for new in found if new.doubt == last.doubt and last.time - new.time < ALIKE
            ]

    def take_readings(self) -> list[Reading]:
        readings, self._new = self._new, []
        return readings

    def is_heard(self, time: float) -> bool:
        return self.latest is not None and time - self.latest.time < _STALE

    def is_used(self, time: float) -> bool:
        """A noisy sensor that repeats one reading brings no news, as is so for an anchor."""
        is_borne_out = self.health.sightings and self.health.is_trusted
        return bool(is_borne_out) and self.is_heard(time) and not self._is_stuck

    def has_climbed(self) -> bool:
        """Whether it has gone so far since its last check that a failure would matter."""
        if not (self.latest and self.health.sightings):
            return False
        return bool(abs(self.latest.z - self.health.sightings[-1].reading.item()) > _UNCHECKED)

    def height(self, time: float) -> Height | None:
        """The body's z at `time`, if the floor is in sight."""
        if not (self.has_floor and (own := self.latest) and not own.level and self.is_used(time)):
            return None
        return Height(own.z, UNEVEN_FLOOR**2 + own.noise**2 + (_CLIMB * (time - own.time)) ** 2)

    def compare(self, sighting: Sighting) -> None:
        """Takes a `sighting` with the `latest` reading."""
        assert self.latest
        health, level = self.health, self.latest.level
        if self._floor != self.ground.floor:  # the readings have stepped for a known reason
            self._floor = self.ground.floor
            health.retry()
        health.add(sighting)
        self._unlevelled.append(sighting._replace(reading=sighting.reading - level))
        if not (health.failure and self.has_floor):
            return
        if level and health.miss(self._unlevelled[-1], []).square < 1:  # a step was missed
            self.ground.take_for_floor()
            health.retry()
        elif not health.has_agreed:
            self._misreading = misreading(self._unlevelled, self._zero or 0.0)

    @property
    def note(self) -> str:
        """Why it is not used, or ""."""
        if not (failure := self.health.failure):
            return ""
        if not self.has_floor:
            return f"altimeter is not used, as {failure}: check it, and its unit"
        return (
            f"altimeter is not used, as {failure if self.health.has_agreed else self._misreading}"
        )

    @property
    def _is_stuck(self) -> bool:
        return self._repeats.surprise > STUCK and not self._repeats.is_quiet

    def correct(
        self, time: float, filters: Sequence[PoseFilter], readings: Sequence[Reading]
    ) -> None:
        """Corrects the `filters`, the likeliest first, by new `readings` up to `time`."""
        last, used, self._used = readings[-1], self._used, readings[-1]
        error = AIR if not self.has_floor else FURNITURE if last.level else FLOOR
        measurement = HeightMeasurement(readings, last.time - used.time if used else inf)
        is_overruled = last.time - self._agreed > _CONTRADICTED
        for pose_filter in filters:
            pose_filter.predict(time)
            if error is not FLOOR and used and used.doubt != last.doubt:
                is_new = self.has_floor and not 0 < used.doubt < last.doubt
                pose_filter.jump(error, is_new, last.doubt if is_new else last.doubt - used.doubt)
            miss = measurement.miss(pose_filter, error)
            # Only odometry knows better than the altimeter how the body has moved.
            if miss and self.has_floor and (is_overruled or pose_filter.motion.has_velocity):
                pose_filter.bank.covariances[:, Z, Z] += miss**2
            pose_filter.correct(measurement, [error])
            self._agreed = self._agreed if miss or pose_filter is not filters[0] else last.time
