"""Pairs ranges with the true positions at which they were taken."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import dist

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.intake import Ranges
from toa_localizer.localizer.labelled_stops import LabelledStops
from toa_localizer.radio.range_model import tag_positions
from toa_localizer.radio.site import padded
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, XY
from toa_localizer.survey.calibration import KnownStop

_GAP = 2.0  # seconds: a moving tag's place is not guessed across a longer gap in the truth
_STOOD = 0.05  # metres or radians: a tag that moved less across a gap stood still
# A cell is about as wide as multipath stays the same, in metres. A large site has this many across.
_CELL, _CELLS = 0.5, 30


@dataclass(frozen=True)
class Truth:
    """Known positions (N, 2 or 3): of named stops, of a timed track, or of one unnamed stop."""

    positions: Array
    yaws: Array | None = None
    names: tuple[str, ...] | None = None
    column: str = ""  # the column of the names, which the recording must have too
    times: Array | None = None


class TruthMatcher:
    """Sorts ranges into stops at known poses.

    A track is cut into cells, and each range is moved to where the track entered its cell.
    """

    def __init__(
        self, model: SiteModel, tags: Mapping[str, ArrayLike] | None, truth: Truth
    ) -> None:
        self.labelled, self._truth = LabelledStops(model, tags), truth
        self._anchors = padded(model.site.positions)
        height, flat = model.settings.height, model.site.positions.shape[1] == 2
        if not flat and height is None and truth.positions.shape[1] == 2:
            raise LocalizerError("the anchors have z and the truth has none: give the height")
        if truth.yaws is None and self.labelled.intake.lever_arms[:, XY].any():
            raise LocalizerError("tags are off the robot's centre, so the truth needs a yaw")
        positions = padded(truth.positions[:, XY]) if flat else padded(truth.positions, height or 0)
        yaws = np.zeros(len(positions)) if truth.yaws is None else np.unwrap(truth.yaws)
        self._path = np.column_stack([positions, yaws])
        self._cell = max(_CELL, float(np.ptp(positions, axis=0).max()) / _CELLS)
        names = truth.names or ([""] if truth.times is None else [])
        self._poses = dict(zip(names, self._path))

    def add(self, label: str, time: float, ranges: Ranges, tag: str) -> None:
        """Takes the ranges of one message. Those that the truth does not cover are passed over."""
        name, index, rows = self.labelled.intake.take(ranges, tag)
        if self._truth.times is None:
            if label in self._poses:
                self.labelled.put(label, time, name, index, rows)
        elif rows and (pose := self._pose_at(time)) is not None:
            label = str(np.floor(pose[POSITION] / self._cell).tolist())
            lever = self.labelled.intake.lever_arms[index : index + 1]
            here, there = (
                tag_positions(own, lever)[0] for own in (pose, self._poses.setdefault(label, pose))
            )
            shifts = [dist(there, p) - dist(here, p) for p in self._anchors[[r[0] for r in rows]]]
            moved = [(a, value + shift, var) for (a, value, var), shift in zip(rows, shifts)]
            self.labelled.put(label, time, name, index, moved)

    def stops(self) -> list[KnownStop]:
        """The stops so far. Raises `LocalizerError` unless they are all of one tag."""
        stops = list(self.labelled.stops())
        if len(tags := sorted({name for _, name, _ in stops})) > 1:
            raise LocalizerError(f"the truth cannot be that of tags {', '.join(tags)}: choose one")
        if not stops:
            kind = "time" if self._truth.times is not None else self._truth.column or "anchor"
            raise LocalizerError(f"no usable range has a {kind} that the truth or the site has too")
        poses = [self._poses[label] for label, _, _ in stops]
        return [KnownStop(own, pose) for (_, _, own), pose in zip(stops, poses)]

    def _pose_at(self, time: float) -> Array | None:
        times = self._truth.times
        assert times is not None
        if len(times) < 2 or not times[0] <= time <= times[-1]:
            return None
        after = max(int(np.searchsorted(times, time)), 1)
        gap, step = times[after] - times[after - 1], self._path[after] - self._path[after - 1]
        if gap > _GAP and np.abs(step).max() > _STOOD:
            return None
        return self._path[after - 1] + step * (time - times[after - 1]) / (gap or 1.0)
