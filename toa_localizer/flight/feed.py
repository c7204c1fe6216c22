"""Feeds a flight controller with the poses that it can steer by, and says how well that goes."""

import gc
from collections import deque
from math import inf
from time import monotonic

import numpy as np

from toa_localizer.flight.autopilot import STAND_IN, Autopilot
from toa_localizer.flight.doubts import doubt_about
from toa_localizer.flight.frames import EnuFrame
from toa_localizer.flight.ground_check import GroundCheck
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.flight.vision import VisionEstimates
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site import Site

# Seconds. PX4 does not start to fuse across a longer gap. No autopilot allows for a pose that is
# later than the second number.
_GAP, _LATE = 0.2, 0.5
# Seconds: that the figures cover, that the link has to come up, and until a pose is gone.
_WINDOW, _PATIENCE, _GONE = 10.0, 2.5, 1.0
_NO_ORIGIN = (
    "no origin is given, so the autopilot is told that it is at Greenwich: give origin_latitude and"
    " origin_longitude, above all if the vehicle has GPS"
)


class Feed:
    """Sends the poses of the first tag, or runs the ground `check` on them. It must be closed."""

    def __init__(self, settings: FlightSettings, site: Site) -> None:
        self.check = GroundCheck(settings.bearing) if settings.ground_check else None
        self.notes = [_NO_ORIGIN] * (not (self.check or settings.origin))
        self._frame = EnuFrame(site, settings.bearing or 0.0)
        if self._frame.origin.any():
            self.notes.append(f"the site's zero is far away, so its origin is anchor {site.ids[0]}")
        self._with_height, self.sent = settings.mavlink_height, 0
        self._estimates = VisionEstimates(settings.mavlink_height)
        self._tag: str | None = None
        self._has_others, self._withheld, self._posed = False, "", -inf
        self._recent: deque[tuple[float, float]] = deque(maxlen=1000)  # times and latencies
        origin = None if self.check else settings.origin or STAND_IN
        self._autopilot = Autopilot(settings.mavlink, origin, wants_attitude=bool(self.check))
        self._began = monotonic()
        gc.freeze()  # a collection that looked at all of the imports would hold a pose up

    def add(self, fix: Fix, age: float) -> None:
        """Takes any `fix`, whose last range arrived so many seconds ago."""
        began = monotonic()
        if fix.final or fix.position is None or fix.covariance is None:
            return
        self._tag = fix.tag if self._tag is None else self._tag
        if fix.tag != self._tag:
            self._has_others = True
            return
        self._posed, self._withheld = began, doubt_about(fix, self._with_height)
        if self._withheld:
            return
        if self.check:
            if (heading := self._autopilot.yaw) is not None:
                error = float(fix.covariance[:2, :2].trace()) ** 0.5
                self.check.add(complex(*fix.position[:2]), error, heading)
        elif age > _LATE:
            self._withheld = f"the poses come over {_LATE:g} s after their ranges"
        elif self._estimates.is_due(fix.time):
            fields = self._estimates.fields(fix.time, self._frame.pose_of(fix))
            if self._autopilot.send(
                self._autopilot.dialect.MAVLink_vision_position_estimate_message(**fields)
            ):
                self.sent += 1
                self._recent.append((now := monotonic(), age + now - began))

    def start_over(self, has_moved: bool) -> None:
        """For a new localizer, whose tag may have a new name. If the site `has_moved`, it leaps."""
        self._tag, self._has_others = None, False
        self._estimates.resets += has_moved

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
        if self._has_others:
            found.append(f"several tags are heard, and {self._tag} is sent: set tag, or tags")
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
        gc.unfreeze()
