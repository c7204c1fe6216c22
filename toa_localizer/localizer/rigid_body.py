"""One rigid body, a lone tag or a robot with tags: its stops, its track and its fixes."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.localizer.fix import Fix, fix_of
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS, too_few
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY
from toa_localizer.stops.standstill import Standstill
from toa_localizer.stops.window import TIME_STEP, StopWindow
from toa_localizer.tracking.fusion import contradict, fuse
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.supervisor import TrackSupervisor

_STEP = 0.05  # seconds: the tracker steps at least this often, whatever the pose rate
_SILENCE = 1.0  # seconds without a range after which odometry alone brings poses
# A stop is fitted again once it has this many times the ranges, which moves its mean noticeably.
_GROWTH = 1.05
# Or else after this share of its duration, but within these limits in seconds.
_REFIT_SHARE, _SOONEST_REFIT, _LATEST_REFIT = 1 / 50, 1.0, 10.0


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

    Ranges must come in order of time, as must odometry.
    """

    def __init__(self, model: SiteModel, name: str, lever_arms: Array) -> None:
        self.model, self.name, self.lever_arms = model, name, lever_arms
        self.links: dict[tuple[int, int], Link] = {}
        self.odometry = Odometry()
        self.supervisor = TrackSupervisor(model, self.lever_arms, self.odometry)
        self.time = -inf  # of the latest range
        self.latest: PoseEstimate | None = None
        self.why = ""  # why there is no pose, if there is none
        self.belief = model.prior
        self._window = StopWindow(model.settings.stop_tolerance)
        self._stop: PoseEstimate | None = None
        self._arrival: PoseEstimate | None = None  # the pose that odometry brought to the stop
        self._fitted = (-inf, 0)  # the window's end and count at its last fit
        self._ever_moved = False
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
        self._window.add(link, time, value)

    def step(self, time: float) -> list[Fix]:
        """The fixes that are due at `time`: a stop that has just ended, then the running pose."""
        if not self._steps.is_due(time):
            return []
        time = self._now = max(time, self._now)
        active = self.active()
        fixes = self._leave_if_moved(active)
        standing = self._is_stop() and not self._window.is_suspect(active)
        # Quiet links show a start at once, so the tracker can rest. Noisy ones need it to watch.
        resting = standing and self._stop is not None and self._window.is_quiet()
        self.supervisor.step(time, active, self.belief, resting)
        standing = standing and not (
            self.supervisor.tracker and self.supervisor.tracker.is_moving()
        )
        if self._poses.is_due(time) and (fix := self._pose(time, active, standing)):
            fixes.append(fix)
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
        fixes = self._leave_if_moved(self.active())
        if self._window.count and (self._is_stop() or not self._ever_moved):
            fixes.append(self._finished())
        return fixes

    def active(self) -> list[Link]:
        """The links that are still being heard."""
        time, serial, count = self.time, self._serial, len(self.links)
        return [link for link in self.links.values() if link.is_active(time, serial, count)]

    def _is_stop(self) -> bool:
        vouched = self.odometry.at(self._window.end) is not None
        return self._window.lasted(self.model.settings.min_stop, vouched)

    def _leave_if_moved(self, active: Sequence[Link]) -> list[Fix]:
        departure = self._window.departure(active)
        return self._leave(*departure) if departure else []

    def _leave(self, left: float, arrived: float) -> list[Fix]:
        following = self._window.split(left, arrived)
        fixes = [self._finished()] if self._window.count and self._is_stop() else []
        self._window, self._fitted = following, (-inf, 0)
        self._stop = self._arrival = None
        self._ever_moved = True
        return fixes

    def _fit_window(self) -> PoseEstimate:
        return fit_stop(
            self.model, self._window.ranges(self.lever_arms), self.supervisor.informed(self.belief)
        )

    def _finished(self) -> Fix:
        details = self._window.details(self.name)
        try:
            fit = self._fit_window()
        except GeometryError as error:
            return Fix(None, None, str(error), **details)
        self.belief = fit.belief or self.belief
        if self._arrival and not (fit.consistent and contradict(fit, self._arrival)):
            fit = fuse(fit, self._arrival, self.model.planar)
        return fix_of(self.model, fit, **details)

    def _refit(self, time: float) -> None:
        """Fits the stop again once it has grown enough to change."""
        window, (end, count) = self._window, self._fitted
        patience = min(
            max((window.end - window.start) * _REFIT_SHARE, _SOONEST_REFIT), _LATEST_REFIT
        )
        if window.count < _GROWTH * count and window.end - end < patience:
            return
        self._fitted = (window.end, window.count)
        try:
            fit = self._fit_window()
        except GeometryError as error:
            self._stop, self.why = None, str(error)
            return
        self._stop, window.blocked = fit, fit.blocked | fit.left_out
        window.expected = lambda link: fit.expected_range(
            self.model, link.anchor, self.lever_arms[link.tag]
        )
        tracker = self.supervisor.tracker
        if tracker is None or (fit.consistent and contradict(fit, tracker.estimate([]))):
            self.supervisor.restart(time, fit, self.belief)

    def _pose(self, time: float, active: Sequence[Link], standing: bool) -> Fix | None:
        heard, window = len({link.anchor for link in active}), self._window
        start, serial = self._batch
        self._batch = (inf, self._serial)
        self.latest = None
        if heard < FEWEST_ANCHORS and not self.supervisor.uses_odometry:
            self.why = too_few(heard)
            return None
        if standing:
            self._refit(time)
        tracker = self.supervisor.tracker
        if standing and self._stop:
            fit, start, count = self._stop, window.start, window.count
            if tracker and self.supervisor.uses_odometry:
                carried = tracker.estimate(active)
                fit = fuse(fit, carried, self.model.planar)
                self._arrival = carried if self._standstill.is_calm else self._arrival
        elif tracker and (self.supervisor.uses_odometry or not standing):
            fit, count = (
                replace(tracker.estimate(active), notes=self.supervisor.notes),
                self._serial - serial,
            )
        else:
            self.why = self.why if standing else self.supervisor.why
            return None
        if time - self.time > _SILENCE:
            fit = replace(fit, notes=("no ranges: odometry alone",))
        self.latest, self.why = fit, ""
        details = {"time": time, "start": min(start, time), "ranges": count, "moving": not standing}
        return self._placed(fix_of(self.model, fit, tag=self.name, **details))

    def _placed(self, fix: Fix) -> Fix:
        """A copy of `fix` with the place of the odometry's frame, once that can be told."""
        here = self.odometry.at(fix.time)
        if here is None or fix.yaw is None or fix.position is None:
            return fix
        place, yaw = Pose(complex(*fix.position[XY]), fix.yaw).then(here.to(self.odometry.origin()))
        return replace(fix, odom_origin=(place.real, place.imag, wrap(yaw)))
