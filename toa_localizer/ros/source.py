"""What the simulator and the player share: publishing a stream of events at its own pace."""

from collections.abc import Iterator, Mapping
from time import monotonic, sleep

from nav_msgs.msg import Odometry

from toa_localizer.formats.recording import Event
from toa_localizer.formats.records import RangeMessage
from toa_localizer.localization.settings import Spec
from toa_localizer.msg import RangeArray
from toa_localizer.ros.conversions import odometry_message, range_message
from toa_localizer.ros.running import BaseNode

_TICK, _BURST = 0.005, 20  # seconds between looks at the clock, and most steps at one look
_SETTLE = 1.0  # seconds for the other side to find us too, and to take the last message


class SourceNode(BaseNode):
    """Waits for a subscriber to `ranges`, runs `steps`, and is then done."""

    def __init__(self, name: str, specs: Mapping[str, Spec]) -> None:
        super().__init__(name, specs)
        self._ranges = self.create_publisher(RangeArray, "ranges", 1000)
        self._odometry = self.create_publisher(Odometry, "odom", 1000)
        self._due: float | None = None
        self._steps = self.steps()
        self.every(_TICK, self._tick)

    def steps(self) -> Iterator[float]:
        """Publishes, and yields the seconds to wait before it goes on."""
        raise NotImplementedError

    def send(self, event: Event) -> None:
        if isinstance(event, RangeMessage):
            self._ranges.publish(range_message(event))
        else:
            self._odometry.publish(odometry_message(event))

    def finish(self) -> None:
        sleep(_SETTLE / 2 * self.done)

    def _tick(self) -> None:
        if self._due is None:
            self._due = monotonic() + _SETTLE if self._ranges.get_subscription_count() else None
            return
        for _ in range(_BURST):
            if self.done or monotonic() < self._due:
                return
            wait = next(self._steps, None)
            self.done, self._due = wait is None, self._due + (wait or 0.0)
