"""One rigid body, a lone tag or a robot with tags: its stops, its track and its fixes."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from math import inf
from typing import Any

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import NO_POSITION, PoseEstimate
from toa_localizer.fitting.misplaced import named
from toa_localizer.localizer.fix import Fix, fix_of
from toa_localizer.localizer.open_stop import OpenStop
from toa_localizer.localizer.stale_ranges import SENT_AGAIN, StaleRanges
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS, too_few
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY
from toa_localizer.stops.standstill import Standstill
from toa_localizer.stops.window import TIME_STEP, StopWindow
from toa_localizer.tracking.fusion import contradict, fuse
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.supervisor import BLIND, TrackSupervisor

_STEP = 0.05  # seconds: the tracker steps at least this often, whatever the pose rate
_SILENCE = 1.0  # seconds without news from the radio that end a stop, and leave odometry alone
_STILL = 0.5  # seconds for which ranges must have stayed the same to wait as long
_APPROACH = 1.0  # metres that a tracker must have come to know more than the stop's own ranges


class BodyState(Enum):
    STARTING = "starting"  # no pose yet
    MOVING = "moving"  # the pose is the tracker's
    STANDING = "standing"  # the pose is the fit of a stop
    LOST = "lost"  # there was a pose, and now there is none


class _Throttle:
    """Lets one of the times that are offered to it pass in each `period`, on average."""

    def __init__(self, period: float) -> None:
        self._period, self._due = period, -inf

    def is_due(self, time: float) -> bool:
        if time < self._due - TIME_STEP:
            return False
        self._due = max(self._due + self._period, time + self._period / 2)
        return True


class RigidBody:
    """The state of one body, whose tags are at `lever_arms` (tags, 3) in metres.

    Ranges must come in order of time, as must odometry. Without `poses`, it gives only stops.
    """

    def __init__(self, model: SiteModel, name: str, lever_arms: Array, poses: bool = True) -> None:
        self.model, self.name, self.lever_arms = model, name, lever_arms
        self.state = BodyState.STARTING
        self.why = ""  # why there is no pose, if there is none
        self.latest: PoseEstimate | None = None
        self.time = -inf  # of the latest range
        self.links: dict[tuple[int, int], Link] = {}
        self.stale, self.odometry = StaleRanges(), Odometry()
        self.supervisor = TrackSupervisor(model, self.lever_arms, self.odometry)
        self.stop = OpenStop(model, lever_arms, StopWindow(model.settings.stop_tolerance))
        self._departures, self._gives_poses = 0, poses
        self._standing: tuple[PoseEstimate, dict[int, str], Fix] | None = None  # the latest
        self._standstill = Standstill(model.settings.stop_tolerance)
        period = 1 / model.settings.pose_rate
        self._steps, self._poses = _Throttle(min(period, _STEP)), _Throttle(period)
        self._serial, self._now = 0, -inf
        self._batch = (inf, 0)  # the first time and the serial of the ranges since the last pose

    def add(self, time: float, tag: int, anchor: int, value: float, variance: float) -> None:
        """Takes one range. `tag` and `anchor` are indices, and an unknown `variance` is 0."""
        link = self.links.get((anchor, tag))
        if link is None:
            link = self.links[anchor, tag] = Link(anchor, tag, float(self.model.noises[anchor]))
        if self._batch[0] > time:
            self._batch = (time, self._serial)
        self._serial += 1
        self.time, link.serial, link.known_variance = time, self._serial, variance
        link.add(time, value)
        if not (link.repeats.run and self.stale.is_stale(link)):
            self.stop.window.add(link, time, value)

    def step(self, time: float) -> list[Fix]:
        """The fixes that are due at `time`: a stop that has just ended, then the running pose."""
        if not self._steps.is_due(time):
            return []
        time = self._now = max(time, self._now)
        links = self._sound_links(time)
        fixes = self._leave_if_moved(time, links)
        stands = self._is_stop() and not self.stop.window.is_suspect(links)
        self._track(time, links, stands)
        if self._poses.is_due(time):
            self.state = self._next_state(time, links, stands)
            carried = self._carried(links)
            fixes += self._pose(time, links, carried) if self._gives_poses else []
        return fixes

    def add_odometry(self, time: float, reported: Pose) -> list[Fix]:
        """Takes one pose of odometry, and returns the fixes that it brings."""
        self.odometry.add(time, reported)
        left = self._standstill.departure(time, self.odometry.latest)
        fixes = [] if left is None else self._leave(left, time)
        if self.supervisor.uses_odometry and time - self.time > _SILENCE:
            fixes += self.step(time)
        return fixes

    def finish(self) -> list[Fix]:
        """The stop that is under way. Ranges that never showed motion are one, however few."""
        fixes = self._leave_if_moved(self.time, self._sound_links(self.time))
        if self.stop.window.count and (self._is_stop() or not self._departures):
            fixes.append(self._finished())
        return fixes

    def active(self) -> list[Link]:
        """The links that are still being heard."""
        time, serial, count = self.time, self._serial, len(self.links)
        return [link for link in self.links.values() if link.is_active(time, serial, count)]

    def faults(self) -> dict[int, str]:
        """The anchors that are stuck or misplaced, by index."""
        return named(self.supervisor.misplaced) | {
            link.anchor: "stuck" for link in self.stale.stuck
        }

    def _sound_links(self, time: float) -> list[Link]:
        """The links that are being heard, and are not stuck."""
        active = self.active()
        if not self.model.paper:  # which takes every range as it comes
            self.stale.check(time, active, self.supervisor.tracker)
        stuck = self.stale.stuck
        return [link for link in active if link not in stuck] if stuck else active

    def _leave_if_moved(self, time: float, links: Sequence[Link]) -> list[Fix]:
        window = self.stop.window
        if self.stale.seconds(time) > _SILENCE and window.count:  # it may have gone anywhere
            return self._leave(inf, inf)
        departure = window.departure(links)
        return self._leave(*departure) if departure else []

    def _track(self, time: float, links: Sequence[Link], stands: bool) -> None:
        """Quiet links show a start at once, so the tracker can rest. Noisy ones need it."""
        window, tracker = self.stop.window, self.supervisor.tracker
        resting = stands and self.stop.fit is not None and window.is_quiet()
        # Before it is a stop, ranges that stay the same may as well wait, and count together.
        waits = not resting and tracker and time - tracker.time < _STILL and window.is_still(_STILL)
        if not (waits and self.odometry.at(time) is None and self.supervisor.is_sharp):
            self.supervisor.step(time, links, resting)

    def _next_state(self, time: float, links: Sequence[Link], stands: bool) -> BodyState:
        """The state in which the body has a pose, or else the one in which `why` says why not."""
        supervisor, self.why = self.supervisor, self._too_little(time, links)
        tracker = supervisor.tracker
        if not self.why:
            if stands and not (tracker and tracker.is_moving()):
                self._refit(time)
                if self.stop.fit:
                    return BodyState.STANDING
                self.why = "" if supervisor.uses_odometry else self.stop.why
            elif tracker is None:
                self.why = supervisor.why
            if tracker and not self.why:
                return BodyState.MOVING
        return BodyState.STARTING if self.state is BodyState.STARTING else BodyState.LOST

    def _pose(self, time: float, links: Sequence[Link], carried: PoseEstimate | None) -> list[Fix]:
        (start, serial), self._batch = self._batch, (inf, self._serial)
        if self.state is BodyState.STANDING:
            assert self.stop.shown is not None
            estimate = self.stop.shown
            estimate = fuse(estimate, carried, self.model.planar) if carried else estimate
            start, count = self.stop.window.start, self.stop.window.count
        elif self.state is BodyState.MOVING:
            estimate, count = self.supervisor.estimate(links), self._serial - serial
        else:
            self.latest = None
            return []
        if time - self.time > _SILENCE:
            estimate = replace(estimate, notes=("no ranges: odometry alone",))
        elif self.stale.sent_again:
            estimate = replace(estimate, notes=(SENT_AGAIN, *estimate.notes))
        self.latest, moving = estimate, self.state is BodyState.MOVING
        details = {"time": time, "start": min(start, time), "ranges": count, "moving": moving}
        fix = self._fix_of(estimate, details)
        if not fix.anchors and self.supervisor.is_unfounded:
            self.latest, self.state, self.why = None, BodyState.LOST, NO_POSITION
            return []
        return [self._placed(fix)]

    def _too_little(self, time: float, links: Sequence[Link]) -> str:
        """Why the `links` cannot carry a pose, or "" if they or odometry can."""
        if self.supervisor.uses_odometry:
            return ""
        heard = len({link.anchor for link in links})
        if self.stale.seconds(time) > BLIND:
            return SENT_AGAIN
        return too_few(heard) if heard < FEWEST_ANCHORS else ""

    def _is_stop(self) -> bool:
        vouched = self.odometry.at(self.stop.window.end) is not None
        return self.stop.window.lasted(self.model.settings.min_stop, vouched)

    def _leave(self, left: float, arrived: float) -> list[Fix]:
        following = self.stop.window.split(left, arrived)
        fixes = [self._finished()] if self.stop.window.count and self._is_stop() else []
        self.stop = OpenStop(self.model, self.lever_arms, following)
        self._departures += 1
        return fixes

    def _finished(self) -> Fix:
        stop, details = self.stop, self.stop.window.details(self.name)
        if (fit := stop.refit(self.supervisor.belief, self.stale.stuck)) is None:
            return Fix(None, None, stop.why, **details)
        self.supervisor.learn(fit)
        if stop.arrival and not (fit.consistent and contradict(fit, stop.arrival)):
            fit = fuse(fit, stop.arrival, self.model.planar)
        return fix_of(self.model, fit, self.faults(), **details)

    def _refit(self, time: float) -> None:
        """Fits the stop again once it has changed. One that overrules the tracker restarts it."""
        stop, supervisor, tracker = self.stop, self.supervisor, self.supervisor.tracker
        if stop.is_new and tracker and tracker.travelled > _APPROACH and self._departures:
            stop.approach = supervisor.estimate([])
        if not (fit := stop.look(supervisor.belief, self.stale.stuck, self._gives_poses)):
            return
        if tracker is None or (fit.consistent and contradict(fit, supervisor.estimate([]))):
            supervisor.restart(time, fit)

    def _carried(self, links: Sequence[Link]) -> PoseEstimate | None:
        """At a stop, the pose that odometry has brought there."""
        if self.state is not BodyState.STANDING or not self.supervisor.uses_odometry:
            return None
        carried = self.supervisor.estimate(links)
        if self._standstill.is_calm:
            self.stop.arrival = carried
        return carried

    def _fix_of(self, estimate: PoseEstimate, details: dict[str, Any]) -> Fix:
        """At a stop, most fixes differ from the last in their `details` alone."""
        faults, last = self.faults(), self._standing
        if last is None or last[0] is not estimate or last[1] != faults:
            fix = fix_of(self.model, estimate, faults, tag=self.name, **details)
            if estimate is not self.stop.shown:
                return fix
            last = self._standing = estimate, faults, fix
        fields = vars(last[2])
        copies = {name: fields[name].copy() for name in ("position", "covariance")}
        return Fix(**fields | copies | details)

    def _placed(self, fix: Fix) -> Fix:
        """A copy of `fix` with the place of the odometry's frame, once that can be told."""
        here = self.odometry.at(fix.time)
        if here is None or fix.yaw is None or fix.position is None:
            return fix
        place, yaw = Pose(complex(*fix.position[XY]), fix.yaw).then(here.to(self.odometry.origin()))
        return replace(fix, odom_origin=(place.real, place.imag, wrap(yaw)))
