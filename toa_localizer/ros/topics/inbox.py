"""Queues the sensors' messages, and works them off once no more are coming.

So a fleet's tags step together, and after a stall the topics are read in step with each other.
"""

from collections import deque
from collections.abc import Callable
from time import monotonic, time_ns
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

# Seconds of silence after which the queues are worked off, and for which a message waits at most.
_LULL, _LONGEST = 0.001, 0.05


class Inbox:
    """Serves its topics in turn, and then calls `on_empty`."""

    def __init__(self, node: Node, on_empty: Callable[[], None]) -> None:
        self.arrival = 0.0  # of the message that is being served, by `time.monotonic`
        self._node = node
        self._on_empty = on_empty
        self._queues: dict[Any, deque[tuple[float, Callable[[Any], None], Any]]] = {}
        self._deadline: float | None = None
        self._timer = node.create_timer(
            _LULL, self._work_off, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def subscribe(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> Any:
        """The `qos` should be best effort, which fits any publisher and needs no warnings."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)

        def queue(message: Any, info: Any) -> None:
            now, received = monotonic(), info.get("received_timestamp")  # some middleware has none
            arrival = now - (max(time_ns() - received, 0) / 1e9 if received else 0.0)
            self._queues[subscription].append((arrival, callback, message))
            self._deadline = self._deadline or now + _LONGEST
            if now < self._deadline:
                self._timer.reset()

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

    def _work_off(self) -> None:
        self._timer.cancel()
        self._deadline = None
        while any(self._queues.values()):
            for subscription in list(self._queues):
                self.serve(subscription)
        self._on_empty()
