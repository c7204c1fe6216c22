"""The robot's odometry, from its topic and from TF."""

from collections.abc import Callable

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry

from toa_localizer.formats.messages.odometry_frames import OdometryFrames, odometry_frames
from toa_localizer.formats.messages.readers import odometry_of, stamp_of
from toa_localizer.formats.messages.transform_tree import Transform
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.odometry_sources import TF, TOPIC
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.pose import Pose
from toa_localizer.ros.frames.listener import Listener
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.types import DEEP
from toa_localizer.stops.stop_window import TIME_STEP


class OdometryInput:
    """Feeds both to the `localizer`, as poses of the robot's frame, and `publish`es its fixes."""

    def __init__(
        self,
        node: BaseNode,
        inbox: Inbox,
        settings: NodeSettings,
        listener: Listener,
        localizer: Callable[[], RobotLocalizer],
        publish: Callable[[list[Fix]], None],
    ) -> None:
        self._node, self._settings, self._tree = node, settings, listener.tree
        self._listener, self._localizer, self._publish = listener, localizer, publish
        self.frames = self.of_topic = OdometryFrames()
        self.lead = 0.0  # seconds by which its stamps are ahead of the node's clock
        self._to_base: Transform | None = None  # from the topic's child frame, if that is another
        self._known: tuple[int, OdometryFrames] | None = None  # what `frames` was worked out from
        # Where robots share /tf, a plain `odom` is not that of one in a namespace.
        space, shared = node.get_namespace().strip("/"), node.resolve_topic_name("/tf") == "/tf"
        self._usual = [f"{space}/odom"] * bool(space) + ["odom"] * (not (space and shared))
        listener.on_moves = self._on_moves
        self.topic = node.resolve_topic_name("odom")
        if not settings.share:  # nothing would say which tag of a fleet it belongs to
            inbox.subscribe(Odometry, "odom", self._on_message, DEEP)

    def catch_up(self, time: float) -> None:
        """Takes what TF has already sent of the odometry up to `time`."""
        if self.frames.moving:
            self._listener.read_until(lambda: self._localizer().sources.paths[TF].time >= time)

    def problems(self) -> list[str]:
        """What is wrong with the frames, once the odometry is there."""
        self._look()
        frames, named, problems = self.frames, self._settings.base_frame, []
        if named and frames.base not in ("", named):
            problems.append(f"base_frame {named!r} is not in TF, so the pose is of {frames.base!r}")
        if frames.odom == self._settings.map_frame and self._settings.tf == "odom":
            problems.append(f"the odometry is in the map's own frame {frames.odom!r}: rename one")
        return problems

    def reported_at(self, time: float) -> Pose | None:
        """The robot's pose in the odometry's frame: as TF has them, or else the topic."""
        self._look()
        frames = self.frames
        if frames.in_tf and not frames.moving:
            fixed = self._tree.between(frames.odom, frames.base)
            return fixed and fixed.pose
        source = TF if frames.in_tf else TOPIC
        return self._localizer().sources.paths[source].reported_at(time)

    def _on_message(self, message: Odometry) -> None:
        odom, child = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        self.of_topic = OdometryFrames(odom or "odom", child)
        self._look()
        record = odometry_of(message, self._node.now())
        self.catch_up(record.time)
        sent = message.pose.pose
        if self._to_base and (own := Transform.of(sent.position, sent.orientation)):
            self._take(TOPIC, record.time, own.then(self._to_base).pose)
        else:
            self._take(TOPIC, record.time, record.pose)

    def _on_moves(self, transforms: list[TransformStamped]) -> None:
        self._look()
        odom, base, _, moving = self.frames
        for item in transforms:
            is_ours = moving and item.child_frame_id.lstrip("/") == moving
            if is_ours and (found := self._tree.between(odom, base)):
                self._take(TF, stamp_of(item, self._node.now()), found.pose)

    def _take(self, source: str, time: float, pose: Pose) -> None:
        localizer = self._localizer()
        self._publish(localizer.add_odometry_of(source, time, pose))
        was_taken = abs(localizer.sources.paths[source].time - time) < TIME_STEP
        if was_taken and (source == TF) == bool(self.frames.moving):
            self.lead = time - self._node.now()

    def _look(self) -> None:
        """Works the frames out again if the tree or the topic has changed."""
        if self._known == (known := (self._tree.changes, self.of_topic)):
            return
        settings, child, sources = self._settings, self.of_topic.base, self._localizer().sources
        named = OdometryFrames(settings.odom_frame, settings.base_frame)
        frames = odometry_frames(self._tree, settings.map_frame, named, self.of_topic, self._usual)
        to_base = self._tree.between(child, frames.base, True) if child != frames.base else None
        if frames != self.frames:
            sources.restart(TF)
        if to_base != self._to_base:
            sources.restart(TOPIC)
        self._known, self.frames, self._to_base = known, frames, to_base
