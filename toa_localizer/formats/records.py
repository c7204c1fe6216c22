"""The records that every reader yields, and the way readers warn."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, Protocol, TypeVar

from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.intake import Differences, Ranges
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.pose import Pose, Vector

log = logging.getLogger("toa_localizer")
_MOST_SAID = 50
T = TypeVar("T", covariant=True)

# A range's anchor, or a difference's anchor and reference. An arrival's reference is empty.
Ends = str | tuple[str, str]
# One value: time, tag, ends, metres (None if the radio says it failed), variance or 0, group.
Entry = tuple[float, str, Ends, float | None, float, str]
Block = list[Entry]  # those of a few thousand lines, or of all that a live pipe had


class RecordingError(LocalizerError):
    """The recording cannot be read, or gives no pose."""


class RadioTaker(Protocol[T]):
    """What takes the radios' messages: the localizer, the smoother or a survey."""

    def add_ranges(self, time: float, ranges: Ranges, tag: str) -> T: ...

    def add_differences(self, time: float, differences: Differences, tag: str) -> T: ...


class RangeMessage(NamedTuple):
    """The ranges that one tag took at one time, as (anchor, metres, variance or 0)."""

    time: float
    tag: str
    ranges: list[tuple[str, float, float]]
    group: str = ""  # the cell of the column that `--by` names
    failed: tuple[str, ...] = ()  # the anchors whose ranges a driver has flagged

    def give_to(self, taker: RadioTaker[T]) -> T:
        return taker.add_ranges(self.time, self.ranges, self.tag)

    def entries(self) -> Block:
        failed = [(self.time, self.tag, anchor, None, 0.0, "") for anchor in self.failed]
        return [*((self.time, self.tag, *own, "") for own in self.ranges), *failed]


class DifferenceMessage(NamedTuple):
    """One tag's time differences at one time, as (anchor, reference, metres, variance or 0)."""

    time: float
    tag: str
    differences: list[tuple[str, str, float, float]]
    group: str = ""

    def give_to(self, taker: RadioTaker[T]) -> T:
        return taker.add_differences(self.time, self.differences, self.tag)

    def entries(self) -> Block:
        return [(self.time, self.tag, (a, b), m, var, "") for a, b, m, var in self.differences]


RadioMessage = RangeMessage | DifferenceMessage
_AS_ROUND = itemgetter(0, 2, 1)  # the time, the values and the tag of either


class SensorTaker(Protocol[T]):
    """What takes a robot's other sensors: the localizer, the smoother or a survey."""

    def add_odometry(
        self, time: float, x: float, y: float, yaw: float, z: float, *, roll: float, pitch: float
    ) -> T: ...

    def add_altimeter(self, time: float, reading: float, kind: str) -> T: ...


class OdometryMessage(NamedTuple):
    time: float
    x: float
    y: float
    yaw: float
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0

    @classmethod
    def of(cls, time: float, pose: Pose) -> "OdometryMessage":
        return cls(time, pose.place.real, pose.place.imag, pose.yaw, pose.z, pose.roll, pose.pitch)

    @property
    def pose(self) -> Pose:
        return Pose(complex(self.x, self.y), self.yaw, self.z, self.roll, self.pitch)

    def give_to(self, taker: SensorTaker[T]) -> T:
        return taker.add_odometry(*self[:5], roll=self.roll, pitch=self.pitch)


class AltimeterMessage(NamedTuple):
    """A `reading` in metres or of a pressure, or NaN if the sensor has seen nothing."""

    time: float
    reading: float
    kind: str

    def give_to(self, taker: SensorTaker[T]) -> T:
        return taker.add_altimeter(*self)


class ImuTaker(Protocol[T]):
    def add_imu(
        self, time: float, acceleration: Vector, angular_velocity: Vector, place: Vector
    ) -> T: ...


class ImuMessage(NamedTuple):
    """A reading along the robot's axes, from a `place` on it."""

    time: float
    acceleration: Vector
    angular_velocity: Vector
    place: Vector = (0.0, 0.0, 0.0)

    def give_to(self, taker: ImuTaker[T]) -> T:
        return taker.add_imu(*self)


Event = RadioMessage | OdometryMessage | AltimeterMessage | ImuMessage


def give_together(events: Iterable[Event], localizer: Localizer) -> list[Fix]:
    """The fixes of `events`. Where radio messages follow each other, their tags step together."""
    fixes: list[Fix] = []
    for kind, run in groupby(events, type):
        if kind in (RangeMessage, DifferenceMessage):
            rounds: Any = map(_AS_ROUND, run)
            fixes += localizer.add_rounds(rounds, differences=kind is DifferenceMessage)
        else:
            fixes += [fix for event in run for fix in event.give_to(localizer)]
    return fixes


class Findings:
    """What a reader makes of the file `name`: its `format`, and what it uses and passes over."""

    def __init__(self, name: str, said: set[str] | None = None) -> None:
        self.name, self.format = name, ""
        self.used: dict[str, str] = {}  # by what it is used for, such as "time"
        self.passed_over: list[str] = []
        self.refusal = ""  # why the latest values are of no use
        self._said = set() if said is None else said

    def say(self, text: str) -> None:
        """Warns of a guess, once."""
        if text not in self._said and len(self._said) < _MOST_SAID:
            self._said.add(text)
            log.warning("%s: %s", self.name, text)


@contextmanager
def silenced() -> Iterator[None]:
    """For a look ahead at a file, whose warnings will come when it is read."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


class Skipped:
    """Counts what a reader could not use, and says so without flooding the terminal."""

    def __init__(self, name: str, things: str) -> None:
        self.name, self.things, self.count, self.first = name, things, 0, ""

    def add(self, problem: str) -> None:
        self.count += 1
        self.first = self.first or problem

    def report(self) -> None:
        if self.count:
            text = "%s: skipped %d unreadable %s; the first: %s"
            log.warning(text, self.name, self.count, self.things, self.first)
