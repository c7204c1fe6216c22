"""Follows TF: the tree that other nodes send, and which frames they have placed in the map."""

from collections.abc import Callable
from functools import partial
from math import inf
from random import uniform
from time import monotonic
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from toa_localizer.formats.messages.transform_tree import TransformTree
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.types import LATCHED

_WATCHED = 10_000  # frames of other nodes, and transforms of our own that may yet come back
# Seconds after another node's last transform until the frame is ours again. They vary, so that of
# two localizers that have given way to each other, one goes on.
_QUIET = (3.0, 6.0)
_DEPTH = 100  # messages, as tf2's own listener queues


class Listener:
    """Keeps the `tree`, and hands each message of moving frames to `on_moves`."""

    def __init__(self, node: BaseNode, inbox: Inbox, settings: NodeSettings, has_imu: bool) -> None:
        self.tree = TransformTree()
        self.on_moves: Callable[[list[TransformStamped]], None] = lambda _: None
        self._inbox, self._map_frame = inbox, settings.map_frame
        self._taken: dict[str, float] = {}  # until when, of frames that others place in the map
        self._own: dict[tuple[Any, ...], None] = {}  # what we have sent, oldest first
        self._moves: Any = None
        is_needed = settings.tf != "none" or settings.base_frame or settings.odom_frame or has_imu
        if is_needed and not settings.share:  # each share would have to read the whole fleet's
            hasty = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            node.create_subscription(TFMessage, "/tf_static", partial(self._on_tf, True), LATCHED)
            self._moves = inbox.subscribe(TFMessage, "/tf", partial(self._on_tf, False), hasty)

    def read_until(self, is_enough: Callable[[], bool]) -> None:
        """Takes waiting messages out of turn, as the odometry's are spread unevenly over /tf."""
        while not is_enough() and self._inbox.serve(self._moves):
            pass

    def expect(self, transforms: list[TransformStamped]) -> None:
        """Notes `transforms` as our own, for they will come back."""
        self._own.update(dict.fromkeys(map(_mark, transforms)))
        if len(self._own) > _WATCHED:
            self._own = dict.fromkeys(list(self._own)[_WATCHED // 2 :])

    def is_taken(self, frame: str) -> bool:
        """Whether another node places `frame` in the map."""
        return monotonic() < self._taken.get(frame, -inf)

    def _on_tf(self, static: bool, message: TFMessage) -> None:
        for item in message.transforms:
            is_in_map = item.header.frame_id.lstrip("/") == self._map_frame
            if is_in_map and _mark(item) in self._own:
                return
            child = self.tree.add(item, static).child
            if is_in_map and len(self._taken) < _WATCHED:
                until = inf if static else monotonic() + uniform(*_QUIET)
                self._taken[child] = inf if self._taken.get(child) == inf else until
        if not static:
            self.on_moves(message.transforms)


def _mark(item: TransformStamped) -> tuple[Any, ...]:
    """What we know a transform of our own by: rclpy does not name a message's sender."""
    stamp, shift = item.header.stamp, item.transform.translation
    return item.child_frame_id, stamp.sec, stamp.nanosec, shift.x, shift.y
