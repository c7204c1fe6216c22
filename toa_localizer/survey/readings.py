"""A whole recording in memory: its ranges as arrays, and its other sensors."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.clocks import STRAY, Admission, StampGate
from toa_localizer.localizer.intake import MIXED, Differences, Intake, Ranges, Row
from toa_localizer.localizer.labelled_stops import MAX_GROUPS
from toa_localizer.pose import Pose
from toa_localizer.radio.levels import Levels
from toa_localizer.radio.repeats import STUCK, Repeats
from toa_localizer.radio.site import MAX_ANCHORS
from toa_localizer.radio.state import XY
from toa_localizer.survey.altimeter_log import AltimeterLog
from toa_localizer.tracking.altimeter.kinds import BAROMETERS, check_altimeter, height_of
from toa_localizer.tracking.odometry import Odometry, is_odometry, reported_pose

# The problem takes about 2 kB a range.
MAX_RANGES = 5_000_000
# Seconds. Odometry that is silent for longer is not interpolated.
_ODOMETRY_GAP = 5.0
_COLUMNS = ("time", "path", "radio", "anchor", "range", "variance", "stuck", "group")
Path = tuple[str, str, int]  # the body, the stop's label and the run


class Readings:
    """Gathers what `intake` passes. A path is one body's stop, or one run of its motion."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.paths: dict[Path, int] = {}
        self.radios: dict[tuple[str, int], int] = {}  # by body, and the tag's index on it
        self._rows = array("d")
        self._gates: dict[str, StampGate[Any]] = defaultdict(StampGate)  # by body
        self._runs: Counter[str] = Counter()
        self._odometry_gate: StampGate[Pose] = StampGate()
        self._links: dict[tuple[int, int], tuple[Repeats, float, float]] = {}
        self._levels: dict[tuple[int, int], Levels] = {}  # by path and radio
        self._groups = 0  # of levels
        self._odometry, self._driven = Odometry(), array("d")
        self._odometry_run, self.altimeter = 0, AltimeterLog(intake.settings.altimeter_offset)

    def add_ranges(
        self, time: float, ranges: Ranges, tag: str = "", label: str = ""
    ) -> list[tuple[Path, float]]:
        """Returns the path and the time of each round that is kept with this one."""
        kept = []
        for path, key, stamp, rows in self._admit(time, *self.intake.take(ranges, tag), label):
            self._keep(stamp, *key, rows, -1)
            kept.append((path, stamp))
        return kept

    def add_differences(
        self, time: float, differences: Differences, tag: str = "", label: str = ""
    ) -> list[tuple[Path, float]]:
        """As `add_ranges`. They are kept as levels."""
        taken, kept = self.intake.take_differences(differences, tag), []
        for path, key, stamp, rows in self._admit(time, *taken, label):
            levels = self._levels[key] = self._levels.get(key) or Levels(self.intake.drop_unjoined)
            if levels.ends_before(stamp) is not None or (label and levels.has_heard(rows)):
                self._close(key)
            levels.add(stamp, rows)
            kept.append((path, stamp))
        return kept

    def _admit(
        self, time: float, name: str, index: int, rows: list[Any], label: str
    ) -> Iterator[tuple[Path, tuple[int, int], float, list[Any]]]:
        """The rounds that pass the body's gate, each after its `_place`. A stop needs no clock."""
        if not rows or not isfinite(time):
            return
        admitted = Admission([(time, (index, rows))], [])
        if not label:
            admitted = self._gates[name].admit(time, (index, rows))
        for _, strays in admitted.strays:
            self.intake.take_back(len(strays), STRAY)
        self._runs[name] += admitted.is_new_run
        for stamp, (tag, values) in admitted.messages:
            yield *self._place(name, tag, label), stamp, values

    def _close(self, key: tuple[int, int]) -> None:
        time, levels = self._levels[key].close() or (0.0, [])
        for group in {level.group for level in levels}:
            self._keep(time, *key, [own[:3] for own in levels if own.group == group], self._groups)
            self._groups += 1

    def _place(self, name: str, index: int, label: str) -> tuple[Path, tuple[int, int]]:
        """The path of what a tag has measured, and the numbers of that path and of the radio."""
        run = self._runs[name]
        path = self.paths.setdefault((name, label, run), len(self.paths))
        radio = self.radios.setdefault((name, index), len(self.radios))
        if len(self.paths) > MAX_GROUPS + MAX_ANCHORS:
            raise LocalizerError(f"more stops or runs than the limit of {MAX_GROUPS}")
        if self.intake.taken > MAX_RANGES:
            raise LocalizerError(f"more ranges than the limit of {MAX_RANGES}: use a part of them")
        return (name, label, run), (path, radio)

    def _keep(self, time: float, path: int, radio: int, rows: list[Row], group: int) -> None:
        for anchor, value, variance in rows:
            repeats, last, change = self._links.get((radio, anchor)) or (Repeats(), value, 0.0)
            repeats.add(abs(value - last), value - last - change)
            self._links[radio, anchor] = repeats, value, value - last
            self._rows.extend(
                (time, path, radio, anchor, value, variance, repeats.surprise > STUCK, group)
            )

    def pairs(self) -> list[tuple[int, int]]:
        """Each link's radio and anchor."""
        return list(self._links)

    def run_of(self, body: str) -> int:
        return self._runs[body]

    def add_odometry(
        self,
        time: float,
        x: float,
        y: float,
        yaw: float,
        z: float | None = None,
        *,
        roll: float = 0.0,
        pitch: float = 0.0,
    ) -> None:
        is_level = self.intake.settings.height is not None
        if not is_odometry(
            time, pose := reported_pose(x, y, yaw, None if is_level else z, roll, pitch)
        ):
            return
        admitted = self._odometry_gate.admit(time, pose)
        if admitted.is_new_run:
            self._odometry, self._odometry_run = Odometry(), self._odometry_run + 1
        for stamp, reported in admitted.messages:
            if stamp > self._odometry.time:
                self._odometry.add(stamp, reported)
                place, *rest = self._odometry.latest
                self._driven.extend((self._odometry_run, stamp, place.real, place.imag, *rest))

    def add_altimeter(self, time: float, reading: float, kind: str = "height") -> None:
        check_altimeter(kind, self.intake.settings)
        if (height := height_of(reading, kind, self._odometry.at(time))) is not None:
            self.altimeter.add(time, height, kind not in BAROMETERS)

    @property
    def has_odometry(self) -> bool:
        return bool(self._driven)

    @property
    def climb(self) -> float:
        """Metres between the odometry's lowest z and its highest."""
        return float(np.ptp(np.array(self._driven)[5::8])) if self._driven else 0.0

    def columns(self) -> dict[str, Array]:
        """The group of a range is -1. Levels are shifted to be positive, as ranges are."""
        for key in self._levels:
            self._close(key)
        table = np.array(self._rows).reshape(-1, len(_COLUMNS))
        kinds = (float, int, int, int, float, float, bool, int)
        rows: dict[str, Array] = {
            name: own.astype(kind) for name, own, kind in zip(_COLUMNS, table.T, kinds)
        }
        if self._groups:
            if (rows["group"] < 0).any():
                raise LocalizerError(MIXED)
            rows["range"] += 1 - rows["range"].min()
        # A link is found stuck only after some repeats. In hindsight, it was so from the first.
        order = np.lexsort((rows["anchor"], rows["radio"]))
        keys = np.array([rows[name][order] for name in ("radio", "anchor", "range")])
        is_new = np.diff(keys, prepend=np.nan).any(axis=0)
        runs = np.cumsum(is_new)
        rows["stuck"][order] |= ~is_new & (np.bincount(runs, rows["stuck"][order]) > 0)[runs]
        return rows

    def odometry_at(self, times: Array, run: int) -> Array:
        """(N, 7): x, y, yaw, the level way travelled, z, roll and pitch; NaN where it is silent."""
        driven = np.array(self._driven).reshape(-1, 8)
        stamps, *pose = driven[driven[:, 0] == run, 1:].T
        if len(stamps) < 2 or (self._odometry.has_no_turn and self.intake.lever_arms[:, XY].any()):
            return np.full((len(times), 7), np.nan)
        way = np.cumsum(np.hypot(*np.diff(pose[:2], prepend=np.array(pose)[:2, :1])))
        series = *pose[:3], way, pose[3], np.unwrap(pose[4]), pose[5]
        found = np.column_stack([np.interp(times, stamps, own) for own in series])
        after = np.clip(np.searchsorted(stamps, times), 1, len(stamps) - 1)
        gaps = stamps[after] - stamps[after - 1]
        outside = (times < stamps[0] - gaps) | (times > stamps[-1] + gaps)
        found[outside | (gaps > _ODOMETRY_GAP)] = np.nan
        return found
