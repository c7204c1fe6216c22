"""Finds ranges that are no news: one link that is stuck, or a whole set that is sent again."""

from collections.abc import Sequence
from math import inf

from toa_localizer.radio.link import Link
from toa_localizer.radio.repeats import STUCK
from toa_localizer.tracking.tracker import Tracker

SENT_AGAIN = "the same ranges keep coming: check the tag and its driver"
# A link too quiet for repeats to surprise is stuck if it repeats so often and the motion leaves it.
_REPEATS = 5


def _is_odd(link: Link) -> bool:
    return link.repeats.run >= _REPEATS or link.repeats.surprise > STUCK


class StaleRanges:
    """Which of a body's links are `stuck`, and whether all ranges are being `sent_again`."""

    def __init__(self) -> None:
        self.stuck: set[Link] = set()
        self._since, self._until = inf, -inf  # of the latest time that all were sent again

    @property
    def sent_again(self) -> bool:
        return self._since < inf

    def seconds(self, time: float) -> float:
        """For how long all ranges have been sent again."""
        return max(time - self._since, 0.0)

    def is_stale(self, link: Link) -> bool:
        """Whether the link's latest range is to be passed over."""
        return link.repeats.run > 0 and (self.sent_again or link in self.stuck)

    def check(self, time: float, active: Sequence[Link], tracker: Tracker | None) -> None:
        """Judges the `active` links by their runs of equal ranges."""
        repeating = [link for link in active if link.repeats.run]
        if not self.stuck and len(repeating) < len(active) and not any(map(_is_odd, repeating)):
            self._since = inf
            return
        self.stuck = self.stuck.intersection(repeating)
        others = [link for link in repeating if link not in self.stuck]
        if len(repeating) == len(active) and sum(k.repeats.surprise for k in others) > STUCK:
            self._since, self._until = min(self._since, time), time
        else:
            self._since = inf
            later = [link for link in repeating if link.time > self._until]
            self.stuck.update(link for link in later if link.repeats.surprise > STUCK)
            left = tracker.links.disagreeing(later) if tracker else []
            if left and tracker and len(repeating) < len(active) and tracker.is_moving():
                self.stuck.update(link for link in left if link.repeats.run >= _REPEATS)
        for link in repeating:
            if self.is_stale(link):
                link.pending.clear()
