"""What the simulator and the player share: publishing a stream of events at its own pace."""

from collections.abc import Iterator, Mapping
from time import monotonic, sleep
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.twist import Twists
from toa_localizer.formats.records import (
    AltimeterMessage,
    DifferenceMessage,
    Event,
    ImuMessage,
    RadioMessage,
)
from toa_localizer.localizer.intake import MIXED
from toa_localizer.msg import DifferenceArray, RangeArray
from toa_localizer.radio.settings import SettingSpec
from toa_localizer.ros.conversions import (
    altimeter_message,
    difference_message,
    imu_message,
    odometry_message,
    range_message,
)
from toa_localizer.ros.running import BaseNode

_TICK, _BURST = 0.005, 20  # seconds between looks at the clock, and most steps at one look
# Seconds for a subscriber to find us in turn. Fast DDS announces a process every 3 s.
_DISCOVERY = 3.5


class SourceNode(BaseNode):
    """Waits for a subscriber to `ranges`, runs `steps`, and is then done."""

    def __init__(self, name: str, specs: Mapping[str, SettingSpec]) -> None:
        super().__init__(name, specs)
        self._ranges: Any = None
        self._odometry = self.create_publisher(Odometry, "odom", 1000)
        self._imu = self.create_publisher(Imu, "imu", 1000)
        self._altimeter: Any = None  # its type is that of the first reading
        self._twists = Twists()
        self._due: float | None = None
        self._steps = self.steps()
        self.every(_TICK, self._tick)

    def offer(self, differences: bool) -> None:
        """Makes the topic `ranges`, in the type of what it is to carry."""
        self._ranges = self.create_publisher(
            DifferenceArray if differences else RangeArray, "ranges", 1000
        )

    def steps(self) -> Iterator[float]:
        """Publishes, and yields the seconds to wait before it goes on."""
        raise NotImplementedError

    def send(self, event: Event) -> None:
        if isinstance(event, RadioMessage):
            own = (
                difference_message(event)
                if isinstance(event, DifferenceMessage)
                else range_message(event)
            )
            if not isinstance(own, self._ranges.msg_type):
                raise LocalizerError(MIXED)
            self._ranges.publish(own)
        elif isinstance(event, AltimeterMessage):
            message = altimeter_message(event)
            self._altimeter = self._altimeter or self.create_publisher(
                type(message), "altimeter", 1000
            )
            self._altimeter.publish(message)
        elif isinstance(event, ImuMessage):
            self._imu.publish(imu_message(event))
        else:
            self._odometry.publish(odometry_message(event, self._twists.of(event)))

    def finish(self) -> None:
        sleep(0.5 if self.done else 0)  # for the last messages to arrive

    def _tick(self) -> None:
        if self._due is None:
            self._due = monotonic() + _DISCOVERY if self._ranges.get_subscription_count() else None
            return
        for _ in range(_BURST):
            if self.done or monotonic() < self._due:
                return
            wait = next(self._steps, None)
            self.done, self._due = wait is None, self._due + (wait or 0.0)
