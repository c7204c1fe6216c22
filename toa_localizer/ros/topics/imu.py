"""Subscribes to an IMU."""

from collections.abc import Callable

from sensor_msgs.msg import Imu

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.imu import ImuReader
from toa_localizer.formats.records import ImuMessage
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.types import DEEP, topic_named


class ImuTopic:
    """`take` gets each reading, as `read` gives it."""

    def __init__(
        self,
        node: BaseNode,
        inbox: Inbox,
        topic: str,
        read: ImuReader,
        take: Callable[[ImuMessage], None],
    ) -> None:
        self._node, self._read, self._take = node, read, take
        self._name = topic_named(node, topic)
        self.problem = f"IMU: no sensor_msgs/Imu has come on {self._name}"
        inbox.subscribe(Imu, self._name, self._on_message, DEEP)

    def _on_message(self, message: Imu) -> None:
        try:
            self._take(self._read(message, self._node.now()))
            self.problem = ""
        except LocalizerError as error:
            self.problem = f"{self._name}: {error}"
