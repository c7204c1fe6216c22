"""The localizer node: ranges and odometry in; poses, TF, markers and diagnostics out."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from time import sleep
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger

from toa_localizer.errors import LocalizerError
from toa_localizer.faults import Fault
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.floor_plan import read_floor_plan
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.imu import ImuFields, ImuReader
from toa_localizer.formats.messages.transform_tree import USUAL_BASE
from toa_localizer.formats.parameters import NODE_NAME, SPECS, NodeSettings, share_in
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import Event, RadioMessage, give_together
from toa_localizer.formats.site_file import read_site, read_tag_heights, read_tags, site_yaml
from toa_localizer.localizer.diagnostics import Diagnostics, dead_anchor_note
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import Memory, RobotLocalizer
from toa_localizer.localizer.state_machine import MISSED
from toa_localizer.localizer.vehicle import SEVERAL_TAGS, Vehicle
from toa_localizer.radio.ids import TagFilter
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.ros.conversions import header
from toa_localizer.ros.frames.listener import Listener
from toa_localizer.ros.frames.map_to_odom import PERIOD, MapToOdom
from toa_localizer.ros.frames.mounts import Mounts
from toa_localizer.ros.frames.odometry_input import OdometryInput
from toa_localizer.ros.frames.sender import Sender
from toa_localizer.ros.navigation.amcl import AmclInterface
from toa_localizer.ros.navigation.flight import FlightOutputs
from toa_localizer.ros.navigation.initial_pose import take_initial_pose
from toa_localizer.ros.navigation.locate import LocateService
from toa_localizer.ros.navigation.state_keeper import StateKeeper
from toa_localizer.ros.outputs import Outputs
from toa_localizer.ros.running import BaseNode
from toa_localizer.ros.status import state_status, statuses, transform_status
from toa_localizer.ros.topics.altimeter import AltimeterTopic
from toa_localizer.ros.topics.imu import ImuTopic
from toa_localizer.ros.topics.inbox import Inbox
from toa_localizer.ros.topics.ranges import RangeTopics
from toa_localizer.tracking.altimeter.kinds import HEIGHT, check_altimeter
from toa_localizer.view.board import Board
from toa_localizer.view.serving import serve

_SILENCE = 3.0  # seconds without a range before diagnostics say so
_CLOCK_FAULTS = (Fault.ODOMETRY_CLOCK, Fault.ALTIMETER_CLOCK, Fault.IMU_CLOCK)
Tags = Mapping[str, Any] | None


class LocalizerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME, SPECS)
        settings = self._settings = NodeSettings.among(self.values)
        if not settings.anchors:
            raise LocalizerError("the parameter anchors must name the anchors file")
        self._share = share_in(self.values)
        flight = FlightSettings.among(self.values)
        self.values["hover"] |= bool(flight.mavlink)
        site, self._tags = self._read_files()
        self._heights = self._read_heights()
        self._vehicle = Vehicle(is_named=bool(self.values["tag"] or self._tags))
        estimation = asdict(Settings.among(self.values))
        self._localizer = RobotLocalizer(
            site, self._tags, self._vehicle, tag_heights=self._heights, **estimation
        )
        flight.check_for(self._localizer.model)
        self._state = StateKeeper(settings) if settings.state_file else None
        if self._state:
            self._localizer.recall(self._state.load(self._localizer.model))
        fields = RangeFields.among(self.values)
        self._wanted, self._heard = TagFilter(fields.tag), 0.0
        self._is_fleet_heard = False  # whether ranges of other shares have come
        self._latest = 0.0, 0.0  # the arrival and the stamp of the first tag's ranges
        self._fleet: list[RadioMessage] = []  # of the other tags, which wait to step together
        self._board = Board(site) if settings.serve else None
        if self._board:
            floor_plan = read_floor_plan(settings.map) if settings.map else None
            later, say = self._share.number - 1 if self._share else 0, self.get_logger().warning
            self._stop_serving = serve(settings.serve, self._board, floor_plan, say, later)
        self._outputs = Outputs(self, settings.map_frame, self._share)
        self._flight = FlightOutputs(self, flight, settings, site, self._vehicle)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        # The topics are served in this order, which is the command's for messages of one time.
        inbox = self._inbox = Inbox(self, self._step_fleet)
        tf = self._listener = Listener(self, inbox, settings, bool(self.values["imu"]))
        self._odometry = OdometryInput(
            self, inbox, settings, tf, lambda: self._localizer, self._publish
        )
        self._sensors: list[AltimeterTopic | ImuTopic] = []
        if (altimeter := AltimeterFields.among(self.values)).altimeter:
            check_altimeter(
                HEIGHT, self._localizer.model.settings, self._localizer.model.has_heights
            )
            self._sensors.append(AltimeterTopic(self, inbox, altimeter, self._take))
        if (imu := ImuFields.among(self.values)).imu:
            read = ImuReader(imu, tf.tree, settings.base_frame)
            self._sensors.append(ImuTopic(self, inbox, imu.imu, read, self._take))
        self._topics = RangeTopics(self, inbox, fields, site.index, self._on_ranges)
        self._mounts = Mounts(settings, tf.tree) if settings.base_frame and not self._tags else None
        self._sender = Sender(self, settings, tf, self._odometry)
        self._transform = MapToOdom(self, settings, self._sender, self._odometry, self._vehicle)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial, 10)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/reload", self._on_reload)
        self._locate = LocateService(self, settings.map_frame, lambda: self._localizer)
        self._amcl = (
            AmclInterface(self, self._forget_pose, self._on_initial) if settings.as_amcl else None
        )
        if (settings.tf == "odom" or settings.as_amcl) and not self._share:
            self.every(PERIOD, lambda: self._transform.tick(self._localizer.pose_basis()))
        self.every(0.2, lambda: self._outputs.show(self._localizer))
        self.every(1.0, self._report)
        self.get_logger().info(f"{len(site.ids)} anchors; listening on {self._topics.name}")

    def finish(self) -> None:
        self._flight.close()
        if self._board:
            self._stop_serving()
        if self._state:
            self._state.close(self._localizer)
            self._say(self._state.note, self._state.problem)
        if stops := self._localizer.finish():
            self._publish(stops)
            sleep(0.1)  # DDS sends in the background

    def _read_files(self) -> tuple[Site, Tags]:
        anchors, tags = self._settings.anchors, self._settings.tags
        return read_site(anchors), read_tags(tags) if tags else None

    def _read_heights(self) -> dict[str, float] | None:
        return read_tag_heights(self._settings.tag_heights) if self._settings.tag_heights else None

    def _start_over(
        self,
        memory: Memory,
        tags: Tags,
        site: Site | None = None,
        heights: dict[str, float] | None = None,
    ) -> None:
        """Goes on with a new localizer that knows only `memory`. The initial heading is past."""
        settings = replace(Settings.among(self.values), initial_yaw=None)
        anchors = site or self._localizer.model.site
        heights = self._heights if heights is None else heights
        localizer = RobotLocalizer(
            anchors, tags, self._vehicle, tag_heights=heights, **asdict(settings)
        )
        FlightSettings.among(self.values).check_for(localizer.model)
        localizer.recall(memory)
        self._publish(self._localizer.finish())
        has_moved = bool(site) or tags != self._tags
        self._localizer, self._tags, self._heights = localizer, tags, heights
        self._transform.reset()
        self._outputs.clear()
        if self._board:
            self._board.site = anchors
        if has_moved:
            self._flight.count_leap()
        if self._state:
            self._state.save(localizer, at_once=True)

    def _on_ranges(self, message: RadioMessage, frame: str, arrival: float) -> None:
        if self._share and not self._share.has(message.tag):
            self._is_fleet_heard = True
            return
        if self._share and not message.tag:
            self.warn_once("ranges without a tag cannot be shared out: set tag_field or topic")
            return
        tag = self._wanted.name(message.tag)
        if self._mounts and tag is not None:
            tag = self._mounted(self._mounts, tag, frame, message.time)
        first = self._primary
        if tag is None or (first is None and self._is_of_another_vehicle(tag)):
            return
        self._heard, message = arrival, message if tag == message.tag else message._replace(tag=tag)
        if self._share or not (self._tags or self._mounts or first in (None, tag)):
            self._fleet.append(message)
            return
        self._latest = self._inbox.arrival, message.time
        self._odometry.catch_up(message.time)
        self._take(message)

    def _take(self, event: Event) -> None:
        self._publish(event.give_to(self._localizer))

    @property
    def _primary(self) -> str | None:
        """The tag of ~/pose."""
        return None if self._share else self._localizer.robot_tag

    def _mounted(self, mounts: Mounts, tag: str, frame: str, time: float) -> str | None:
        """The name of a `tag` among those on the robot, or None if it is not on it."""
        key = mounts.key_of(tag, frame)
        if mounts.places and mounts.places != self._tags:
            self._start_over(self._localizer.memory(for_other_tags=True), mounts.places)
        if tag in mounts.candidates:
            self._vehicle.hear(tag, time)
        elif not mounts.candidates:
            self._vehicle.name()
        return key

    def _is_of_another_vehicle(self, tag: str) -> bool:
        """A new localizer takes its first tag for the vehicle's, so the others wait for that."""
        vehicle = self._vehicle
        return vehicle.is_under_way and not self._tags and vehicle.tag not in (None, tag)

    def _step_fleet(self) -> None:
        messages, self._fleet = self._fleet, []
        if messages:
            self._publish(give_together(messages, self._localizer))

    def _on_initial(self, message: PoseWithCovarianceStamped) -> None:
        frame, fix = self._settings.map_frame, self._outputs.poses.get(self._primary or "")
        try:
            self._say(take_initial_pose(message, frame, self._listener.tree, self._localizer, fix))
        except LocalizerError as error:
            self._say(f"ignoring the initial pose: {error}")
        if self._amcl and fix:
            self._amcl.ask()

    def _forget_pose(self) -> None:
        self._start_over(Memory(self._localizer.memory().site_errors), self._tags)

    def _on_reset(self, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        self._start_over(Memory(), self._tags)
        self._vehicle.forget()
        return Trigger.Response(success=True, message="starting afresh")

    def _on_reload(self, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        try:
            (site, tags), heights = self._read_files(), self._read_heights()
            if site_yaml(site) != site_yaml(self._localizer.model.site) or heights != self._heights:
                memory = replace(self._localizer.memory(), site_errors=None)
                self._start_over(memory, tags or self._tags, site, heights)
                self._topics.change_anchors(site.index)
            elif tags and tags != self._tags:
                self._start_over(self._localizer.memory(for_other_tags=True), tags)
            else:
                return Trigger.Response(success=True, message="the files have not changed")
        except LocalizerError as error:
            self.get_logger().warning(text := f"going on with the old files: {error}")
            return Trigger.Response(success=False, message=text)
        self.get_logger().info(text := f"reloaded, with {len(site.ids)} anchors")
        return Trigger.Response(success=True, message=text)

    def _publish(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            if fix.position is None:
                self.warn_once(f"a stop gave no pose: {fix.status}")
                continue
            primary = fix.tag == self._primary
            if primary and not fix.final:
                self._flight.feed(fix, *self._latest)
            message = self._outputs.publish(fix, primary)
            if not fix.final:
                self._sender.send_leaves(fix, primary)
                if self._board:
                    self._board.add(fix)
                self._locate.on_fix(fix)
            if primary and not fix.final:
                self._flight.publish(fix, self._frame_on_the_robot())
                self._transform.on_fix(fix, self._localizer.pose_basis().has_height)
                if self._amcl:
                    self._amcl.on_pose(message, fix.yaw is not None and not self._transform.why_not)

    def _frame_on_the_robot(self) -> str:
        """The frame whose position is reported. Our own tag frame is a child of the map."""
        settings = self._settings
        base = self._odometry.frames.base or settings.base_frame
        is_mounted = self._listener.tree.between(base or USUAL_BASE, settings.tag_frame, rigid=True)
        return settings.tag_frame if is_mounted and not self._tags else base

    def _say(self, *warnings: str) -> None:
        for text in filter(None, warnings):
            self.warn_once(text)

    def _report(self) -> None:
        """Saves the state, and sends the diagnostics. What is new in them goes to the log too."""
        name = self.get_fully_qualified_name() if self.get_namespace() != "/" else self.get_name()
        self._retire()
        health = self._localizer.diagnostics()
        hints = *self._odometry.problems(), *(self._mounts.problems if self._mounts else ())
        hints += tuple(sensor.problem for sensor in self._sensors if sensor.problem)
        if self._vehicle.is_unknown and self._steers():
            hints += (SEVERAL_TAGS,)
        if fix := self._outputs.poses.get(self._primary or ""):
            self._say(*(fix.notes[fault] for fault in fix.faults if fault in _CLOCK_FAULTS))
        if self._share and (twice := self._outputs.taken_twice()):
            advice = "give each node another share of the same total"
            hints += (f"another node locates tag {twice[0]} too: {advice}",)
        health = replace(health, hints=health.hints + hints)
        self._say(*health.hints, *(report.heading_note for report in health.tags))
        self._say(*map(dead_anchor_note, health.dead_anchors))
        self._say(*(f"no pose: {report.why}" for report in health.tags if report.why))
        site, silence = self._localizer.model.site, self._silence(health)
        if self._board:
            self._board.report(health, [silence] if silence else [])
        found: list[DiagnosticStatus] = statuses(name, site, health, self._outputs.poses, silence)
        settings, transform = self._settings, self._transform
        if settings.tf == "odom" and (settings.as_amcl or self._odometry.frames.odom):
            found.append(transform_status(name, transform.why_not, transform.was_sent, health))
        found += self._flight.statuses(name)
        if state := self._state:
            state.save(self._localizer)
            self._say(state.note, state.problem)
            found.append(state_status(name, state.path, state.problem, state.note))
        self._diagnostics.publish(DiagnosticArray(header=header(self.now(), ""), status=found))

    def _retire(self) -> None:
        """A tag's topics outlast it by a turn or two, so that its last stop gets out."""
        if gone := self._outputs.retire(self._localizer.is_present):
            self.get_logger().info(f"retired {len(gone)} silent tags, such as {gone[0]!r}")
        self._publish(self._localizer.wait(self.now() - self._heard))

    def _steers(self) -> bool:
        """Whether anything here is for a vehicle, and not only for a fleet of tags."""
        has_bearing = self.values["bearing"] is not None
        return not self._share and (
            has_bearing or bool(self._odometry.frames.odom or self.values["imu"])
        )

    def _silence(self, health: Diagnostics) -> str:
        """Why no ranges come, or ""."""
        received, usual = health.received, min((own.sleep for own in health.tags), default=0.0)
        if not received and self._is_fleet_heard:  # a share may be empty
            return self._topics.problem
        if not received:
            others = ", ".join(sorted(self._wanted.others))
            nothing = f"only tags {others}" if others else "no ranges yet"
            return self._topics.problem or f"no pose: {nothing} on {self._topics.name}"
        if self.now() - self._heard > max(_SILENCE, MISSED * usual):
            return f"no ranges for {self.now() - self._heard:.0f} s"
        return self._topics.problem
