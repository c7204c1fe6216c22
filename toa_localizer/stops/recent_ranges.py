"""The last moments' ranges, which show a brisk move for far less work than a window does."""

from collections import deque

from toa_localizer.radio.link import Heard

# A link has plainly moved once it has changed by so many times the tolerance and its noise.
_PLAINLY, _NOISES = 2.0, 3.0
# So many ranges wait for a step, which never comes if their stamps stand still.
_MOST = 10_000


class RecentRanges:
    """Keeps the ranges of the last so many `seconds`, step by step.

    `tolerance` is how far ranges may wander during a stop, in metres.
    """

    def __init__(self, seconds: float, tolerance: float) -> None:
        self._seconds, self._tolerance = seconds, tolerance
        self.steps: deque[list[Heard]] = deque()
        self._latest: list[Heard] = []  # since the last step

    def add(self, ranges: list[Heard]) -> None:
        self._latest += ranges
        if len(self._latest) > _MOST:
            del self._latest[: _MOST // 2]

    def clear(self) -> None:
        self.steps.clear()
        self._latest = []

    def step(self) -> None:
        """Ends a step, and forgets those that are too old."""
        if latest := self._latest:
            self.steps.append(latest)
            self._latest, earliest = [], latest[-1][1] - self._seconds
            while self.steps[0][-1][1] < earliest:
                self.steps.popleft()

    def show_motion(self, since: float) -> bool:
        """Whether most links have plainly moved since the oldest step, if it is before `since`."""
        if not self.steps or self.steps[0][-1][1] >= since:
            return False
        return 2 * len(self._unchanged(self.steps[0])) < len(self.steps[0])

    def since(self, time: float) -> list[list[Heard]]:
        """Each step's ranges from `time` on. The oldest step may also hold the end of a move."""
        oldest, *others = self.steps or [[]]
        steps = self._unchanged(oldest), *others
        return [[own for own in ranges if own[1] >= time] for ranges in steps]

    def _unchanged(self, ranges: list[Heard]) -> list[Heard]:
        """Those from which their links have not plainly moved."""
        limit = _PLAINLY * self._tolerance
        return [
            (link, time, value)
            for link, time, value in ranges
            if (change := abs(link.value - value)) <= limit or change <= _NOISES * link.noise
        ]
