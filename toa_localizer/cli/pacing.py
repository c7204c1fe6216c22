"""Plays a recording at its own pace."""

from collections.abc import Iterator
from math import inf
from time import monotonic, sleep

from toa_localizer.formats.records import Event
from toa_localizer.localizer.clocks import StampGate

# Seconds: the longest pause, and by how much a replay may run late before it stops catching up.
_LONGEST, _LATE = 5.0, 0.05


class Pace:
    """`due` is when the latest event was, by `time.monotonic`."""

    def __init__(self) -> None:
        self.due = -inf
        self._clock: StampGate[None] = StampGate()

    def wait_for(self, time: float) -> None:
        """Until an event with this stamp is due. A stray stamp makes no pause."""
        last = self._clock.time
        self._clock.admit(time, None)
        step = min(max(self._clock.time - last, 0.0), _LONGEST)
        self.due = max(self.due + step, monotonic() - _LATE)
        sleep(max(self.due - monotonic(), 0.0))

    def batches(self, events: Iterator[Event], seconds: float) -> Iterator[list[Event]]:
        """The `events` within so many `seconds` together, so that a fleet steps together."""
        batch: list[Event] = []
        for event in events:
            if batch and not 0 <= event.time - batch[0].time < seconds:
                self.wait_for(batch[-1].time)
                yield batch
                batch = []
            batch.append(event)
        yield batch
