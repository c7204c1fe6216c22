"""Queues the sensors' messages, and works them off once each topic has run empty.

A wake-up of rclpy brings one message of each topic, so on a busy node the faster topics would fall
behind the others. Here they stay in step, and a fleet's tags step together.
"""

from collections import deque
from collections.abc import Callable
from operator import itemgetter
from time import monotonic, time_ns
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from toa_localizer.ros.topics.types import DEEP


class Inbox:
    """Serves its topics in step, and then calls `on_empty`."""

    def __init__(self, node: Node, on_empty: Callable[[], None]) -> None:
        self.arrival = 0.0  # of the message that is being served, by `time.monotonic`
        self._node = node
        self._on_empty = on_empty
        self._queues: dict[Any, deque[tuple[float, Callable[[Any], None], Any]]] = {}
        self._wake_ups = 0  # of rclpy, from that of the oldest message in the queues
        self._guard = node.create_guard_condition(self._look)

    def subscribe(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> Any:
        """The `qos` should be best effort, which fits any publisher and needs no warnings."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)

        def queue(message: Any, info: Any) -> None:
            now, received = monotonic(), info.get("received_timestamp")  # some middleware has none
            arrival = now - (max(time_ns() - received, 0) / 1e9 if received else 0.0)
            self._queues[subscription].append((arrival, callback, message))
            if not self._wake_ups:
                self._wake_ups = 1
                self._guard.trigger()

        # Humble tells a callback nothing about the message's arrival.
        on_message: Any = queue if hasattr(Subscription, "CallbackType") else lambda m: queue(m, {})
        subscription: Any = self._node.create_subscription(
            kind, topic, on_message, qos, event_callbacks=events
        )
        self._queues[subscription] = deque()
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        del self._queues[subscription]
        self._node.destroy_subscription(subscription)

    def serve(self, subscription: Any) -> bool:
        """Hands on one message of a `subscription`, if one waits."""
        if not (queue := self._queues.get(subscription)):
            return False
        self.arrival, callback, message = queue.popleft()
        callback(message)
        return True

    def _look(self) -> None:
        """Runs after a wake-up's messages. A topic that has had one each time may have more.

        One that has had more than its queue holds is too fast ever to run empty.
        """
        self._wake_ups += 1
        if self._wake_ups < DEEP.depth and self._wake_ups in map(len, self._queues.values()):
            self._guard.trigger()
        else:
            self._wake_ups = 0
            self._work_off()

    def _work_off(self) -> None:
        """The queues span the same time, so each topic's turns are spread evenly over it."""
        turns = [
            (count / len(queue), subscription)
            for subscription, queue in self._queues.items()
            for count in range(1, len(queue) + 1)
        ]
        for _, subscription in sorted(turns, key=itemgetter(0)):
            self.serve(subscription)
        self._on_empty()
