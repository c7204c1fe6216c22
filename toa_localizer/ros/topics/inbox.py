"""Takes all messages that wait on the sensors' topics, each time that rclpy wakes the node.

A wake-up brings one message a topic, and costs several times what a round of ranges does.
"""

from collections.abc import Callable
from math import inf
from time import monotonic, sleep, time_ns
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

# Seconds after which timers and services get their turn.
_LONGEST = 0.05
# Messages that come within so many seconds of each other are worth gathering. It takes the second
# number to work them off.
_DENSE, _CATCHING_UP = 0.01, 0.002


class Inbox:
    """Serves its topics in turn, as rclpy would, and then calls `on_empty`."""

    def __init__(self, node: Node, on_empty: Callable[[], None]) -> None:
        self._node, self._on_empty = node, on_empty
        self._callbacks: dict[Any, Callable[[Any], None]] = {}
        self._due = self._stamp = -inf
        self.arrival = 0.0  # of the message that is being served, by `time.monotonic`

    def subscribe(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> Any:
        """The `qos` should be best effort, which fits any publisher and needs no warnings."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)

        def wake(message: Any, info: Any) -> None:
            self._wake(subscription, message, info)

        # Humble tells a callback nothing about the message's arrival.
        on_message: Any = wake if hasattr(Subscription, "CallbackType") else lambda m: wake(m, {})
        subscription: Any = self._node.create_subscription(
            kind, topic, on_message, qos, event_callbacks=events
        )
        self._callbacks[subscription] = callback
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        del self._callbacks[subscription]
        self._node.destroy_subscription(subscription)

    def serve(self, subscription: Any) -> bool:
        """Takes one message of a `subscription`, if one waits."""
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is not None:
            self._hand_over(subscription, *taken)
        return taken is not None

    def nothing_due(self, stamp: float, until: float) -> None:
        """Says that no message after the one with this `stamp` needs an answer `until` that one."""
        is_dense, self._stamp = 0 <= stamp - self._stamp < _DENSE, stamp
        pause = min(until - stamp, _LONGEST) - _CATCHING_UP
        self._due = monotonic() + pause if is_dense else -inf

    def _wake(self, first: Any, message: Any, info: Any) -> None:
        order = list(self._callbacks)
        for earlier in order[: order.index(first)]:
            self.serve(earlier)
        self._hand_over(first, message, info)
        if self._work_off(order, order.index(first) + 1) and (pause := self._due - monotonic()) > 0:
            sleep(pause)
            self._work_off(order, 0)

    def _hand_over(self, subscription: Any, message: Any, info: Any) -> None:
        received = info.get("received_timestamp")  # some middleware leaves it at 0
        self.arrival = monotonic() - (max(time_ns() - received, 0) / 1e9 if received else 0.0)
        self._callbacks[subscription](message)

    def _work_off(self, order: list[Any], turn: int) -> bool:
        """Serves the subscriptions from this `turn` on. Returns whether they have run empty."""
        empty, end = 0, monotonic() + _LONGEST
        while empty < len(order) and (turn % len(order) or monotonic() < end):
            empty = 0 if self.serve(order[turn % len(order)]) else empty + 1
            turn += 1
        self._on_empty()
        return empty == len(order)
