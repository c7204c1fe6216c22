"""`Localizer`: time-stamped ranges in, fixes out. It reads no clock and does no I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf, isfinite
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from toa_localizer.arrays import as_floats
from toa_localizer.errors import LocalizerError
from toa_localizer.faults import Fault
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE
from toa_localizer.localizer.anchor_watch import AnchorWatch
from toa_localizer.localizer.clocks import STRAY, Admission, StampGate
from toa_localizer.localizer.diagnostics import Diagnostics, tag_report
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.heading.prior import GIVEN_VARIANCE, Heading, HeadingPrior
from toa_localizer.localizer.intake import Differences, Intake, Ranges, Round
from toa_localizer.localizer.outages import Outages
from toa_localizer.localizer.presence import Presence
from toa_localizer.localizer.rigid_body import RigidBody
from toa_localizer.localizer.step import step
from toa_localizer.pose import Vector
from toa_localizer.radio.levels import Levels
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION
from toa_localizer.radio.tag_heights import TagHeights
from toa_localizer.tracking.altimeter.kinds import check_altimeter
from toa_localizer.tracking.odometry import is_odometry, reported_pose

# Stamps are rounded to microseconds, so that a table and a bag of it give the same poses.
_TIME_DIGITS = 6

_MAX_READING = 1e6  # of an IMU in any unit


class _Message(NamedTuple):
    """A round that has passed its body's `StampGate`."""

    time: float
    body: str
    tag: int  # its index on the body
    rows: list[Any]
    is_new_run: bool
    fixes: list[Fix]  # those that it brings


class Localizer:
    """Finds stops and tracks motion, for independent tags or for the tags of one robot.

    `anchors` maps ids to (x, y) or (x, y, z). `tags` maps ids to their places on one robot, whose
    pose is then reported; without it every tag is located on its own. `settings` are the node's.
    `tag_heights` gives independent tags a height of their own.
    """

    def __init__(
        self,
        anchors: Mapping[str, ArrayLike] | Site,
        tags: Mapping[str, ArrayLike] | None = None,
        *,
        tag_heights: Mapping[str, float] | None = None,
        **settings: Any,
    ) -> None:
        self._model = SiteModel(Site.of(anchors), Settings.of(settings))
        self._tags = tags
        self._heights = TagHeights(self._model, tag_heights, is_robot=tags is not None)
        self.reset()

    def reset(self) -> None:
        """Forgets all ranges, and all that was learned from them."""
        self._intake = Intake(self._model, self._tags)
        self._bodies: dict[str, RigidBody] = {}
        self._range_gates: dict[str, StampGate[Any]] = defaultdict(StampGate)  # by body
        self._sensor_gates: dict[str, StampGate[Any]] = defaultdict(StampGate)
        self._dropped: Counter[str] = Counter()  # of the other sensors
        self._watch = AnchorWatch(self._model)
        self._rewinds = 0
        self._outages = Outages()  # of the bodies that have been replaced or retired
        self._presence = Presence(self._model.settings.tag_timeout)
        self._start_run()

    def add_ranges(self, time: float, ranges: Ranges, tag: str = "") -> list[Fix]:
        """Takes ranges measured at `time`, and returns the fixes that they bring, oldest first.

        `ranges` maps anchor ids to metres, or lists (id, metres) or (id, metres, variance). A bad
        range is dropped and counted. A time slightly before the last is taken as the last. Ranges
        whose time has jumped wait for the next ones, which show whether it was a stray.
        """
        return self.add_rounds([(time, ranges, tag)])

    def add_differences(self, time: float, differences: Differences, tag: str = "") -> list[Fix]:
        """As `add_ranges`, for time differences of arrival.

        Each is (anchor, reference, metres) or (anchor, reference, metres, variance): the distance
        to the anchor less that to the reference. A tag gives either ranges or differences.
        """
        return self.add_rounds([(time, differences, tag)], differences=True)

    def add_rounds(self, rounds: Iterable[Round], *, differences: bool = False) -> list[Fix]:
        """As `add_ranges`, or `add_differences`, on each (time, ranges, tag) of `rounds` in turn.

        It is faster for a fleet, as it steps the tags together.
        """
        take: Any = self._intake.take_differences if differences else self._intake.take
        messages, fixes = list[_Message](), list[Fix]()
        try:
            for time, values, tag in rounds:
                name, index, rows = take(values, tag)
                messages += self._admit_round(time, name, index, rows)
                if self._tags is None:
                    self._presence.hear(str(tag), float(time), str(tag) in self._bodies)
                if leavers := self._presence.take_leavers():
                    waiting, messages = messages, []
                    fixes += self._step_all(waiting, differences) + self._retire(leavers)
        finally:  # the rounds before a bad one have been counted
            fixes += self._step_all(messages, differences)
        return fixes

    def wait(self, seconds: float) -> list[Fix]:
        """For a site where no tag has been heard for so many `seconds`.

        Retires those that have then been silent for too long, and returns their last stops.
        """
        return self._retire(self._presence.take_leavers(seconds))

    def add_odometry(
        self,
        time: float,
        x: float,
        y: float,
        yaw: float,
        z: float | None = None,
        *,
        roll: float = 0.0,
        pitch: float = 0.0,
    ) -> list[Fix]:
        """Takes the robot's pose in its odometry frame. Without `tags`, the first tag is on it.

        `z` counts once it changes, unless the height is known. `roll` and `pitch` turn the `tags`.
        """
        pose = reported_pose(x, y, yaw, None if self._model.planar else z, roll, pitch)
        if not is_odometry(time, pose):
            self._dropped["odometry that is not finite"] += 1
            return []
        fixes = []
        admitted = self._admit("odometry", time, pose)
        if admitted.is_new_run and not self._robot:
            self._prior.restart_odometry()
        for time, pose in admitted.messages:
            body = self._robot
            is_in_time = not body or body.clocks.is_in_time(Fault.ODOMETRY_CLOCK, time)
            if not is_in_time or time <= self._prior.odometry.time:
                continue
            if body:
                body.add_odometry(time, pose)
                if body.is_on_odometry_alone(time) and body.steps.is_due(time):
                    step([(body, time)])
                fixes += body.take_fixes()
            else:
                self._prior.add_odometry(time, pose)
        return fixes

    def add_altimeter(self, time: float, reading: float, kind: str = "height") -> list[Fix]:
        """Takes a `reading` of the robot's altimeter, which counts with the next ranges.

        The `kind` is a `height` or a rangefinder's `range`, in metres, to which the setting
        `altimeter_offset` is added, or a barometer's `altitude` or `pressure`, whose zero is
        learned. A reading that is not finite says that the sensor has seen nothing.
        """
        check_altimeter(kind, self._model.settings, self._model.has_heights)
        if not ((body := self._robot) and isfinite(time)):
            return []
        for stamp, message in self._admit("altimeter", time, (reading, kind)).messages:
            if body.clocks.is_in_time(Fault.ALTIMETER_CLOCK, stamp):
                body.add_altimeter(stamp, *message)
        return body.take_fixes()

    def add_imu(
        self,
        time: float,
        acceleration: ArrayLike,
        angular_velocity: ArrayLike,
        place: ArrayLike = (0.0, 0.0, 0.0),
    ) -> list[Fix]:
        """Takes a reading of the robot's IMU, and returns the fixes of a silence of the radio.

        The `acceleration` is in m/s^2 with gravity, and the `angular_velocity` in rad/s. The yaw is
        that of their x axis. `place` is the IMU's on the robot.
        """
        message = _vector(acceleration), _vector(angular_velocity), _vector(place)
        if not (
            isfinite(time) and sum(map(abs, message[0] + message[1] + message[2])) < _MAX_READING
        ):
            self._dropped["IMU readings that are not finite"] += 1
            return []
        if not (body := self._robot):
            return []
        for stamp, reading in self._admit("IMU", time, message).messages:
            if body.clocks.is_in_time(Fault.IMU_CLOCK, stamp):
                body.add_imu(stamp, *reading)
                if body.is_on_imu_alone(stamp) and body.steps.is_due(stamp):
                    step([(body, stamp)])
        return body.take_fixes()

    def set_heading(
        self, yaw: float, variance: float | None = None, time: float | None = None
    ) -> None:
        """Says which way the robot faces, in radians: now, or at a recent `time`.

        Odometry carries the heading on. The ranges give the position, and replace the heading once
        the robot has driven far enough to show it. The default `variance` is that of 15 degrees.
        """
        angle, spread = as_floats([yaw, variance or GIVEN_VARIANCE], "a heading").tolist()
        if not (isfinite(angle) and 0 < spread < MAX_YAW_VARIANCE):
            limit = f"a variance from 0 to {MAX_YAW_VARIANCE:g}"
            raise LocalizerError(f"a heading needs a finite yaw and {limit}, not {yaw}, {variance}")
        odometry, robot = self._prior.odometry, None
        if isfinite(odometry.time):
            robot = (
                odometry.at(min(inf if time is None else time, odometry.time)) or odometry.latest
            )
        heading = Heading("given", angle, spread, robot)
        (self._robot.set_heading if self._robot else self._prior.give)(heading)

    def finish(self) -> list[Fix]:
        """Ends the run: returns the stops that are under way. The next range starts afresh."""
        fixes = [fix for body in self._bodies.values() for fix in body.finish()]
        for gate in self._range_gates.values():
            self._drop_strays(gate.close())
        self._range_gates.clear()
        self._sensor_gates.clear()
        self._start_run()
        self._retire(list(self._bodies), is_finished=True)
        if self._robot:
            self._new_body(self._robot.name)
        return fixes

    def diagnostics(self) -> Diagnostics:
        """The state of each tag and link, and what has been dropped."""
        reports = tuple(map(tag_report, self._bodies.values()))
        intake = self._intake
        received = intake.taken + sum(intake.dropped.values())
        dropped = dict(intake.dropped + self._dropped)
        outages = self._outages.with_bodies(self._bodies.values())
        dead = tuple(self._model.site.ids[anchor] for anchor in self._watch.dead())
        hints, rewinds = intake.hints(), self._rewinds
        return Diagnostics(
            reports, received, dropped, hints, rewinds, outages.seconds, dead, outages.tags
        )

    @property
    def _robot(self) -> RigidBody | None:
        """The first body, which has the odometry."""
        return next(iter(self._bodies.values()), None)

    def _admit_round(self, time: float, name: str, tag: int, rows: list[Any]) -> list[_Message]:
        """The rounds that this one lets through the gate of the body `name`."""
        if not rows:
            return []
        body, gate = self._bodies.get(name) or self._new_body(name), self._range_gates[name]
        time = round(float(time), _TIME_DIGITS) if isfinite(time) else max(gate.time, 0.0)
        admitted = gate.admit(time, (tag, rows), body.clocks.now())
        self._drop_strays(admitted.strays)
        return [
            _Message(stamp, name, tag, rows, admitted.is_new_run and not rank, [])
            for rank, (stamp, (tag, rows)) in enumerate(admitted.messages)
        ]

    def _step_all(self, messages: Sequence[_Message], are_differences: bool) -> list[Fix]:
        for wave in _waves(messages):
            self._step_wave(wave, are_differences)
        return [fix for message in messages for fix in message.fixes]

    def _retire(self, names: Iterable[str], is_finished: bool = False) -> list[Fix]:
        """Forgets those bodies, and returns their stops. The first stays: it may be a vehicle."""
        stops = []
        for body in (self._bodies[name] for name in names if name in self._bodies):
            if body is not self._robot:
                stops += [] if is_finished else body.finish()
                self._outages = self._outages.with_bodies([body])
                self._intake.forget(body.name)
                self._drop_strays(self._range_gates.pop(body.name, StampGate()).close())
                del self._bodies[body.name]
        return stops

    def _step_wave(self, wave: Sequence[_Message], are_differences: bool) -> None:
        """Takes one message of each of several bodies, and steps those bodies that are due."""
        turns = []
        for message in wave:
            body = self._bodies[message.body]
            if message.is_new_run:
                stops, body = self._rewind(body)
                message.fixes.extend(stops)
            time = max(message.time, body.links.time)
            body.clocks.add_ranges(time)
            turns.append((body, time))
        if are_differences:
            self._end_rounds(wave, turns)
        for (body, time), message in zip(turns, wave):
            add = body.add_differences if are_differences else body.add_ranges
            add(time, message.tag, message.rows)
        if due := [(body, time) for body, time in turns if body.steps.is_due(time)]:
            step(due)
        for (body, time), message in zip(turns, wave):
            message.fixes.extend(body.take_fixes())
            if body.latest and body.earshot.is_due(time):
                position = body.latest.state[POSITION] + body.model.origin - self._model.origin
                self._watch.look(body.earshot, time, position, body.links.active())
            self._on_round(body, time, message.fixes)

    def _end_rounds(self, wave: Sequence[_Message], turns: list[tuple[RigidBody, float]]) -> None:
        """Steps each body whose open round of differences is too old for its message to join."""
        ended = []
        for (body, time), message in zip(turns, wave):
            if message.tag not in body.links.levels:
                body.links.give_levels(message.tag, Levels(self._intake.drop_unjoined))
            if (end := body.links.levels[message.tag].ends_before(time)) is not None:
                ended.append((body, end))
        step(ended)

    def _on_round(self, body: RigidBody, time: float, fixes: list[Fix]) -> None:
        """Is told of each round that a `body` has taken, and of the `fixes` so far."""

    def _admit(self, sensor: str, time: float, message: Any, gate: str = "") -> Admission:
        """Passes a `message` of another sensor than the radio through its `StampGate`."""
        now = self._robot.clocks.now() if self._robot else -inf
        admitted = self._sensor_gates[gate or sensor].admit(round(time, _TIME_DIGITS), message, now)
        if admitted.strays:
            self._dropped[f"{sensor} {STRAY}"] += len(admitted.strays)
        return admitted

    def _drop_strays(self, rounds: list[tuple[int, list[Any]]]) -> None:
        for _, rows in rounds:
            self._intake.take_back(len(rows), STRAY)

    def _start_run(self) -> None:
        """Makes what the first body starts from. Its odometry may come before its ranges."""
        self._prior = HeadingPrior(self._model)
        self._site_errors: SiteErrors | None = None
        if (yaw := self._model.settings.initial_yaw) is not None:
            self._prior.give(Heading("given", yaw, GIVEN_VARIANCE))

    def _rewind(self, body: RigidBody) -> tuple[list[Fix], RigidBody]:
        """Ends a body's run, as its clock has jumped back. Returns its stop, and its successor.

        The robot may have gone on, so the initial heading is past. Only its odometry can show
        that the last heading still holds.
        """
        self._rewinds += 1
        if body is self._robot:
            past, given = body.heading.past_pose(), self._prior.unused()
            self._prior = HeadingPrior(self._model)
            if given:
                self._prior.give(given)
            if past:
                self._prior.remember(past._replace(turning=True))
        return body.finish(), self._new_body(body.name)

    def _new_body(self, name: str) -> RigidBody:
        if name in self._bodies:
            self._outages = self._outages.with_bodies([self._bodies[name]])
        is_robot = not self._robot or self._robot.name == name
        prior, site_errors = (self._prior, self._site_errors) if is_robot else (None, None)
        model = self._heights.model_of(name)
        learned = site_errors if model is self._model else None  # it holds at one height
        body = RigidBody(model, name, self._intake.lever_arms, prior, learned)
        self._bodies[name] = body
        return body


def _vector(values: Any) -> Vector:
    try:
        x, y, z = values
        return float(x), float(y), float(z)
    except (TypeError, ValueError):
        raise LocalizerError(f"an IMU's vector must be three numbers, not {values!r}") from None


def _waves(messages: Iterable[_Message]) -> list[list[_Message]]:
    """Each body's first message, then each body's second, and so on."""
    waves: list[list[_Message]] = []
    counts: dict[str, int] = {}
    for message in messages:
        rank = counts[message.body] = counts.get(message.body, -1) + 1
        if rank == len(waves):
            waves.append([])
        waves[rank].append(message)
    return waves
