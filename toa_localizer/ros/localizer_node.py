"""The localizer node: ranges and odometry in; poses, TF, markers and diagnostics out."""

from collections import deque
from dataclasses import asdict
from time import sleep
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.readers import odometry_of
from toa_localizer.formats.parameters import NODE_NAME, SPECS, NodeSettings
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import RangeMessage
from toa_localizer.formats.site_file import read_site, read_tags
from toa_localizer.formats.writers import as_name
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.radio.ids import TagFilter
from toa_localizer.radio.settings import Settings
from toa_localizer.ros.conversions import header, pose_message
from toa_localizer.ros.frames import Frames
from toa_localizer.ros.markers import markers
from toa_localizer.ros.range_topics import DEEP, RangeTopics
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.status import statuses

_SILENCE = 3.0  # seconds without a range before diagnostics say so
_SHOWN_STOPS = 200


class LocalizerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME, SPECS)
        self._settings, fields = NodeSettings.among(self.values), RangeFields.among(self.values)
        if not self._settings.anchors:
            raise LocalizerError("the parameter anchors must name the anchors file")
        self._site = read_site(self._settings.anchors)
        tags = read_tags(self._settings.tags) if self._settings.tags else None
        self._localizer = Localizer(self._site, tags, **asdict(Settings.among(self.values)))
        self._wanted, self._heard = TagFilter(fields.tag), 0.0
        self._primary: str | None = None  # the tag of ~/pose
        self._poses: dict[str, Fix] = {}
        self._stops: deque[Fix] = deque(maxlen=_SHOWN_STOPS)
        self._outputs: dict[str, tuple[Any, Any]] = {}
        self._output("~")
        self._heading = self.create_publisher(PoseWithCovarianceStamped, "~/heading", 100)
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._frames = Frames(self, self._settings)
        # rclpy serves subscriptions in this order, which is the command's for messages of one time.
        self.create_subscription(Odometry, "odom", self._on_odometry, DEEP)
        self._topics = RangeTopics(self, fields, self._site.index, self._on_ranges)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.every(0.2, self._show)
        self.every(1.0, self._report)
        self.get_logger().info(f"{len(self._site.ids)} anchors; listening on {self._topics.name}")

    def finish(self) -> None:
        if stops := self._localizer.finish():
            self._publish(stops)
            sleep(0.1)  # DDS sends in the background

    def _on_ranges(self, message: RangeMessage) -> None:
        if (tag := self._wanted.name(message.tag)) is not None:
            self._heard = self.now()
            self._publish(self._localizer.add_ranges(message.time, message.ranges, tag))

    def _on_odometry(self, message: Odometry) -> None:
        odometry = odometry_of(message, self.now())
        self._frames.on_odometry(message, odometry.time)
        self._publish(self._localizer.add_odometry(*odometry))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._publish(self._localizer.finish())
        self._localizer.reset()
        self._frames.reset()
        self._poses.clear()
        self._stops.clear()
        self._primary = None
        response.success, response.message = True, "starting afresh"
        return response

    def _output(self, space: str) -> tuple[Any, Any]:
        if space not in self._outputs:
            self._outputs[space] = (
                self.create_publisher(PoseWithCovarianceStamped, f"{space}/pose", 100),
                self.create_publisher(PoseWithCovarianceStamped, f"{space}/stop_pose", 100),
            )
        return self._outputs[space]

    def _publish(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            if fix.position is None:
                self.warn_once(f"a stop gave no pose: {fix.status}")
                continue
            if self._primary is None:  # the first tag heard, which is the one with the odometry
                self._primary = self._localizer.diagnostics().tags[0].tag
            primary, message = fix.tag == self._primary, pose_message(fix, self._settings.map_frame)
            for space in ["~"] * primary + [f"~/tag_{as_name(fix.tag)}"] * bool(fix.tag):
                self._output(space)[fix.final].publish(message)
            if fix.final:
                self._stops.append(fix)
            else:
                self._poses[fix.tag] = fix
                self._frames.on_fix(fix, primary)
                if primary and fix.yaw is not None:
                    self._heading.publish(message)

    def _show(self) -> None:
        if self._markers.get_subscription_count():
            frame, reports = self._settings.map_frame, self._localizer.diagnostics().tags
            self._markers.publish(markers(frame, self._site, self._poses, reports, self._stops))

    def _report(self) -> None:
        health, silence = self._localizer.diagnostics(), self._topics.problem
        if not health.received:
            others = ", ".join(sorted(self._wanted.others))
            nothing = f"only tags {others}" if others else "no ranges yet"
            silence = silence or f"no pose: {nothing} on {self._topics.name}"
        elif self.now() - self._heard > _SILENCE:
            silence = f"no ranges for {self.now() - self._heard:.0f} s"
        for hint in health.hints:
            self.warn_once(hint)
        for report in health.tags:
            if report.why:
                self.warn_once(f"no pose: {report.why}")
        found = statuses(self.get_name(), self._site, health, self._poses, silence)
        self._diagnostics.publish(DiagnosticArray(header=header(self.now(), ""), status=found))
