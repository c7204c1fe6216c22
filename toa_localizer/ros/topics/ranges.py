"""Subscribes to ranges or time differences in whatever message type their driver publishes."""

from collections.abc import Callable
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.readers import (
    ANTENNAS_SHOWN,
    Reader,
    frame_of,
    has_antennas,
    reader_for,
)
from toa_localizer.formats.messages.topics import is_pattern, matching, origins, resolved
from toa_localizer.formats.range_fields import (
    OWN_TYPE,
    RangeFields,
    fields_for,
    listed,
    names_anchors,
)
from toa_localizer.formats.records import Findings, RadioMessage
from toa_localizer.radio.ids import IdIndex
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.types import DEEP, imported, paths_of, topic_named


class RangeTopics:
    """Follows the graph, so that a driver may start before the node or after it.

    `take` gets each message's ranges, its frame, and its time of arrival.
    """

    def __init__(
        self,
        node: BaseNode,
        inbox: Inbox,
        fields: RangeFields,
        anchors: IdIndex,
        take: Callable[[RadioMessage, str, float], None],
    ) -> None:
        self._node, self._fields, self._anchors, self._take = node, fields, anchors, take
        self._inbox, self.name = inbox, fields.topic or "ranges"
        self._problem, self._findings = "", dict[str, Findings]()
        self._types: dict[str, str] = {}
        self._subscriptions: dict[str, tuple[str, Any]] = {}
        self._readers: dict[str, Reader] = {}
        if is_pattern(self.name):
            self.name = resolved(self.name, node.get_namespace())
        else:
            self.name = topic_named(node, self.name)
            if not (fields.value_field or fields.anchor_field):
                self._follow({self.name: OWN_TYPE})  # at once, so that no early range is lost
        self._look()
        node.every(0.5, self._look)

    @property
    def problem(self) -> str:
        """Why a topic is of no use, or ""."""
        refusals = (f"{t}: {own.refusal}" for t, own in self._findings.items() if own.refusal)
        return self._problem or next(refusals, "")

    def change_anchors(self, anchors: IdIndex) -> None:
        self._anchors = anchors
        self._follow(self._types)

    def _look(self) -> None:
        topics = [self.name]
        if is_pattern(self.name):
            topics = list(matching(self.name, dict(self._node.get_topic_names_and_types())))
        types = dict(self._types)
        for topic in topics:
            offered = [info.topic_type for info in self._node.get_publishers_info_by_topic(topic)]
            if offered and types.get(topic) not in offered:
                types[topic] = offered[0]
        if types != self._types:
            self._follow(types)

    def _follow(self, types: dict[str, str]) -> None:
        self._types, self._problem, usable = types, "", {}
        for topic, msgtype in types.items():
            try:
                usable[topic] = self._understood(msgtype)
            except LocalizerError as error:
                self._problem = f"{topic}: {error}"
                self._node.warn_once(self._problem)
        named = any(names_anchors(fields) for _, fields in usable.values())
        names = origins(usable, self.name, self._anchors, self._fields.tag, named)
        findings = self._findings = {topic: Findings(topic) for topic in names}
        self._readers = {
            t: reader_for(types[t], usable[t][1], t, o, findings[t]) for t, o in names.items()
        }
        for topic, (msgtype, subscription) in list(self._subscriptions.items()):
            if topic not in names or types[topic] != msgtype:
                self._inbox.unsubscribe(subscription)
                del self._subscriptions[topic]
        for topic in names.keys() - self._subscriptions.keys():
            self._subscriptions[topic] = types[topic], self._subscribe(topic, usable[topic][0])

    def _subscribe(self, topic: str, kind: Any) -> Any:
        held: list[tuple[Any, float]] = []
        patience = ANTENNAS_SHOWN * has_antennas(self._types[topic])

        def on_message(message: Any) -> None:
            nonlocal patience
            read = self._readers[topic]
            held.append((message, self._node.now()))
            if patience:
                read(*held[-1])
                patience -= 1
            while held and not patience:
                oldest, arrival = held.pop(0)
                for record in read(oldest, arrival):
                    self._take(record, frame_of(oldest), arrival)

        return self._inbox.subscribe(kind, topic, on_message, DEEP)

    def _understood(self, msgtype: str) -> tuple[Any, RangeFields]:
        kind = imported(msgtype)
        paths = paths_of(kind)
        fields = fields_for(msgtype, paths, self._fields)
        if fields is None:
            raise LocalizerError(f"set range_field and anchor_field: {msgtype} has {listed(paths)}")
        return kind, fields
