"""Guards against wrong stamps: a stray one, a clock that jumps, and two clocks that disagree."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from heapq import merge, nlargest
from itertools import islice
from math import inf
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

from toa_localizer.errors import LocalizerError
from toa_localizer.faults import Fault

T = TypeVar("T")

# Seconds. Stamps that are further back, or two sensors that are further apart, are of two clocks.
# Anything less may be a driver's latency.
REWIND = 1.0
STRAY = "with a stray stamp"
# A stamp has jumped ahead if it comes after this many of the sensor's long intervals, and after
# this many seconds. It would have been out of order with the next one.
_INTERVALS, _JITTER = 1.5, 0.25
_OUT_OF_ORDER = 0.05  # seconds by which two drivers' messages may pass each other
_INTERVALS_KEPT = 64  # two rounds of a radio that sends each of 30 ranges by itself
# A clock has jumped back once this many stamps agree on it.
_AGREEING = 3
_MOST_HELD = 4096  # messages, should the stamps stand still


class Admission(NamedTuple):
    """What a message has done to its sensor's `StampGate`."""

    messages: list[tuple[float, Any]]  # with their times, those that may now be used, oldest first
    strays: list[Any]  # the messages that have turned out to be strays
    is_new_run: bool = False  # whether the clock has jumped back, before the first of `messages`


class StampGate(Generic[T]):
    """Holds a sensor's message back if its stamp has jumped, until the next ones show why.

    If they go on from the jump, there was a gap or a new run has begun. If they go on from before
    it, the stamp was a stray.
    """

    def __init__(self) -> None:
        self.time = -inf  # the latest stamp that has passed
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._held: list[tuple[float, T]] = []

    def admit(self, time: float, message: T, now: float = -inf) -> Admission:
        """`now` is what another sensor on the same clock says the time is, if there is one."""
        held = self._held
        if held and self._goes_on_from_held(time):
            return self._follow_jump(time, message, now)
        self._held = []
        strays = [stray for _, stray in held]
        if time < self.time - REWIND or self._is_ahead(time, now, turns=1 + len(strays)):
            self._held = [(time, message)]
            return Admission([], strays)
        self._pass(time)
        return Admission([(time, message)], strays)

    def close(self) -> list[T]:
        """The strays at the input's end, where nothing can bear them out."""
        held, self._held = self._held, []
        return [stray for _, stray in held]

    def _goes_on_from_held(self, time: float) -> bool:
        last = self._held[-1][0]
        if last > self.time:
            return time >= last - _OUT_OF_ORDER
        return time >= last - REWIND and time - last < abs(self.time - time)

    def _follow_jump(self, time: float, message: T, now: float) -> Admission:
        held, first = self._held, self._held[0][0]
        is_back = first < self.time
        if len(held) < _MOST_HELD and not self._confirms(time, is_back):
            held.append((time, message))
            return Admission([], [])
        self._held = []
        if is_back:
            self.time = -inf
        for stamp, _ in held:
            self._pass(stamp)
        return Admission(held + self.admit(time, message, now).messages, [], is_back)

    def _confirms(self, time: float, is_back: bool) -> bool:
        first = self._held[0][0]
        if not is_back:
            return time != first
        stamps = {time, *(stamp for stamp, _ in self._held)}
        # The old clock must have missed its turn, or two tags' clocks would take turns.
        return len(stamps) >= _AGREEING and time - first >= min(self._patience(), REWIND)

    def _is_ahead(self, time: float, now: float, turns: int) -> bool:
        jump = time - max(self.time, now)
        return jump > _JITTER and jump > turns * self._patience()

    def _patience(self) -> float:
        """The longest interval may have been an outage, so the second longest counts."""
        if len(self._intervals) < 2:
            return inf
        return max(_INTERVALS * nlargest(2, self._intervals)[1], _JITTER)

    def _pass(self, time: float) -> None:
        if time > self.time:
            if self.time > -inf:
                self._intervals.append(time - self.time)
            self.time = time


class ClockCheck:
    """Compares the stamps of a body's other sensors with those of its ranges, as they arrive.

    A sensor goes by the fault that it has while it is on another clock. A message that is older
    than what another sensor has already sent shows that. A newer one may only follow a silence.
    """

    def __init__(self) -> None:
        self.faults: dict[Fault, None] = {}
        self._ranges = -inf
        self._ranges_arrived = -inf  # by the clock of the sensor that is furthest ahead
        self._stamps: dict[Fault, float] = {}
        self._intervals: dict[Fault, float] = {}
        self._ahead: set[Fault] = set()

    def now(self) -> float:
        """The latest stamp of the sensors that are in time."""
        stamps = [time for sensor, time in self._stamps.items() if sensor not in self._ahead]
        return max([self._ranges, *stamps])

    def silence(self, time: float) -> float:
        """Seconds for which no range has come, when another sensor says `time`."""
        return time - self._ranges_arrived

    def add_ranges(self, time: float) -> None:
        self._ranges = self._ranges_arrived = time
        for sensor, stamp in self._stamps.items():
            if stamp > time + REWIND:
                self._ahead.add(sensor)
                self.faults[sensor] = None
            else:
                self._ahead.discard(sensor)
                self._ranges_arrived = max(self._ranges_arrived, stamp)

    def is_in_time(self, sensor: Fault, time: float) -> bool:
        """Takes the stamp of a `sensor`'s message, and says whether that may be fused."""
        if time - self.now() > max(REWIND, _INTERVALS * self._intervals.get(sensor, 0.0)):
            self._ahead.add(sensor)  # until the next ranges show that they have leapt too
        self._intervals[sensor] = time - self._stamps.get(sensor, time)
        self._stamps[sensor] = time
        if sensor in self._ahead:
            return False
        if time < self._ranges - REWIND:
            self.faults[sensor] = None
            return False
        self.faults.pop(sensor, None)
        return True


def in_order_of_arrival(
    streams: Iterable[Iterable[T]], stamp_of: Callable[[T], float], live: Iterable[T] = ()
) -> Iterator[T]:
    """Merges recorded `streams` by their stamps, and last a `live` one that cannot be read ahead.

    A message with a stray stamp keeps its place, and so does not hold up the rest of its stream.
    """
    dated = [_with_arrivals(stream, stamp_of) for stream in streams]
    dated.append((stamp_of(message), message) for message in live)
    return map(itemgetter(1), merge(*dated, key=itemgetter(0)))


def _with_arrivals(
    stream: Iterable[T], stamp_of: Callable[[T], float]
) -> Iterator[tuple[float, T]]:
    previous, messages = -inf, iter(stream)
    for message in islice(messages, 1):
        try:
            for following in messages:
                stamp, next_stamp = stamp_of(message), stamp_of(following)
                previous = min(stamp, next_stamp) if next_stamp >= previous else stamp
                yield previous, message
                message = following
        except LocalizerError:
            yield stamp_of(message), message
            raise
        yield stamp_of(message), message
