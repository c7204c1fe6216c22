"""One rigid body, a lone tag or a robot with tags: it passes each input through its parts."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.faults import Fault, notes_of
from toa_localizer.fitting.anchor_check import named
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.localizer.clocks import ClockCheck
from toa_localizer.localizer.fix import Fix, fix_of, no_position
from toa_localizer.localizer.fusion import contradict, fuse
from toa_localizer.localizer.heading.keeper import HeadingKeeper
from toa_localizer.localizer.heading.prior import Heading, HeadingPrior
from toa_localizer.localizer.intake import Row
from toa_localizer.localizer.link_set import LinkSet
from toa_localizer.localizer.open_stop import OpenStop
from toa_localizer.localizer.reporter import Reporter, Throttle
from toa_localizer.localizer.state_machine import BodyState, StateMachine
from toa_localizer.pose import Pose, tilted
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.levels import Difference
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.stops.stop_window import StopWindow
from toa_localizer.together import alone, in_turn
from toa_localizer.tracking.altimeter.altimeter import Altimeter
from toa_localizer.tracking.altimeter.kinds import BAROMETERS, NOT_BOTH, height_of
from toa_localizer.tracking.measurement import Measurement
from toa_localizer.tracking.motion_models import (
    MotionModel,
    SpatialOdometry,
    WheelOdometry,
    constant_velocity,
)
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.track_manager import WAIT, TrackManager

_STEP = 0.05  # seconds: the tracker steps at least this often, whatever the pose rate
_SILENCE = 1.0  # seconds without news after which a sensor counts as silent
# Some radios repeat a set for so many seconds, again and again. A note would cut a vehicle's feed.
_HICCUP = 0.3
_ONE_PAIR = "one pair of anchors: the pose is mostly a prediction"


class Gives(NamedTuple):
    """The kinds of fix that are worked out. Either is the same with or without the other."""

    poses: bool = True
    stops: bool = True


BOTH = Gives()


class RigidBody:
    """A body whose tags are at `lever_arms` (tags, 3). Each sensor's input must be in order.

    It `gives` running poses, finished stops or both. It moves by the `free` motion model, or by the
    one that `driven` makes of its odometry. It may start from a `prior` heading and a `belief`.
    """

    def __init__(
        self,
        model: SiteModel,
        name: str,
        lever_arms: Array,
        gives: Gives = BOTH,
        free: MotionModel | None = None,
        driven: Callable[[Odometry], MotionModel] = WheelOdometry,
        prior: HeadingPrior | None = None,
        belief: RadioBelief | None = None,
    ) -> None:
        self.model, self.name, self._gives = model, name, gives
        # The body's parts share its lever arms, which follow its tilt.
        self._mounts, self._lever_arms, self._tilt = lever_arms, lever_arms.copy(), (0.0, 0.0)
        self.links, self.knowledge = LinkSet(model), SiteKnowledge(model, belief)
        self.prior = prior or HeadingPrior(model)
        self.prior.restart_odometry()  # the body's path begins with its first range
        self.odometry = self.prior.odometry
        motions = free or constant_velocity(model.planar), driven(self.odometry)
        self.tracks = TrackManager(self.knowledge, self._lever_arms, self.odometry, motions)
        self.heading = HeadingKeeper(self.prior, self.tracks)
        self.machine = StateMachine(model.settings, self.odometry)
        self.stop = self._new_stop()
        self.latest: PoseEstimate | None = None  # of the latest running fix
        self._reporter = Reporter(model, name, self.odometry)
        self._repeats_for = _HICCUP * model.settings.hover
        self._steps = Throttle(min(1 / model.settings.pose_rate, _STEP))
        self.time = self._measured = -inf  # of the last step, and of the last measurement
        self._rests_on: Sequence[Link] = ()  # the links, while the radio alone shows a quiet stop
        self._is_aided = False  # whether it has had any input from another sensor than the radio
        self.clocks = ClockCheck()

    @property
    def heading_source(self) -> str:
        """Whether the heading is measured, given or remembered; "" if there is none."""
        return self.heading.source(self.stop.fit)

    @property
    def has_height(self) -> bool:
        """Whether z is given, or rests on another sensor than the radio."""
        model, altimeter = self.model, self.tracks.altimeter
        if model.planar:
            return model.settings.height is not None
        climbs = self.odometry.has_climbed and not self.odometry.is_level
        return climbs or bool(altimeter and altimeter.check.is_usable)

    @property
    def next_step(self) -> float:
        """The time before which no range brings a fix."""
        return self._steps.due

    def add(self, time: float, tag: int, ranges: Sequence[Row]) -> None:
        """Takes the `ranges` of the tag with this index."""
        self.tracks.finish_step()
        self._reporter.count_range(time, len(ranges))
        self.machine.add(self.links.add(time, tag, ranges))

    async def add_differences(
        self, time: float, tag: int, differences: Sequence[Difference]
    ) -> list[Fix]:
        """Takes what a tag with `links.levels` has measured. Returns the last round's fixes."""
        levels = self.links.levels[tag]
        ended = levels.ends_before(time)
        fixes = [] if ended is None else await self._step(ended)
        levels.add(time, differences)
        self._reporter.count_range(time, len(differences))
        self.links.time = time
        return fixes

    def add_odometry(self, time: float, reported: Pose) -> list[Fix]:
        """Takes one pose of odometry, and returns the fixes that it brings."""
        self.tracks.finish_step()
        was_level, self._is_aided = not self.odometry.has_climbed, True
        self.prior.add_odometry(time, reported)
        if was_level and self.odometry.has_climbed:
            self.tracks.drive_by(SpatialOdometry(self.odometry))
        self.machine.watch_odometry(time)
        is_alone = self.tracks.uses_odometry and self.clocks.silence(time) > _SILENCE
        return self._ended_stop() + (alone(self.step(time)) if is_alone else [])

    def add_altimeter(self, time: float, reading: float, kind: str) -> list[Fix]:
        """Takes one reading for the next step, and returns a stop that it ends."""
        tracks, has_floor, self._is_aided = self.tracks, kind not in BAROMETERS, True
        tracks.finish_step()
        if (height := height_of(reading, kind, self.odometry.at(time))) is None:
            return []
        if not tracks.altimeter:
            tracks.altimeter = Altimeter(self.model, has_floor)
        if has_floor != tracks.altimeter.has_floor:
            raise LocalizerError(NOT_BOTH)
        own = tracks.altimeter.add(time, height) if time > tracks.altimeter.ground.time else None
        if own and tracks.altimeter.is_used(time):
            self.machine.watch_height(own)
        return self._ended_stop()

    def add_measurement(self, measurement: Measurement) -> None:
        """Takes what another sensor has measured since the last step, or just before it."""
        self._measured, self._is_aided = self.time, True
        self.tracks.correct(measurement)

    def set_heading(self, heading: Heading) -> None:
        """Takes a user's `heading`, unless the ranges show a better one.

        One tag cannot see the robot being turned by hand, so there the user has the last word.
        """
        if (agrees := self.heading.agrees_with(heading)) is not None:
            if agrees or len({link.tag for link in self.links.active()}) > 1:
                return
            self.tracks.clear()
            self.stop = self._new_stop()
        self.prior.give(heading)

    async def step(self, time: float) -> list[Fix]:
        """The fixes that are due at `time`: a stop that has just ended, then the running pose."""
        self.tracks.finish_step()
        if not self._steps.is_due(time):
            return []
        return self._rest(time) if self._goes_on_resting(time) else await self._step(time)

    async def _step(self, time: float) -> list[Fix]:
        await in_turn()
        self._close_rounds()
        time = time if time > self.time else self.time
        self.machine.wait(time - self.time)
        self.time = time
        links = self.links.usable(time)
        fixes = self._watch_ranges(time, links)
        if self._is_aided:
            self._lean(time)
            self.heading.remember_if_silent(time)
        stands = self.machine.stands(links)
        rests = await self._track(time, links, stands)
        self._decide(time, links, stands and (rests or not self.tracks.is_moving()))
        rests = rests and self.machine.state is BodyState.STANDING
        is_plain = rests and not (self.links.are_levels or self.links.sent_again)
        self._rests_on, carried = links if is_plain and not self.odometry.at(time) else (), None
        if self._is_aided:
            self.heading.check(time, self.machine.state, self.stop.fit)
            carried = await self._carried(links)
        if self._gives.poses and self._reporter.is_due(time):
            fixes += await self._pose(time, links, carried)
        return fixes

    def _goes_on_resting(self, time: float) -> bool:
        """Whether the last whole step found a quiet stop, and nothing has happened since."""
        if not self._rests_on:
            return False
        if self._is_aided and (
            self.tracks.altimeter or self.odometry.at(time) or self._measured == self.time
        ):
            return False
        is_calm = self.stop.window.stirred < self.time < self.stop.window.end
        return is_calm and (not self.stop.is_due() or self._looks_the_same(time))

    def _looks_the_same(self, time: float) -> bool:
        """Looks at the links and the stop again, and says whether all is as it was."""
        links, stop = self.links, self.stop
        if time - self.time > _SILENCE or links.usable(time) != self._rests_on or links.sent_again:
            return False
        self.machine.rest()
        return stop.window.is_quiet() and stop.holds(self._gives.poses)

    def _rest(self, time: float) -> list[Fix]:
        """A step that would decide nothing anew."""
        self.time = time
        self.tracks.rest(time, self._rests_on)
        if self._gives.poses and self._reporter.is_due(time) and (shown := self.stop.shown):
            return [self._running_fix(time, shown, self.stop.window)]
        return []

    def finish(self) -> list[Fix]:
        """The stop that is under way. Ranges that never showed motion are one, however few."""
        self._close_rounds()
        fixes = self._watch_ranges(self.links.time, self.links.usable(self.links.time))
        machine, window = self.machine, self.stop.window
        never_moved = not (machine.has_moved or self.model.settings.hover)
        if window.count and (machine.is_stop(window) or never_moved):
            fixes += self._final_fix(self.stop)
        return fixes

    def faults(self) -> dict[int, Fault]:
        """The anchors that are stuck or misplaced, by index."""
        faults = named(misplaced) if (misplaced := self.knowledge.belief.misplaced) else {}
        for link in self.links.stuck:
            faults[link.anchor] = Fault.STUCK
        return faults

    def _tracked(self, links: Sequence[Link]) -> PoseEstimate:
        return alone(self.tracks.estimate(links))

    def _close_rounds(self) -> None:
        self.tracks.finish_step()
        if self.links.are_levels:
            self.machine.add(list(self.links.close_rounds()))

    def _watch_ranges(self, time: float, links: Sequence[Link]) -> list[Fix]:
        self.machine.watch_ranges(links, blind=self.links.seconds_sent_again(time) > _SILENCE)
        return self._ended_stop()

    def _lean(self, time: float) -> None:
        """Tilts the lever arms as the odometry says. Without it, the body is taken to be level."""
        tilt = here[3:] if (here := self.odometry.at(time)) else (0.0, 0.0)
        if self._tilt != tilt and self._mounts.any():
            before, self._tilt = self._lever_arms.copy(), tilt
            self._lever_arms[:] = self.model.lever_arms(tilted(self._mounts, *tilt))
            self.tracks.lean(before)

    def _ended_stop(self) -> list[Fix]:
        """If the state machine has begun a new window: the last one's fix, if it was a stop."""
        if (stop := self.stop).window is self.machine.window:
            return []
        self.stop = self._new_stop()
        return self._final_fix(stop) if self.machine.is_stop(stop.window) else []

    def _new_stop(self) -> OpenStop:
        return OpenStop(self.knowledge, self._lever_arms, self.links, self.machine.window)

    def _final_fix(self, stop: OpenStop) -> list[Fix]:
        estimate = stop.finish(self._gives.stops)
        if not self._gives.stops:
            return []
        details = stop.window.details(self.name)
        if estimate is None:
            return [no_position(stop.why, **details)]
        estimate = self._checked(self.prior.turned(estimate, stop.window.end))
        return [fix_of(self.model, estimate, self.faults(), **details)]

    async def _track(self, time: float, links: Sequence[Link], stands: bool) -> bool:
        """Steps the trackers, and says whether they rest.

        They rest at a fitted stop whose links would show a start at once. Before a window is a
        stop, ranges that stay the same may wait for a later step.
        """
        if self.tracks.altimeter and self.tracks.altimeter.ground.time > time - _SILENCE:
            self._measured = time
        window, radio_alone = self.stop.window, time - self._measured > _SILENCE
        resting = radio_alone and stands and self.stop.shows_motion and window.is_quiet()
        still = not resting and radio_alone and window.is_still(WAIT)
        if not (still and self.tracks.may_wait(time, window.start)):
            await self.tracks.step(time, links, resting, still)
        if self._is_aided and (height := self.tracks.height(time)):
            self.stop.add_height(height)
        return resting

    def _decide(self, time: float, links: Sequence[Link], stands: bool) -> None:
        """Brings a stop's fit up to date, and takes the state machine's transition."""
        tracks, stop, driven = self.tracks, self.stop, self.tracks.uses_odometry
        no_ranges = "" if driven else self.links.shortage(time, tracks.tracker is not None)
        if stands and not no_ranges:
            if tracks.tracker and not (stop.fit or stop.why):
                stop.approach, stop.came_here = self._tracked(links), self.machine.has_moved
            if (fit := stop.update(self._gives.poses)) and (
                not tracks.tracker or (fit.consistent and contradict(fit, self._tracked(links)))
            ):
                tracks.restart(time, fit)
        self.machine.transition(
            stands=stands,
            carried=driven or self.links.anchors_heard < self.links.fewest,
            no_ranges=no_ranges,
            no_fit=stop.why,
            no_track=tracks.why_not(links),
        )

    async def _carried(self, links: Sequence[Link]) -> PoseEstimate | None:
        """At a stop, the tracker's pose, if other sensors than the radio have gone into it."""
        driven, measured = self.tracks.uses_odometry, self.time - self._measured <= _SILENCE
        if self.machine.state is not BodyState.STANDING or not (driven or measured):
            return None
        carried = await self.tracks.estimate(links) if self.tracks.tracker else None
        if self.machine.standstill.is_calm or not driven:
            self.stop.arrival = carried
        return carried

    def _checked(self, estimate: PoseEstimate) -> PoseEstimate:
        """`estimate` with the other sensors' faults. In a mirrored site a yaw means nothing."""
        check, altimeter = self.tracks.odometry_check, self.tracks.altimeter
        notes = {**check.notes, **(altimeter.check.notes if altimeter else {})}
        if notes or check.may_be_mirrored:
            has_yaw = estimate.has_yaw and not check.may_be_mirrored
            return estimate.with_notes(notes)._replace(has_yaw=has_yaw)
        return estimate

    async def _pose(
        self, time: float, links: Sequence[Link], carried: PoseEstimate | None
    ) -> list[Fix]:
        state, shown = self.machine.state, self.stop.shown
        if state is BodyState.MOVING:
            return [self._running_fix(time, await self.tracks.estimate(links), None)]
        if state is BodyState.STANDING and shown:
            estimate = fuse(shown, carried, self.model.planar) if carried else shown
            return [self._running_fix(time, estimate, self.stop.window)]
        self.latest = None
        return []

    def _running_fix(self, time: float, estimate: PoseEstimate, stop: StopWindow | None) -> Fix:
        if time - self.links.time > _SILENCE:
            estimate = estimate._replace(notes=notes_of(Fault.NO_RANGES))
        elif self.links.sent_again and self.links.seconds_sent_again(time) >= self._repeats_for:
            estimate = estimate.with_notes(notes_of(Fault.REPEATED_RANGES))
        elif self.links.anchors_heard == 1:
            estimate = estimate.with_notes(notes_of(Fault.ONE_ANCHOR))
        elif self.links.are_levels and self.links.anchors_heard == 2:
            estimate = estimate.with_notes({Fault.ONE_ANCHOR: _ONE_PAIR})
        if self.clocks.faults:
            estimate = estimate.with_notes(notes_of(*self.clocks.faults))
        if self._is_aided:
            estimate = self._checked(self.prior.turned(estimate, time))
        self.latest = estimate
        return self._reporter.fix(time, estimate, self.faults(), stop)
