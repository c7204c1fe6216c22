"""Subscribes to an altimeter in whatever message type its driver publishes."""

from collections.abc import Callable
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.altimeter import AltimeterFields, altimeter_reader
from toa_localizer.formats.records import AltimeterMessage
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.types import DEEP, imported, paths_of, topic_named


class AltimeterTopic:
    """Follows the graph, so that the driver may start late. `take` gets each reading."""

    def __init__(
        self,
        node: BaseNode,
        inbox: Inbox,
        fields: AltimeterFields,
        take: Callable[[AltimeterMessage], None],
    ) -> None:
        self._node, self._inbox, self._fields, self._take = node, inbox, fields, take
        self._name = topic_named(node, fields.altimeter)
        self.problem = f"altimeter: nothing publishes {self._name}"
        self._msgtype, self._subscription = "", None
        self._look()
        node.every(0.5, self._look)

    def _look(self) -> None:
        offered = [info.topic_type for info in self._node.get_publishers_info_by_topic(self._name)]
        if not offered or self._msgtype in offered:
            return
        if self._subscription:
            self._inbox.unsubscribe(self._subscription)
        self._msgtype, self._subscription = offered[0], None
        try:
            kind = imported(self._msgtype)
            self._read = altimeter_reader(self._msgtype, paths_of(kind), self._fields)
        except LocalizerError as error:
            self.problem = f"{self._name}: {error}"
            return
        self._subscription = self._inbox.subscribe(kind, self._name, self._on_message, DEEP)
        self.problem = ""

    def _on_message(self, message: Any) -> None:
        try:
            self._take(self._read(message, self._node.now()))
        except LocalizerError as error:
            self.problem = f"{self._name}: {error}"
