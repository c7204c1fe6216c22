"""Which of a fleet's tags are still there."""

from math import inf, isfinite

# No one stamp moves the clock by more than this share of the time-out, as it may be a stray.
_LEAP = 1 / 3


class Presence:
    """A tag has left after a silence of `timeout` seconds.

    Tags may each have a clock of their own. So time goes on here as far as any of them shows.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._now = 0.0
        self._last = inf  # the latest stamp of any tag
        self._heard: dict[str, tuple[float, float]] = {}  # when, and by its stamp; the oldest first

    def hear(self, tag: str, stamp: float, is_kept: bool) -> None:
        """Takes the `stamp` of a `tag`, which only shows the time unless it `is_kept`."""
        if not isfinite(stamp):
            return
        then, last = self._heard.pop(tag, (self._now, self._last))
        self._now = max(self._now, min(then + stamp - last, self._now + _LEAP * self._timeout))
        self._last = stamp
        if is_kept:
            self._heard[tag] = self._now, stamp

    def take_leavers(self, silence: float = 0.0) -> list[str]:
        """Those that have left, if no tag at all has been heard for a `silence` since."""
        leavers = []
        for tag, (then, _) in self._heard.items():
            if self._now + silence - then <= self._timeout:
                break
            leavers.append(tag)
        for tag in leavers:
            del self._heard[tag]
        return leavers
