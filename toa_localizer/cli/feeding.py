"""Runs the feed to a flight controller beside `track`, and tells the user how it goes."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import inf
from threading import Event as Flag
from threading import Thread
from time import monotonic
from typing import Any, TextIO, cast

from toa_localizer.cli.inputs import Inputs
from toa_localizer.cli.pacing import Pace
from toa_localizer.errors import LocalizerError, UsageError
from toa_localizer.flight.feed import Feed
from toa_localizer.formats.background import BackgroundWriter, standard_error_in_background
from toa_localizer.formats.output import text_output
from toa_localizer.formats.records import Event, log
from toa_localizer.localizer.fix import Fix

# Seconds between two looks at the feed and two lines of figures.
_LOOK, _REPORT = 0.5, 10.0


class Feeding(ExitStack):
    """A context in which `events` are paced, and the `fixes` that they bring are sent.

    Nothing in it waits for the disk or the terminal, or ends with them.
    """

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        _refuse_the_unsafe(inputs)
        self._recording = inputs.recording
        self._feed = Feed(inputs.flight, inputs.site, inputs.vehicle)
        self._pace = Pace()
        self._said: set[str] = set()
        self._ending = Flag()
        # The radio may fall silent, which is when the user most needs a word.
        self._watcher = Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Feeding":
        self.enter_context(standard_error_in_background())
        if hasattr(signal, "SIGHUP"):
            hang_up = signal.signal(signal.SIGHUP, signal.SIG_IGN)
            self.callback(signal.signal, signal.SIGHUP, hang_up)
        self.push(self._end)
        for note in self._feed.notes:
            log.warning("mavlink: %s", note)
        self._recording.hurry()
        self._watcher.start()
        return self

    def events(self, events: Iterator[Event]) -> Iterator[Event]:
        """Those of a live radio as they come, and a recording's at its own pace."""
        for event in events:
            if self._feed.check and self._feed.check.passed is not None:
                return
            if not self._recording.is_live:
                if self._pace.due == -inf:
                    log.warning("mavlink: this is a recording, which is played at its own pace")
                self._pace.wait_for(event.time)
            yield event

    def send(self, fix: Fix) -> None:
        recording = self._recording
        self._feed.add(
            fix, recording.age(fix.time) if recording.is_live else monotonic() - self._pace.due
        )

    @contextmanager
    def output(self, name: str | None) -> Iterator[TextIO]:
        """The log of the poses."""

        def on_failure(error: Exception) -> None:
            log.error("error: the log ends here, and the feed goes on: %s", error)

        writer = BackgroundWriter(lambda: text_output(name, is_live=True), on_failure)
        try:
            yield cast(TextIO, writer)
        finally:
            writer.finish()
            if writer.lost:
                log.error("error: %d rows are not in the log, as it took none", writer.lost)

    def _end(self, failure: type | None, *_: Any) -> None:
        self._ending.set()
        self._watcher.join()
        self._look()
        self._feed.close()
        if not (check := self._feed.check):
            self._report()
        elif not (check.passed or failure):
            outcome = "failed" if check.passed is False else "not ended"
            log.error("error: the ground check has %s", outcome)

    def _watch(self) -> None:
        reported = monotonic()
        while not self._ending.wait(_LOOK):
            self._look()
            if monotonic() - reported > _REPORT and not self._feed.check:
                reported = monotonic()
                self._report()

    def _look(self) -> None:
        """Says what is new."""
        now = self._feed.problems()
        if self._feed.check:
            now.append(f"ground check: {self._feed.check_text}")
        for text in now:
            if text not in self._said:
                log.warning("mavlink: %s", text)
        if self._said and not now:
            log.warning("mavlink: all is well again")
        self._said = set(now)

    def _report(self) -> None:
        figures = self._feed.figures().items()
        log.warning("mavlink: %s", ", ".join(f"{name} {value:.10g}" for name, value in figures))


def _refuse_the_unsafe(inputs: Inputs) -> None:
    model = inputs.model()
    try:
        inputs.flight.check_for(model)
    except LocalizerError as error:
        raise UsageError(str(error)) from None
    places = list((inputs.tags or {}).values())
    if len(places) == 1 and any(places[0][:2]) and not inputs.odometry:
        raise UsageError(
            "one tag shows no heading, so only the autopilot can apply its lever arm: leave out the"
            " tags file, and set VISO_POS_X, _Y and _Z, or EKF2_EV_POS_X, _Y and _Z"
        )
