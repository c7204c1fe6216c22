"""Stop or motion: the states of a body, and every transition between them."""

from collections.abc import Callable, Sequence
from enum import Enum
from math import inf

from toa_localizer.pose import Pose
from toa_localizer.radio.link import Heard, Link
from toa_localizer.radio.settings import Settings
from toa_localizer.stops.recent_ranges import RecentRanges
from toa_localizer.stops.standstill import Standstill
from toa_localizer.stops.steady_height import SteadyHeight
from toa_localizer.stops.stop_window import StopWindow
from toa_localizer.tracking.altimeter.ground import Reading
from toa_localizer.tracking.track_manager import BLIND

# Seconds over which a brisk move is looked for. A stop's first ranges are found within them.
_RECENT = 0.55
# A body that has crept out of a window of less than so many seconds may be creeping still. So the
# next is a stop only once it has lasted so many times as long.
_LONGEST_CREEP, _CREEP_MARGIN = 8.0, 1.5


MISSED = 2.5  # times its usual interval or sleep, after which a tag is missed


class BodyState(Enum):
    STARTING = "starting"  # no pose yet
    MOVING = "moving"  # the pose is the tracker's
    STANDING = "standing"  # the pose is the fit of a stop
    LOST = "lost"  # there was a pose, and now there is none


class StateMachine:
    """Decides whether a body stands or moves. While it has no pose, `why` says why.

    Its `window` holds the ranges since the body last moved, and any motion begins a new one. While
    the body plainly moves, each would end at once, so the window stays empty. `odometry` gives the
    pose at a time, while there is one to rely on.
    """

    def __init__(self, settings: Settings, odometry: Callable[[float], Pose | None]) -> None:
        self.state, self.why = BodyState.STARTING, ""
        self.window, self.has_moved = StopWindow(settings.stop_tolerance), False
        self.standstill = Standstill(settings.stop_tolerance)
        self.without_pose: dict[str, float] = {}  # seconds, by cause
        self.sleep = self._awake = 0.0  # seconds
        self._min_stop, self._odometry = settings.min_stop, odometry
        self._steady, self._hovers = SteadyHeight(settings.stop_tolerance), settings.hover
        self._recent = RecentRanges(min(_RECENT, settings.min_stop / 2), settings.stop_tolerance)
        self._is_brisk, self._arrived = False, -inf  # no stop can have begun before that time

    def add(self, ranges: list[Heard]) -> None:
        self._recent.add(ranges)
        if not self._is_brisk:
            self.window.add(ranges)

    def watch_ranges(self, links: Sequence[Link], blind: bool) -> None:
        """Ends the window if the `links` show motion, or if they are `blind` and could not."""
        recent, was_brisk = self._recent, self._is_brisk
        recent.step()
        self._is_brisk = not blind and recent.show_motion(self.window.start)
        if blind and (self.window.count or was_brisk):
            self._interrupt(inf, inf)
        elif self._is_brisk and not was_brisk:
            self._split(inf, inf)
        elif was_brisk and not self._is_brisk:
            for ranges in recent.since(self._arrived):
                self.window.add(ranges)
                self._watch_window(links)
        elif not was_brisk:
            self._watch_window(links)

    def watch_odometry(self, time: float, robot: Pose) -> None:
        """Ends the window if the odometry's latest pose, `robot`, shows motion."""
        if (left := self.standstill.departure(time, robot)) is not None:
            self._interrupt(left, time)

    def watch_height(self, reading: Reading) -> None:
        """Ends the window if an altimeter's `reading` shows motion."""
        if (left := self._steady.departure(reading.time, reading.z, reading.noise)) is not None:
            self._interrupt(left, reading.time)

    def is_stop(self, window: StopWindow) -> bool:
        """Whether a `window` has lasted long enough for a stop, and would have shown motion."""
        if self._hovers:
            return False
        return window.lasted(self._min_stop, self._odometry(window.end) is not None)

    def stands(self, links: Sequence[Link]) -> bool:
        """Whether the present window is a stop, and its latest ranges do not look like motion."""
        return self.is_stop(self.window) and not self.window.is_suspect(links)

    def wait(self, seconds: float) -> None:
        """Counts the `seconds` since the last transition, if they had no pose.

        A tag that wakes just for a moment saves its battery, and its usual `sleep` is no outage.
        """
        why, self._awake = self.why, self._awake + (seconds if seconds <= BLIND else 0.0)
        if BLIND < seconds < inf:
            if self._awake < BLIND and seconds < MISSED * (self.sleep or inf):
                self.sleep = seconds
            else:
                why = why or "no ranges came"
            self._awake = 0.0
        if seconds < inf and why:
            self.without_pose[why] = self.without_pose.get(why, 0.0) + seconds

    def transition(
        self, *, stands: bool, carried: bool, no_ranges: str, no_fit: str, no_track: str
    ) -> None:
        """Goes to the next state, for a body that `stands` or not.

        It is `carried` if its tracker needs no fit: with odometry, or with too few anchors for one.
        Each `no_...` says why the ranges, the stop's fit or the trackers give no pose, or is "".
        """
        if no_ranges:
            state, self.why = BodyState.LOST, no_ranges
        elif stands and not no_fit:
            state, self.why = BodyState.STANDING, ""
        elif stands and not carried:
            state, self.why = BodyState.LOST, no_fit
        else:
            state, self.why = BodyState.LOST if no_track else BodyState.MOVING, no_track
        if state is not BodyState.LOST or self.state is not BodyState.STARTING:
            self.state = state

    def _watch_window(self, links: Sequence[Link]) -> None:
        window = self.window
        if departure := window.departure(links):
            seconds = window.end - window.start
            is_creeping = seconds < _LONGEST_CREEP and window.has_crept()
            self._split(*departure)
            self._arrived = departure[1]
            self.window.least_seconds = _CREEP_MARGIN * seconds if is_creeping else 0.0

    def _interrupt(self, left: float, arrived: float) -> None:
        """Begins anew for another reason than the ranges, so that no earlier ones may come back."""
        self._split(left, arrived)
        self._recent.clear()
        self._is_brisk = False

    def _split(self, left: float, arrived: float) -> None:
        self.window, self.has_moved = self.window.split(left, arrived), True
