"""What a bag's TF says of a robot: its path, and the places of its tags and its IMU."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.message_types import BagType
from toa_localizer.formats.bags.ranges import BagRanges, channels_of, decoded
from toa_localizer.formats.messages.imu import IMU_TYPE, ImuFields, ImuReader
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.messages.transform_tree import TransformTree, tag_frames
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import Findings, ImuMessage, log, silenced
from toa_localizer.pose import Vector
from toa_localizer.radio.site import MAX_MOUNTS

_SAMPLE = 1000  # messages of ranges, in which each of a robot's tags is heard


def frame_path(
    bags: Sequence[Bag], frame: str, map_frame: str
) -> tuple[list[tuple[float, ...]], TransformTree]:
    """Rows of time, x, y, z and yaw of a `frame` in the map, and the tree at the end.

    They have the stamps of the moving link that is nearest to the frame. Those above it, such as
    map to odom, change slowly and are often dated ahead.
    """
    tree, rows = _static_tree(bags), list[tuple[float, ...]]()
    for item, arrival in _transforms(bags, "tf"):
        edge = tree.add(item, False)
        is_nearest = edge is next((own for own in tree.above(frame) if not own.is_static), None)
        if is_nearest and (found := tree.between(map_frame, frame)):
            rows.append((stamp_of(item, arrival), *found.shift, found.pose.yaw))
    return rows, tree


def bag_mounts(
    bags: Sequence[Bag], fields: RangeFields, base: str, tag_frame: str
) -> dict[str, Vector] | None:
    """As a tags file for the frame `base`, by the node's rules. None if no tag has a place."""
    tree, places, taken = _static_tree(bags), {}, {base}
    with silenced():
        frames = BagRanges(bags[0], fields, None, Findings("")).frames()
        heard = dict(islice(frames, _SAMPLE))
    for tag, of_messages in islice(heard.items(), MAX_MOUNTS):
        for frame in tag_frames(tag_frame, tag, of_messages):
            if frame not in taken and (mount := tree.between(base, frame, rigid=True)):
                places[tag or frame] = mount.shift
                taken.add(frame)
                log.warning("TF puts %s at (%.3f, %.3f, %.3f) in %s", frame, *mount.shift, base)
                break
    if not places and base != tag_frame:
        log.warning("the tag is taken to be at %s, as /tf_static has no %s", base, tag_frame)
    return places or None


def bag_imu(bag: Bag, fields: ImuFields, base: str) -> Iterator[ImuMessage]:
    """Its readings along the axes of the frame `base`, if the bag's TF has that."""
    chosen = channels_of(bag, fields.imu, IMU_TYPE, "an IMU's topic")
    read = ImuReader(fields, _static_tree([bag]), base)
    return decoded(bag, {channel: (BagType(channel, bag.ros1), read) for channel in chosen})


def _static_tree(bags: Sequence[Bag]) -> TransformTree:
    tree = TransformTree()
    for item, _ in _transforms(bags, "tf_static"):
        tree.add(item, True)
    return tree


def _transforms(bags: Sequence[Bag], name: str) -> Iterator[tuple[Any, float]]:
    """Those on the topics with this `name` in any namespace, each with its time of recording."""

    def read(message: Any, time: float) -> list[tuple[Any, float]]:
        return [(item, time) for item in message.transforms]

    for bag in bags:
        channels = [c for c in bag.counts if c.topic.rpartition("/")[2] == name]
        for items in decoded(bag, {c: (BagType(c, bag.ros1), read) for c in channels}):
            yield from items
