"""Turns a body's running estimates into fixes, at the pose rate."""

from collections.abc import Mapping
from math import inf

from toa_localizer.arrays import wrap
from toa_localizer.faults import Fault
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.localizer.fix import Fix, fix_of
from toa_localizer.pose import Pose
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, YAW
from toa_localizer.stops.stop_window import TIME_STEP, StopWindow
from toa_localizer.tracking.odometry import Odometry


class Throttle:
    """Lets one of the times that are offered to it pass in each `period`, on average."""

    def __init__(self, period: float) -> None:
        self._period, self.due = period, -inf

    def is_due(self, time: float) -> bool:
        if time < self.due - TIME_STEP:
            return False
        on_time, earliest = self.due + self._period, time + self._period / 2
        self.due = on_time if on_time > earliest else earliest
        return True


class Reporter:
    """Makes the running fixes of the body `name`."""

    def __init__(self, model: SiteModel, name: str, odometry: Odometry) -> None:
        self._model, self._name, self._odometry = model, name, odometry
        self._rate = Throttle(1 / model.settings.pose_rate)
        self._first, self._count = inf, 0  # of the ranges since a fix was last due
        self._batch = inf, 0  # the same for the fix that is due

    def count_range(self, time: float, count: int) -> None:
        self._count += count
        if time < self._first:
            self._first = time

    def is_due(self, time: float) -> bool:
        """Whether a fix is due. If it is, the ranges so far are its own."""
        if due := self._rate.is_due(time):
            self._batch, self._first, self._count = (self._first, self._count), inf, 0
        return due

    def fix(
        self,
        time: float,
        estimate: PoseEstimate,
        faults: Mapping[int, Fault],
        stop: StopWindow | None,
    ) -> Fix:
        """The running fix of `estimate`, in motion or at a `stop`."""
        start, count = (stop.start, stop.count) if stop else self._batch
        return fix_of(
            self._model,
            estimate,
            faults,
            time=time,
            start=min(start, time),
            ranges=count,
            tag=self._name,
            moving=stop is None,
            odom_origin=self._odom_origin(time, estimate),
        )

    def _odom_origin(self, time: float, estimate: PoseEstimate) -> tuple[float, ...] | None:
        if not (estimate.has_yaw and (reported := self._odometry.reported_at(time))):
            return None
        place = complex(*(estimate.state[XY] + self._model.origin[XY]))
        frame = Pose(place, estimate.state.item(YAW)).frame_of(reported)
        return frame.place.real, frame.place.imag, wrap(frame.yaw)
