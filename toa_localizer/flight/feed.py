"""Feeds a flight controller with the poses that it can steer by, and says how well that goes."""

from collections import deque
from collections.abc import Callable
from math import inf
from time import monotonic, time

import numpy as np

from toa_localizer.flight.autopilot import Autopilot, Origin
from toa_localizer.flight.frames import EnuFrame
from toa_localizer.flight.ground_check import GroundCheck
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.flight.vision import VisionEstimates
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.vehicle import Vehicle
from toa_localizer.radio.site import Site

_GAP = 0.2  # seconds: PX4 does not start to fuse across a longer one
# Seconds. PX4 dates a pose at its arrival, so at 2 m/s a later one is off by over its own error.
LATE = 0.1
# Seconds: that the figures cover, that the link has to come up, and until a pose is gone.
_WINDOW, _PATIENCE, _GONE = 10.0, 2.5, 1.0
_NO_ORIGIN = (
    "no origin is given, and ArduPilot does not fly without one: give origin_latitude and"
    " origin_longitude, or set it from the ground station"
)


class Feed:
    """Sends the poses that the `vehicle` may steer by, or runs the ground `check` on them.

    The `clock` is the one by which this computer would answer TIMESYNC. The feed must be closed.
    """

    def __init__(
        self,
        settings: FlightSettings,
        site: Site,
        vehicle: Vehicle,
        clock: Callable[[], float] = time,
    ) -> None:
        self._settings, self._vehicle, self._clock = settings, vehicle, clock
        self.check: GroundCheck | None = None
        if settings.ground_check:
            self.check = GroundCheck(settings.bearing, settings.mavlink_yaw)
        self.notes = [] if settings.origin else [_NO_ORIGIN]
        self._frame = EnuFrame(site, settings.bearing or 0.0)
        if self._frame.origin.any():
            self.notes.append(f"the site's zero is far away, so its origin is anchor {site.ids[0]}")
        self._estimates = VisionEstimates(settings.mavlink_height, settings.mavlink_yaw)
        self.sent = 0
        self._withheld = ""  # why the latest pose was
        self._posed = -inf
        self._recent: deque[tuple[float, float]] = deque(maxlen=1000)  # times and latencies
        self._autopilot = Autopilot(settings.mavlink, _origin_of(settings), bool(self.check))
        self._began = monotonic()

    @property
    def check_text(self) -> str:
        """What to do next in the ground check, or its verdict."""
        assert self.check
        if self.check.passed is None and self._autopilot.origin_problem:
            return "wait until the autopilot has the origin, which sets its compass's declination"
        if self.check.passed and not self._autopilot.has_origin:
            return f"{self.check.text}, with no origin: check again if you set one"
        return self.check.text

    def add(self, fix: Fix, age: float) -> None:
        """Takes a running `fix` of the first tag, whose last range arrived so many seconds ago."""
        self._posed = began = monotonic()
        self._withheld = self._doubt_about(fix, age)
        if self._withheld:
            return
        self._vehicle.is_under_way |= self._autopilot.is_armed
        if self.check:
            self._add_to_check(self.check, fix)
        elif self._estimates.is_due(fix.time):
            pose, dialect = self._frame.pose_of(fix), self._autopilot.dialect
            fields = self._estimates.fields(fix.time, pose, self._clock() - age)
            if self._autopilot.send(dialect.MAVLink_vision_position_estimate_message(**fields)):
                self.sent += 1
                self._recent.append((now := monotonic(), age + now - began))

    def count_leap(self) -> None:
        """For a change of the anchors or the tags, which moves the pose."""
        self._estimates.resets += 1

    def problems(self) -> list[str]:
        """What keeps the autopilot from using the feed just now."""
        found, now = [self._autopilot.problem], monotonic()
        if now - self._began < _PATIENCE:
            return []
        if now - self._posed > _GONE or self._withheld:
            found.append(f"sending nothing: {self._withheld or 'there is no pose'}")
        elif self.check:
            found += ["the autopilot sends no ATTITUDE"] * (self._autopilot.yaw is None)
        elif self.figures().get("longest gap (ms)", inf) > 1e3 * _GAP:
            found.append(f"there are gaps of over {_GAP:g} s, across which PX4 does not start")
        return list(filter(None, found))

    def figures(self) -> dict[str, float]:
        """Of the latest poses that were sent. The latency is from a range to its frame."""
        now = monotonic()
        recent = [own for own in self._recent if now - own[0] < _WINDOW]
        if len(recent) < 2:
            return {"sent": self.sent}
        times, latencies = np.array(recent).T
        return {
            "sent": self.sent,
            "rate (Hz)": round((len(times) - 1) / (now - times[0]), 1),
            "longest gap (ms)": round(1e3 * np.diff(times, append=now).max()),
            "median latency (ms)": round(1e3 * float(np.median(latencies)), 1),
            "longest latency (ms)": round(1e3 * float(latencies.max()), 1),
            "resets": self._estimates.resets,
        }

    def close(self) -> None:
        self._autopilot.close()

    def _doubt_about(self, fix: Fix, age: float) -> str:
        autopilot = self._autopilot
        if doubt := self._vehicle.doubt_in_flight(fix, self._settings.mavlink_height):
            return doubt
        if age > LATE and not self.check:
            return f"the poses come over {LATE:g} s after their ranges"
        # Another origin has another declination. With no pose the vehicle stays on the ground.
        if autopilot.has_origin and autopilot.origin_problem and not autopilot.is_armed:
            return "the origin is not ours"
        return ""

    def _add_to_check(self, check: GroundCheck, fix: Fix) -> None:
        assert fix.position is not None and fix.covariance is not None
        heading = self._autopilot.yaw
        if heading is not None and not self._autopilot.origin_problem:
            error = float(fix.covariance[:2, :2].trace()) ** 0.5
            check.add(complex(*fix.position[:2]), error, heading, fix.yaw)


def _origin_of(settings: FlightSettings) -> Origin | None:
    if settings.origin_latitude is None or settings.origin_longitude is None:
        return None
    elevation = settings.origin_elevation or 0.0
    return Origin(settings.origin_latitude, settings.origin_longitude, elevation)
