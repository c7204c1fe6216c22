"""True positions, by time or by the name of a stop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import LocalizerError
from toa_localizer.radio.site import padded

_GAP = 2.0  # seconds: a moving tag's place is not guessed across a longer gap in the truth
_STOOD = 0.05  # metres or radians: a tag that moved less across a gap stood still
_PATH_ERROR = 0.03  # metres, as of a lidar in its map
_NAMED = 10  # points that are listed


@dataclass(frozen=True)
class Truth:
    """Known positions (N, 2 or 3): of named stops, of a timed track, or of one unnamed stop."""

    positions: Array
    yaws: Array | None = None
    names: tuple[str, ...] | None = None
    column: str = ""  # the column of the names, which the recording must have too
    times: Array | None = None
    stated_error: float | None = None
    frame: str = ""  # whose path it is, if it comes from TF

    @property
    def error(self) -> float:
        """Its own standard deviation along each axis, in metres."""
        usual = 0.0 if self.times is None else _PATH_ERROR
        return usual if self.stated_error is None else self.stated_error

    def at(self, times: Array, labels: Sequence[str]) -> Array:
        """The poses (n, 4) at these times or stops; NaN for all that the truth does not give."""
        yaws = np.full(len(self.positions), np.nan) if self.yaws is None else np.unwrap(self.yaws)
        path = np.column_stack([padded(self.positions, np.nan), yaws])
        if self.times is None:
            rows = {name: row for row, name in enumerate(self.names or ())}
            index = [rows.get(label, -1 if self.names else 0) for label in labels]
            return np.vstack([path, np.full(4, np.nan)])[index]
        poses = np.array([np.interp(times, self.times, own, np.nan, np.nan) for own in path.T]).T
        steps = np.abs(np.nan_to_num(np.diff(path, axis=0))).max(axis=1)
        gaps = np.r_[False, (np.diff(self.times) > _GAP) & (steps > _STOOD), False]
        poses[gaps[np.searchsorted(self.times, times)] & ~np.isin(times, self.times)] = np.nan
        return poses

    def unmatched(self, labels: Sequence[str]) -> list[str]:
        """Sentences that name the stops which only one of the recording and the truth has."""
        sides = [
            ("recording", "truth", labels, self.names),
            ("truth", "recording", self.names, labels),
        ]
        notes = []
        for here, there, own, other in sides if self.names else ():
            if lone := sorted(set(own or ()) - set(other or ())):
                more = f" and {len(lone) - _NAMED} more" if len(lone) > _NAMED else ""
                notes.append(
                    f"in the {here} and not in the {there}: {' '.join(lone[:_NAMED])}{more}"
                )
        return notes

    def no_match(self, times: Array, labels: Sequence[str]) -> LocalizerError:
        if self.times is None:
            return LocalizerError("; ".join(["no point has a match", *self.unmatched(labels)]))
        spans = (f"{own.min():.1f} to {own.max():.1f} s" for own in (times, self.times))
        text = "the recording's times are {} and the truth's {}: are they on one clock?"
        return LocalizerError(text.format(*spans))


def truth_of(given: Any) -> Truth:
    """From positions by stop, or from rows that start with a time. A yaw may follow z."""
    named = isinstance(given, Mapping)
    rows = as_floats(list(given.values()) if named else given, "truth")
    if rows.ndim != 2 or not 2 <= rows.shape[1] - (not named) <= 4 or not np.isfinite(rows).all():
        raise LocalizerError("truth must have rows of time, x, y and z, or positions by stop")
    rows = rows if named else rows[np.argsort(rows[:, 0], kind="stable")]
    poses, names = rows[:, int(not named) :], tuple(map(str, given)) if named else None
    yaws = poses[:, 3] if poses.shape[1] == 4 else None
    return Truth(poses[:, :3], yaws, names, "", None if named else rows[:, 0])
