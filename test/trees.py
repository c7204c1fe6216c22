"""TF trees, from objects with the fields of `geometry_msgs/TransformStamped`."""

import re
from types import SimpleNamespace as Fields

from toa_localizer.formats.messages.transform_tree import TransformTree


def link(parent, child, shift=(0, 0, 0), turn=(0, 0, 0, 1)):
    translation, rotation = (Fields(**dict(zip("xyzw", own))) for own in (shift, turn))
    transform = Fields(translation=translation, rotation=rotation)
    return Fields(header=Fields(frame_id=parent), child_frame_id=child, transform=transform)


def tree_of(text):
    """`a=b` is a static link from a down to b, and `a~b` one that moves."""
    tree = TransformTree()
    for parent, kind, child in re.findall(r"(\S+)([=~])(\S+)", text):
        tree.add(link(parent, child), kind == "=")
    return tree
