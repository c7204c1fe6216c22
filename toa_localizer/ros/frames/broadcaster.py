"""Sends transforms through `tf2_ros`, or as the same message on the same topic without it."""

from collections.abc import Callable

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage


def broadcaster(node: Node) -> Callable[[list[TransformStamped]], None]:
    try:
        from tf2_ros import TransformBroadcaster
    except ImportError:
        publisher = node.create_publisher(TFMessage, "/tf", 100)
        return lambda transforms: publisher.publish(TFMessage(transforms=transforms))
    return TransformBroadcaster(node).sendTransform
