"""One rigid body, a lone tag or a robot with tags: its parts, and the stages of its step."""

from collections.abc import Sequence
from math import inf

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import LocalizerError
from toa_localizer.faults import Fault, notes_of
from toa_localizer.fitting.anchor_check import named
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.localizer.anchor_watch import Earshot
from toa_localizer.localizer.clocks import ClockCheck
from toa_localizer.localizer.fix import Fix, fix_of, no_position
from toa_localizer.localizer.heading.keeper import HeadingKeeper
from toa_localizer.localizer.heading.prior import Heading, HeadingPrior
from toa_localizer.localizer.intake import Row
from toa_localizer.localizer.link_set import LinkSet
from toa_localizer.localizer.open_stop import OpenStop
from toa_localizer.localizer.reporter import Reporter, Throttle
from toa_localizer.localizer.state_machine import MISSED, BodyState, StateMachine
from toa_localizer.pose import Pose, Vector, tilted
from toa_localizer.radio.levels import Difference
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, YAW
from toa_localizer.stops.stop_window import StopWindow
from toa_localizer.tracking.aids import Aids
from toa_localizer.tracking.altimeter.altimeter import Altimeter
from toa_localizer.tracking.altimeter.kinds import BAROMETERS, NOT_BOTH, height_of
from toa_localizer.tracking.imu.imu import Imu
from toa_localizer.tracking.motion_models import (
    SpatialOdometry,
)
from toa_localizer.tracking.track_manager import TrackManager

_STEP = 0.05  # seconds: the tracker steps at least this often, whatever the pose rate
_SILENCE = 1.0  # seconds without news after which a sensor counts as silent
# Some radios repeat a set for so many seconds, again and again. A note would cut a vehicle's feed.
_HICCUP = 0.3
# An IMU brings the poses once the ranges are so many seconds and `MISSED` intervals late,
# until the position is uncertain by so many metres.
_OVERDUE, _OF_USE = 0.2, 1.5

_IMU_ALONE = "no ranges: the IMU alone"
_ONE_PAIR = "one pair of anchors: the pose is mostly a prediction"


class RigidBody:
    """A body whose tags are at `lever_arms` (tags, 3). Each sensor's input must be in order.

    It may start from a `prior` heading, and from the `site_errors` that an earlier one has learned.
    `step.py` calls its stages, and its `fixes` wait until they are taken.
    """

    def __init__(
        self,
        model: SiteModel,
        name: str,
        lever_arms: Array,
        prior: HeadingPrior | None = None,
        site_errors: SiteErrors | None = None,
    ) -> None:
        self.model = model
        self.name = name
        self.time = -inf  # of the last step
        self.fixes: list[Fix] = []
        self.latest: PoseEstimate | None = None  # of the latest running fix

        # The body's parts share its lever arms, which follow its tilt.
        self._mounts = lever_arms
        self._lever_arms = lever_arms.copy()
        self._tilt = (0.0, 0.0)

        self.clocks = ClockCheck()
        self.links = LinkSet(model)
        self.earshot = Earshot()
        self.learner = SiteLearner(model, site_errors)
        self.prior = prior or HeadingPrior(model)
        self.prior.restart_odometry()  # the body's path begins with its first range
        self.odometry = self.prior.odometry
        self.aids = Aids(model, self.odometry, has_lever_arms=bool(lever_arms[:, XY].any()))
        self.tracks = TrackManager(self.learner, self._lever_arms, self.aids)
        self.heading = HeadingKeeper(self.prior, self.tracks, self.aids)
        self.machine = StateMachine(model.settings, self.aids.robot)
        self.stop = self._new_stop()
        self.steps = Throttle(min(1 / model.settings.pose_rate, _STEP))
        self._reporter = Reporter(model, name, self.odometry)

        # Of the present step: the links that bring news, and whether the body stands.
        self._usable: Sequence[Link] = ()
        self._stands = False
        self._is_resting = False

    @property
    def heading_source(self) -> str:
        """Whether the heading is measured, given or remembered; "" if there is none."""
        return self.heading.source(self.stop.free_fit)

    @property
    def has_height(self) -> bool:
        """Whether z is given, or rests on another sensor than the radio."""
        model, altimeter = self.model, self.aids.altimeter
        if model.planar:
            return model.settings.height is not None
        climbs = self.odometry.has_climbed and not self.odometry.is_level
        return climbs or bool(altimeter and altimeter.health.sightings and not altimeter.note)

    def take_fixes(self) -> list[Fix]:
        fixes, self.fixes = self.fixes, []
        return fixes

    def add_ranges(self, time: float, tag: int, ranges: Sequence[Row]) -> None:
        """Takes the `ranges` of the tag with this index."""
        self._reporter.count_range(time, len(ranges))
        self.machine.add(self.links.add(time, tag, ranges))

    def add_differences(self, time: float, tag: int, differences: Sequence[Difference]) -> None:
        """Takes what a tag with `links.levels` has measured."""
        self._reporter.count_range(time, len(differences))
        self.links.levels[tag].add(time, differences)
        self.links.time = time

    def add_odometry(self, time: float, reported: Pose) -> None:
        """Takes one pose of odometry, which may end a stop."""
        was_level = not self.odometry.has_climbed
        self.prior.add_odometry(time, reported)
        if was_level and self.odometry.has_climbed:
            self.tracks.drive_by(SpatialOdometry(self.odometry))
        if self.aids.is_odometry_usable:
            self.machine.watch_odometry(time, self.odometry.latest)
            self._end_stop()

    def is_on_odometry_alone(self, time: float) -> bool:
        """Whether the ranges are silent at `time`, so that odometry has to bring the steps."""
        return self.tracks.uses_odometry and self.clocks.silence(time) > _SILENCE

    def add_altimeter(self, time: float, reading: float, kind: str) -> None:
        """Takes one reading for the next step. It may end a stop."""
        if (height := height_of(reading, kind, self.odometry.at(time))) is None:
            return
        has_floor = kind not in BAROMETERS
        altimeter = self.aids.altimeter = self.aids.altimeter or Altimeter(self.model, has_floor)
        if has_floor != altimeter.has_floor:
            raise LocalizerError(NOT_BOTH)
        if time <= altimeter.ground.time:
            return
        if (as_z := altimeter.add(time, height)) and altimeter.is_used(time):
            self.machine.watch_height(as_z)
            self._end_stop()

    def add_imu(self, time: float, force: Vector, rate: Vector, place: Vector) -> None:
        imu = self.aids.imu = self.aids.imu or Imu(self._mounts, self.model.planar)
        if time > imu.time:
            imu.add(time, force, rate, place)

    def is_on_imu_alone(self, time: float) -> bool:
        """Whether the ranges are overdue at `time`, so that the IMU has to bring the steps."""
        silence = self.clocks.silence(time)
        return silence > _OVERDUE and self.tracks.uses_imu and silence > self._usual_silence()

    def set_heading(self, heading: Heading) -> None:
        """Takes a user's `heading`, unless the ranges show a better one.

        One tag cannot see the robot being turned by hand, so there the user has the last word.
        """
        if (agrees := self.heading.agrees_with(heading)) is not None:
            if agrees or len({link.tag for link in self.links.active()}) > 1:
                return
            self.tracks.clear()
            self.stop = self._new_stop()
        self.aids.travel.retry()  # a robot that was carried can only drive on with its odometry
        self.prior.give(heading)

    def read_links(self, time: float) -> None:
        """Begins a step at `time`: solves the differences so far, and finds the usable links."""
        time = max(time, self.time)
        self.machine.wait(time - self.time)
        self.time = time
        self._close_rounds()
        self._usable = self.links.usable(time)
        self._lean()
        self.heading.remember_if_silent(time)

    def detect_motion(self) -> None:
        """Ends the stop if the ranges have moved, and tells the trackers whether they may rest.

        They rest at a fitted stop whose ranges would show a start at once, unless an altimeter
        may show a climb first, or an IMU a turn.
        """
        self._watch_ranges(self.time, self._usable)
        self._stands = self.machine.stands(self._usable)
        altimeter = self.aids.altimeter
        has_altimeter = altimeter and altimeter.ground.time > self.time - _SILENCE
        is_watched = self._stands and self.stop.shows_motion and self.stop.window.is_quiet()
        self._is_resting = is_watched and not (
            has_altimeter or self.aids.inertial_motion(self.time)
        )
        self.tracks.begin_step(self.time, self._usable, self._is_resting)

    def fit_stop(self) -> None:
        """Brings a stop's pose up to date. A tracker that it contradicts starts anew from it."""
        stop, tracks = self.stop, self.tracks
        if height := self.aids.height(self.time):
            stop.add_height(height)
        self._stands = self._stands and (self._is_resting or not tracks.is_moving())
        if not self._stands or self._shortage():
            return
        if stop.is_new:
            stop.arrival = tracks.arrival(since=stop.window.start)
        has_yaw = tracks.tracker and tracks.tracker.has_yaw
        if stop.arrival and stop.arrival.estimate.has_yaw and not has_yaw:
            stop.forget_arrival()  # without odometry, the robot may turn unseen
        if not (stop.update() and stop.pose and stop.free_fit):
            return
        if not tracks.tracker or stop.pose.contradicts(tracks.estimate()):
            tracks.restart(stop.free_fit)
            stop.forget_arrival()

    def change_state(self) -> None:
        """Takes the state machine's transition, and checks a given heading against the pose."""
        self.machine.transition(
            stands=self._stands,
            carried=self.tracks.uses_odometry or self.links.anchors_heard < self.links.fewest,
            no_ranges=self._shortage(),
            no_fit=self.stop.why,
            no_track=self.tracks.why_not(),
        )
        self.heading.check(self.time, self.machine.state, self.stop.free_fit)

    def report(self) -> None:
        """Ends the step, with a running fix if one is due."""
        for link in self._usable:
            link.pending.clear()
        if not self._reporter.is_due(self.time):
            return
        state, self.latest = self.machine.state, None
        if self.is_on_imu_alone(self.time):
            if (estimate := self.tracks.estimate()).covariance[XY, XY].trace() < _OF_USE**2:
                self._running_fix(estimate._replace(notes={Fault.NO_RANGES: _IMU_ALONE}), None)
        elif state is BodyState.MOVING:
            self._running_fix(self.tracks.estimate(), None)
        elif state is BodyState.STANDING and self.stop.pose:
            self._running_fix(self._setting_off(self.stop.pose), self.stop.window)

    def finish(self) -> list[Fix]:
        """The stop that is under way. Ranges that never showed motion are one, however few."""
        self._close_rounds()
        self._watch_ranges(self.links.time, self.links.usable(self.links.time))
        machine, window = self.machine, self.stop.window
        never_moved = not (machine.has_moved or self.model.settings.hover)
        if window.count and (machine.is_stop(window) or never_moved):
            self._final_fix(self.stop)
        return self.take_fixes()

    def faults(self) -> dict[int, Fault]:
        """The anchors that are stuck or misplaced, by index."""
        faults = named(misplaced) if (misplaced := self.learner.site_errors.misplaced) else {}
        for link in self.links.stuck:
            faults[link.anchor] = Fault.STUCK
        return faults

    def _shortage(self) -> str:
        """Why too few ranges come for a pose, or "". Odometry needs none."""
        if self.tracks.uses_odometry:
            return ""
        return self.links.shortage(self.time, self.tracks.tracker is not None)

    def _usual_silence(self) -> float:
        return MISSED * min((link.interval for link in self._usable), default=0.0)

    def _close_rounds(self) -> None:
        if self.links.are_levels:
            self.machine.add(list(self.links.close_rounds()))

    def _watch_ranges(self, time: float, links: Sequence[Link]) -> None:
        self.machine.watch_ranges(links, blind=self.links.seconds_sent_again(time) > _SILENCE)
        self._end_stop()

    def _lean(self) -> None:
        """Tilts the lever arms as the odometry says. Without it, the body is taken to be level."""
        robot = self.odometry.at(self.time)
        tilt = (robot.roll, robot.pitch) if robot else (0.0, 0.0)
        if self._tilt != tilt and self._mounts.any():
            before, self._tilt = self._lever_arms.copy(), tilt
            self._lever_arms[:] = self.model.lever_arms(tilted(self._mounts, *tilt))
            self.tracks.lean(before)

    def _end_stop(self) -> None:
        """If the state machine has begun a new window, the last one may have been a stop."""
        if (stop := self.stop).window is not self.machine.window:
            self.stop = self._new_stop()
            if self.machine.is_stop(stop.window):
                self._final_fix(stop)

    def _new_stop(self) -> OpenStop:
        return OpenStop(self.learner, self._lever_arms, self.links, self.machine.window)

    def _setting_off(self, pose: PoseEstimate) -> PoseEstimate:
        """A stop's `pose`, moved on by the first centimetres of a start that odometry shows."""
        robot = self.odometry.at(self.time)
        if not (robot and pose.has_yaw and (way := self.machine.standstill.way_to(robot))):
            return pose
        moved = Pose(complex(*pose.state[XY]), pose.state[YAW]).then(way)
        state = pose.state.copy()
        state[XY], state[YAW] = (moved.place.real, moved.place.imag), wrap(moved.yaw)
        return pose._replace(state=state)

    def _final_fix(self, stop: OpenStop) -> None:
        details = stop.window.details(self.name)
        if estimate := stop.finish():
            estimate = self._with_other_sensors(estimate, stop.window.end, stop.heading)
            self.fixes.append(fix_of(self.model, estimate, self.faults(), **details))
        else:
            self.fixes.append(no_position(stop.why, **details))

    def _running_fix(self, estimate: PoseEstimate, stop: StopWindow | None) -> None:
        links, time = self.links, self.time
        hiccup = _HICCUP if self.model.settings.hover else 0.0
        if time - links.time > _SILENCE and not self.tracks.uses_imu:
            estimate = estimate._replace(notes=notes_of(Fault.NO_RANGES))
        elif links.sent_again and links.seconds_sent_again(time) >= hiccup:
            estimate = estimate.with_notes(notes_of(Fault.REPEATED_RANGES))
        elif links.anchors_heard == 1:
            estimate = estimate.with_notes(notes_of(Fault.ONE_ANCHOR))
        elif links.are_levels and links.anchors_heard == 2:
            estimate = estimate.with_notes({Fault.ONE_ANCHOR: _ONE_PAIR})
        if self.clocks.faults:
            estimate = estimate.with_notes(notes_of(*self.clocks.faults))
        heading = self.tracks.inertial_heading()
        if stop:
            self.stop.heading = heading
        self.latest = self._with_other_sensors(estimate, time, heading)
        self.fixes.append(self._reporter.fix(time, self.latest, self.faults(), stop))

    def _with_other_sensors(
        self, estimate: PoseEstimate, time: float, heading: tuple[float, float] | None
    ) -> PoseEstimate:
        """`estimate` with an IMU's `heading` or a given one, and with the other sensors' faults."""
        if heading and not estimate.has_yaw:
            estimate = estimate.with_heading(*heading)
        estimate = self.prior.turned(estimate, time).with_notes(self.aids.notes)
        if self.aids.imu and Fault.IMU_CLOCK not in self.clocks.faults:
            estimate = estimate.with_notes(self.aids.imu_notes(self.time))
        if self.tracks.uses_imu and not estimate.has_yaw:
            estimate = estimate.with_notes(notes_of(Fault.NO_HEADING))
        return estimate._replace(has_yaw=False) if self.aids.hides_heading else estimate
