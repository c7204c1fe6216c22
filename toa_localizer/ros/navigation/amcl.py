"""The topic and the services by which Nav2 and its tools know AMCL."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Empty


class AmclInterface:
    """The node has no lifecycle: it is active from its start, and says so when AMCL is asked."""

    def __init__(
        self,
        node: Node,
        forget_pose: Callable[[], None],
        take_initial_pose: Callable[[PoseWithCovarianceStamped], None],
    ) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", latched)
        self._is_asked = False
        active = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        node.create_service(
            GetState, "amcl/get_state", lambda *_: GetState.Response(current_state=active)
        )
        _serve(node, Empty, "reinitialize_global_localization", lambda _: forget_pose())
        _serve(node, Empty, "request_nomotion_update", lambda _: self.ask())
        with suppress(ImportError):  # a robot without Nav2 has no client for it
            from nav2_msgs.srv import SetInitialPose

            _serve(node, SetInitialPose, "set_initial_pose", lambda r: take_initial_pose(r.pose))

    def ask(self) -> None:
        """Lets the next pose out, even if it has no heading."""
        self._is_asked = True

    def on_pose(self, message: PoseWithCovarianceStamped, is_reliable: bool) -> None:
        """The simple commander repeats its initial pose only until it hears an `amcl_pose`.

        So one that is not reliable goes out only as an answer.
        """
        if is_reliable or self._is_asked:
            self._is_asked = False
            self._publisher.publish(message)


def _serve(node: Node, kind: Any, name: str, act: Callable[[Any], None]) -> None:
    def answer(request: Any, response: Any) -> Any:
        act(request)
        return response

    node.create_service(kind, name, answer)
