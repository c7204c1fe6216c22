"""Runs the feed to a flight controller beside `track`, and tells the user how it goes."""

from collections.abc import Iterator
from math import inf
from threading import Event as Flag
from threading import Thread
from time import monotonic, sleep

from toa_localizer.cli.inputs import Inputs
from toa_localizer.flight.feed import Feed
from toa_localizer.formats.records import Event, log
from toa_localizer.localizer.fix import Fix

# Seconds between two looks at the feed and two lines of figures, and the longest pause of a replay.
_LOOK, _REPORT, _LONGEST = 0.5, 10.0, 5.0


class Feeding:
    """A context in which `events` are paced, and the `fixes` that they bring are sent."""

    def __init__(self, inputs: Inputs) -> None:
        self._recording, self._feed = inputs.recording, Feed(inputs.flight, inputs.site)
        self._due, self._said, self._ending = -inf, set[str](), Flag()
        # The radio may fall silent, which is when the user most needs a word.
        self._watcher = Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Feeding":
        for note in self._feed.notes:
            log.warning("mavlink: %s", note)
        self._recording.hurry()
        self._watcher.start()
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        self._ending.set()
        self._watcher.join()
        self._look()
        self._feed.close()
        if not (check := self._feed.check):
            self._report()
        elif not (check.passed or failure):
            log.error(
                "error: the ground check has %s", "failed" if check.passed is False else "not ended"
            )

    def events(self, events: Iterator[Event]) -> Iterator[Event]:
        """Those of a live radio as they come, and a recording's at its own pace."""
        last = None
        for event in events:
            if self._feed.check and self._feed.check.passed is not None:
                return
            if self._recording.age() is None:
                if last is None:
                    log.warning("mavlink: this is a recording, which is played at its own pace")
                step = 0.0 if last is None else min(max(event.time - last, 0.0), _LONGEST)
                self._due, last = max(self._due + step, monotonic() - _LOOK / 10), event.time
                sleep(max(self._due - monotonic(), 0.0))
            yield event

    def send(self, fix: Fix) -> None:
        age = self._recording.age()
        self._feed.add(fix, monotonic() - self._due if age is None else age)

    def _watch(self) -> None:
        reported = monotonic()
        while not self._ending.wait(_LOOK):
            self._look()
            if monotonic() - reported > _REPORT and not self._feed.check:
                reported = monotonic()
                self._report()

    def _look(self) -> None:
        """Says what is new."""
        check = self._feed.check
        now = [*self._feed.problems(), *([f"ground check: {check.text}"] if check else [])]
        for text in now:
            if text not in self._said:
                log.warning("mavlink: %s", text)
        if self._said and not now:
            log.warning("mavlink: all is well again")
        self._said = set(now)

    def _report(self) -> None:
        figures = self._feed.figures().items()
        log.warning("mavlink: %s", ", ".join(f"{name} {value:.10g}" for name, value in figures))
