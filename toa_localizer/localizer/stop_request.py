"""A request for the pose of a stop that is still under way, as a robot that docks needs it."""

from typing import NamedTuple

from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.vehicle import why_unchecked

# Seconds after which a pose is too old to answer with.
_STALE = 3.0


class StopAnswer(NamedTuple):
    """The `fix` of the stop with its status as the `message`, or None and why there is none."""

    fix: Fix | None
    message: str


class StopRequest:
    """Waits for a stop until a `deadline`. Only poses that come after the request count.

    Times are those of the caller's steady clock, in seconds.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._fix: Fix | None = None
        self._arrival = 0.0
        self._is_settled = False

    def watch(self, now: float, fix: Fix, is_settled: bool) -> None:
        """Takes the tag's running `fix`, whose stop `is_settled` if more ranges gain little."""
        self._fix, self._arrival, self._is_settled = fix, now, is_settled

    def answer(self, now: float, why_no_pose: str) -> StopAnswer | None:
        """None while it is worth waiting. A stop that has not settled by the deadline will do."""
        fix = self._fix if now - self._arrival < _STALE else None
        if why_no_pose or fix is None:
            failure = why_no_pose or "no ranges came"
        else:
            failure = why_unchecked(fix) or ("the tag is moving" if fix.moving else "")
        if now < self._deadline and (failure or not self._is_settled):
            return None
        return StopAnswer(fix, fix.status) if fix and not failure else StopAnswer(None, failure)
