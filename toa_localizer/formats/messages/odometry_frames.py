"""Finds a robot's odometry in a TF tree."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from toa_localizer.formats.messages.transform_tree import Edge, TransformTree

_USUAL_BASES = ("base_footprint", "base_link")


class OdometryFrames(NamedTuple):
    """The odometry's frame and the robot's. Either is "" while it is unknown."""

    odom: str = ""
    base: str = ""
    in_tf: bool = False  # whether TF leads from the one to the other
    moving: str = ""  # the highest frame on that way that moves, whose stamps are the odometry's


def odometry_frames(
    tree: TransformTree,
    map_frame: str,
    named: OdometryFrames,
    topic: OdometryFrames,
    usual: Sequence[str],
) -> OdometryFrames:
    """The frames that the user has `named`, or else the `topic`, or else one of the `usual` names.

    Nav2 composes the pose through TF. So where the topic's frame is not above the robot there, the
    frame that is counts. A named base that TF lacks is passed over.
    """
    base = named.base if tree.has(named.base) else topic.base
    for odom in [named.odom or topic.odom] if named.odom or topic.odom else usual:
        base = base or _child_of(tree, odom)
    chain = list(takewhile(lambda edge: edge.parent != map_frame, tree.above(base)))
    odom = named.odom or _odom_in(chain, topic.odom) or topic.odom
    parents = [edge.parent for edge in chain]
    if odom not in parents:
        return OdometryFrames(odom, base)
    moving = [edge.child for edge in chain[: parents.index(odom) + 1] if not edge.is_static]
    return OdometryFrames(odom, base, True, moving[-1] if moving else "")


def _child_of(tree: TransformTree, odom: str) -> str:
    moving = [e.child for e in tree.edges.values() if e.parent == odom and not e.is_static]
    return min(moving, key=lambda name: _bare(name) not in _USUAL_BASES, default="")


def _odom_in(chain: list[Edge], of_topic: str) -> str:
    choices = [edge for edge in chain if edge.parent == of_topic]
    choices += [edge for edge in chain if _bare(edge.parent) == "odom"]
    choices += [edge for edge in chain if not edge.is_static]
    return choices[0].parent if choices else ""


def _bare(frame: str) -> str:
    """Without a robot's prefix."""
    return frame.rpartition("/")[2]
