"""When a tracker is checked against a fit, which costs as much as several of its steps."""

# Seconds between two checks: in a dispute, usually, and at most.
_RETRY, INTERVAL, _LONGEST = 0.25, 1.0, 16.0


class CheckSchedule:
    """Each check that finds nothing new doubles the wait for the next. The first was at `time`."""

    def __init__(self, time: float) -> None:
        self._last = time
        self._wait = INTERVAL

    def may_be_due(self, time: float) -> bool:
        return time - self._last >= _RETRY

    def is_due(self, time: float, is_disputed: bool, is_suspect: bool) -> bool:
        """Whether to check a tracker that many links dispute, or that is merely suspect."""
        wait = _RETRY if is_disputed else INTERVAL if is_suspect else self._wait
        return time - self._last >= wait

    def note(self, time: float, is_routine: bool) -> None:
        """Takes a check at `time`, which `is_routine` if it has found nothing new."""
        self._last = time
        self._wait = min(2 * self._wait, _LONGEST) if is_routine else INTERVAL
