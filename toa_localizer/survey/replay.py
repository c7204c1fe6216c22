"""Plays a recording that is in memory to a localizer or a smoother."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np

from toa_localizer.localizer.fix import Fix
from toa_localizer.survey.readings import Readings


def replay_tags(readings: Readings) -> dict[str, Any] | None:
    """The `tags` for whatever takes a replay."""
    arms = readings.intake.lever_arms
    return {str(k): arm for k, arm in enumerate(arms)} if arms.any() else None


def replay(
    readings: Readings,
    ids: Sequence[str],
    taker: Any,
    interval: float,
    span: tuple[float, float] = (-inf, inf),
) -> Iterator[Fix]:
    """Gives `taker` the longest path within a `span` of time, and yields its running fixes.

    Each link gives at most one range in an `interval` of seconds. `ids` are the anchors'.
    """
    rows, paths, radios = readings.columns(), list(readings.paths), list(readings.radios)
    is_moving = np.array([not label for _, label, _ in paths])[rows["path"]]
    if not is_moving.any():
        return
    path = np.bincount(rows["path"], is_moving).argmax()
    (kept,) = np.nonzero(
        (rows["path"] == path) & (span[0] <= rows["time"]) & (rows["time"] < span[1])
    )
    links = np.c_[rows["time"] // interval, rows["radio"], rows["anchor"]][kept]
    firsts = kept[np.unique(links, axis=0, return_index=True)[1]]
    if readings.intake.has_differences:  # a group's levels stay together
        firsts = kept[np.isin(rows["group"][kept], rows["group"][firsts])]
    kept = firsts[np.lexsort([rows[name][firsts] for name in ("group", "radio", "time")])]
    rounds = np.transpose([rows[name][kept] for name in ("time", "radio", "group")])
    starts = np.flatnonzero(np.diff(rounds, axis=0, prepend=np.nan).any(axis=1))
    odometry = readings.odometry_at(rounds[starts, 0], paths[path][2]).tolist()
    for own, (x, y, yaw, _, z, roll, pitch) in zip(np.split(kept, starts[1:]), odometry):
        time, tag = float(rows["time"][own[0]]), str(radios[rows["radio"][own[0]]][1])
        values = [(ids[k], metres) for k, metres in zip(rows["anchor"][own], rows["range"][own])]
        if x == x:
            taker.add_odometry(time, x, y, yaw, z, roll=roll, pitch=pitch)
        if readings.intake.has_differences:
            (reference, level), *others = values
            differences = [(anchor, reference, metres - level) for anchor, metres in others]
            fixes = taker.add_differences(time, differences, tag)
        else:
            fixes = taker.add_ranges(time, values, tag)
        yield from (fix for fix in fixes or () if not fix.final)
