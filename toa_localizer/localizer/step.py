"""The one step, for one body or for a fleet. `docs/architecture.md` walks through it."""

from collections.abc import Sequence
from itertools import islice

from toa_localizer.batching import batched
from toa_localizer.localizer.rigid_body import RigidBody
from toa_localizer.tracking.tracker_step import tracker_step


def step(turns: Sequence[tuple[RigidBody, float]]) -> None:
    """Takes each body to its time. Its new fixes then wait in its `fixes`."""
    for body, time in turns:
        body.read_links(time)
        body.detect_motion()
        body.tracks.start_or_check()
        body.tracks.correct_heights()

    # Every tracker predicts, and is corrected by its ranges. Only this call knows of the fleet.
    calls = [body.tracks.step_arguments() for body, _ in turns]
    results = iter(batched(tracker_step, [call for body_calls in calls for call in body_calls]))

    for (body, _), body_calls in zip(turns, calls):
        body.tracks.weigh(list(islice(results, len(body_calls))))
        body.tracks.find_heading()
        body.fit_stop()
        body.change_state()
        body.report()
