"""What a vehicle may steer by: whose poses, and which of them.

The transform, the MAVLink feed, `~/enu_pose` and `~/fix` all ask here. A vehicle coasts safely
through a gap, but it takes a lasting wrong position for the truth.
"""

from math import inf

import numpy as np

from toa_localizer.faults import MISFITS, SENTENCES, Fault
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.localizer.fix import Fix

SEVERAL_TAGS = "several tags are heard, and nothing says which is the vehicle's: set tag, or tags"
# With these faults, the ranges have not checked the pose.
_UNCHECKED = MISFITS | {
    Fault.NO_RANGES,
    Fault.ONE_ANCHOR,
    Fault.REPEATED_RANGES,
    Fault.COASTING,
    Fault.MIRRORED_SITE,
}
# Metres: the largest standard deviation of a pose, and of one with a rival. The covariance holds
# the rival, so one that differs only in a height that is not fused does no harm.
_UNSURE, _WITH_A_RIVAL = 1.0, 0.3
# Metres by which a position may be the tag's and not the vehicle's: less than its error.
_SHORT_ARM = 0.05
# Seconds for which a tag must be the only one. Most tags report at least that often.
_LISTENING = 1.0
# Standard deviations by which a vehicle that is under way has left its first position.
_MOVED = 3.0


def why_unchecked(fix: Fix) -> str:
    """Why the ranges have not checked a running `fix`, or ""."""
    return next((fix.notes.get(fault, fault) for fault in fix.faults if fault in _UNCHECKED), "")


class Vehicle:
    """Unless the user has named its tag, it has the only tag that is heard.

    A tag that lies on a shelf may be heard first. So a second tag leaves the vehicle unknown,
    unless it `is_under_way` by then: it has moved, or its autopilot is armed.
    """

    def __init__(self, is_named: bool = False) -> None:
        self._is_named = is_named
        self.forget()

    def forget(self) -> None:
        self.tag: str | None = None  # the first that was heard, unless one is named
        self.is_unknown = False
        self.is_under_way = False
        self._first_heard = inf
        self._is_listening = False
        self._start: Fix | None = None

    def name(self) -> None:
        """For a vehicle whose tags have turned out to be named, as by its URDF."""
        self.tag, self.is_unknown, self._is_listening = None, False, False

    def hear(self, tag: str, time: float) -> None:
        """Takes a `tag` that may be the vehicle's. Ranges without one are of a single radio."""
        if self._is_named or self.is_under_way:
            return
        if self.tag is None:
            self.tag, self._first_heard = tag, time
        self.is_unknown |= tag != self.tag
        self._is_listening = bool(tag) and abs(time - self._first_heard) < _LISTENING

    def watch(self, fix: Fix) -> None:
        """Takes each running pose of the first tag, to see whether it moves."""
        if self.is_under_way or self.doubt_about(fix):
            return
        start = self._start = self._start or fix
        assert fix.position is not None and start.position is not None
        assert fix.covariance is not None and start.covariance is not None
        way = mahalanobis_squared(fix.position - start.position, fix.covariance + start.covariance)
        self.is_under_way = bool(way > _MOVED**2)

    def doubt_about(self, fix: Fix, with_height: bool = False) -> str:
        """Why the vehicle must not steer by a running `fix` of the first tag, or "".

        Its z counts if it is fused `with_height`.
        """
        assert fix.covariance is not None
        if self.is_unknown:
            return SEVERAL_TAGS
        if self._is_listening:
            return "listening for other tags"
        if why := why_unchecked(fix):
            return why
        axes = slice(3 if with_height else 2)
        error = np.linalg.eigvalsh(fix.covariance[axes, axes])[-1] ** 0.5
        if error > _UNSURE:
            return f"the position is uncertain by over {_UNSURE:g} m"
        if error > _WITH_A_RIVAL and Fault.AMBIGUOUS in fix.faults:
            return SENTENCES[Fault.AMBIGUOUS]
        return ""

    def doubt_in_flight(self, fix: Fix, with_height: bool) -> str:
        """The same for an autopilot, which takes the position for that of the vehicle's origin."""
        if fix.lever_arm > _SHORT_ARM and not self.is_unknown:
            return "the tag's lever arm cannot be applied without a heading"
        return self.doubt_about(fix, with_height)
