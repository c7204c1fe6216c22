"""One hypothesis of where a body is: a pose filter, and the state of each of its links."""

from collections.abc import Sequence
from copy import copy
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import Fault, notes_of
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link import Link
from toa_localizer.radio.link_errors import BLOCKED, blocked_and_left_out
from toa_localizer.radio.outside import outward_covariance
from toa_localizer.radio.priors import UNEVEN_FLOOR, UNTRIMMED_OFFSET, UNTRIMMED_SCALE
from toa_localizer.radio.range_model import PIVOT, PredictedRanges, turned
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import (
    BIAS,
    DISTANCE_ERROR,
    POSE,
    POSE_AND_BIAS,
    POSITION,
    XY,
    YAW,
    Z,
    free_axes,
)
from toa_localizer.radio.unseen_errors import site_error
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.heard_links import HeardLinks
from toa_localizer.tracking.measurement import LastingError
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.prediction import Move
from toa_localizer.tracking.ranges.link_monitor import (
    OFF,
    RESIDUAL,
    WALL,
    LinkMonitor,
    disagreeing,
)
from toa_localizer.tracking.ranges.map_reader import MapReader
from toa_localizer.tracking.ranges.range_errors import RangeErrors
from toa_localizer.tracking.ranges.range_measurement import (
    RangeMeasurement,
    common_terms,
    range_rows,
)
from toa_localizer.tracking.tracker_step import Correction, Readout, StepResult, tracker_step

StepArguments = tuple[FilterBank, Move, Correction | None, Readout]


# The share of a link error's variance that is left once a tracker has averaged a stretch of ranges.
_AVERAGED = 0.1
_FEWEST_LEVELS = 5  # two coordinates, the common term, and two to spare


class Tracker:
    """Feeds a `filter` the ranges of the links that are `heard`, in a site with `site_errors`.

    The filter starts at the `fit` of a body whose tags are at `lever_arms` (tags, 3). Without a
    heading, it follows the tag that the fit has located.
    """

    def __init__(
        self,
        model: SiteModel,
        pose_filter: PoseFilter,
        fit: PoseEstimate,
        lever_arms: Array,
        heard: HeardLinks,
        site_errors: SiteErrors,
    ) -> None:
        self.filter = pose_filter
        self.monitor = LinkMonitor()
        self.map = MapReader()
        self.born = pose_filter.time
        self.has_yaw = fit.has_yaw
        self.lever_arm = fit.lever_arm  # the point on the body that it follows
        self.knows_height = False  # whether an altimeter gives it
        self.heard = heard
        self.errors = RangeErrors(
            0.0, 0.0, 0.0, has_delays=bool(site_errors.delays), has_walls=False
        )
        self.site_error = 0.0  # the link error with what the site's walls add
        self._model = model
        self._site_errors = site_errors
        self._lever_arms = lever_arms * (fit.has_yaw, fit.has_yaw, 1.0)
        self.pose = pose_filter.bank.moments(POSE_AND_BIAS)  # as of the last step, for reports
        self.adopt(site_errors)
        self._read_map()
        if delays := site_errors.delays:
            anchors = sorted({link.anchor for link in heard.links})
            pose_filter.set_aside[self.errors.delay.name] = delays.marginals()
            entries = [*np.r_[BIAS], *pose_filter.entries(self.errors.delay, anchors)]
            pose_filter.start(entries, delays.over(anchors))
        self.pose = tracker_step(*self.step_arguments(self.born, [], is_best=False)).pose

    @property
    def age(self) -> float:
        return self.filter.time - self.born

    def adopt(self, site_errors: SiteErrors) -> None:
        """Takes the size of the link errors and the shares of their kinds from `site_errors`."""
        links = self.heard.links
        noise = median(link.noise for link in links)
        summary = site_errors.summary(noise)
        # With time differences, weak geometry would magnify errors that are not there.
        nominal = site_errors.link_error if links[0].group is None else summary.size
        errors = self.errors._replace(nominal=nominal, noise=max(noise, self.errors.noise))
        # Fits count the anchors' delays as link error. What exceeds that of such radios is taken
        # for delays, as far as those can be so large.
        usual = min(summary.size, site_errors.expected_error(noise))
        size = max(usual**2, summary.size**2 - errors.delay.variance) ** 0.5
        self.errors = errors._replace(size=size)
        distances = np.linalg.norm(self.heard.anchors - self.pose.mean[POSITION], axis=1)
        self.monitor.usual_range = usual_range = median(distances.tolist())
        self.monitor.shares = summary.shares
        with_walls = site_error(summary.shares, summary.size, nominal, usual_range)
        self.site_error = with_walls if nominal else 0.0
        self._site_errors = site_errors

    def follow_odometry(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. It shows the ranges' scale and offset, which it frees."""
        self.filter.use(motion)
        if wheel_error := self._site_errors.wheel_error:
            mean, variance = wheel_error
            self.filter.start([DISTANCE_ERROR], Gaussian(np.array([mean]), np.array([[variance]])))
        if self.errors.has_walls:  # or odometry would carry the averaged position's error for ever
            self.filter.bank.covariances[:, XY, XY] /= _AVERAGED
        error = self._model.site.calibration.scale_error if self.errors.nominal else 0.0
        gross = LastingError("scale", (UNTRIMMED_SCALE * error) ** 2, usual=(error / 3) ** 2)
        self.filter.loosen(gross, None, BIAS, np.array([PIVOT, 1.0, 0.0]))
        error = self._model.site.calibration.offset_error if self.errors.nominal else 0.0
        gross = LastingError("offset", (UNTRIMMED_OFFSET * error) ** 2, usual=(error / 3) ** 2)
        self.filter.loosen(gross, None, BIAS, np.array([1.0, 0.0, 0.0]))

    def hear(self, heard: HeardLinks) -> None:
        """Follows other links from now on, and drops the errors of those that are gone."""
        self.heard = heard
        for error, keys in self.errors.of(heard.links):
            self.filter.keep(error.name, keys)

    def step_arguments(self, time: float, new: Sequence[Link], is_best: bool) -> StepArguments:
        """Those of its `tracker_step` to `time`, where the links that are `new` have ranges.

        Unless it `is_best`, its residuals show that it is elsewhere, and not that there are walls.
        """
        correction = self._correction(time, new) if new else None
        others = [link for link in self.heard.links if link not in new]
        readout = Readout(
            self.heard.anchors,
            self.monitor.rows(others) if is_best else None,
            tuple(self.filter.constants().values()),
            self.errors.link_error,
            self.site_error,
            self._axes().stop,
        )
        return self.filter.bank, self.filter.move_to(time), correction, readout

    def take(self, result: StepResult, new: Sequence[Link]) -> None:
        """Takes the `result` of that step."""
        self.filter.bank, rows, self.pose = result
        if rows is not None:
            self.monitor.update(new, rows, self.errors.link_error)
            self._read_map()

    def lean(self, before: Array, lever_arms: Array) -> None:
        """Takes the tags' `lever_arms` (tags, 3) on a body whose tilt has changed from `before`."""
        self._lever_arms = lever_arms * (self.has_yaw, self.has_yaw, 1.0)
        moved = {complex(*old): complex(*new) for old, new in zip(before[:, XY], lever_arms[:, XY])}
        if not self.has_yaw:
            self.lever_arm = moved.get(self.lever_arm, self.lever_arm)

    def position(self) -> Gaussian:
        """The position (3,), with the filter's own covariance.

        For a body with one tag it is the tag's, as fits and trackers without a heading give that.
        """
        mean, covariance = self.filter.bank.moments(POSE)
        if len(self._lever_arms) == 1 and self.has_yaw:
            arm = turned(self._lever_arms[0], mean[YAW])
            mean[XY] += arm.real, arm.imag
        return Gaussian(mean, covariance).part(POSITION)

    def unexplained(self, rows: Array) -> Array:
        """(L,): which links of these `rows` disagree with the pose, or agree by a thick wall."""
        return disagreeing(rows) | (rows[:, WALL] > BLOCKED * self.errors.link_error)

    def bears_out_odometry(self) -> bool:
        """Whether it follows that, most links agree, and the mode for a failure predicts worse."""
        if self.filter.motion.has_velocity or self.filter.bank.weights[-1] > 1 / 2:
            return False
        rows = self.monitor.rows(self.heard.links)
        return bool(2 * np.count_nonzero(rows[:, OFF]) < len(rows))

    def is_pinned(self) -> bool:
        """Whether the links that agree hold the position, so that it cannot slide."""
        links = self.heard.links
        agreeing = len(links) - np.count_nonzero(disagreeing(self.monitor.rows(links)))
        needed = self._axes().stop + (links[0].group is not None)
        return bool(agreeing >= needed)

    def estimate(self) -> PoseEstimate:
        """The pose of the last step, with the state of each link."""
        links, free = self.heard.links, self._axes()
        state, covariance = self.pose.mean.copy(), self.pose.covariance.copy()
        if links[0].group is not None:
            covariance[free, free] += outward_covariance(
                state, covariance, self.heard.anchors, free
            )
        if self.knows_height:
            covariance[Z, Z] += UNEVEN_FLOOR**2
        rows = self.monitor.rows(links)
        anchors = [link.anchor for link in links]
        is_coasting = 2 * np.count_nonzero(rows[:, OFF]) > len(links)
        estimate = PoseEstimate(
            state,
            covariance,
            has_yaw=self.has_yaw and covariance.item(YAW, YAW) < MAX_YAW_VARIANCE,
            residuals=dict(zip(anchors, rows[:, RESIDUAL].tolist())),
            notes=notes_of(Fault.COASTING) if is_coasting else {},
            lever_arm=self.lever_arm,
        )
        if not np.count_nonzero(off := self.unexplained(rows)):
            return estimate
        errors = np.hypot(self.errors.link_error, [link.noise for link in links])
        blocked, left_out = blocked_and_left_out(rows[:, RESIDUAL], errors)
        return estimate._replace(
            blocked=frozenset(np.array(anchors)[off & blocked].tolist()),
            left_out=frozenset(np.array(anchors)[off & left_out].tolist()),
        )

    def mirrored(self, plane: AnchorPlane) -> "Tracker":
        """A new tracker that is this one's mirror image in `plane`."""
        image = copy(self)
        image.filter = self.filter.mirrored(plane)
        image.monitor = self.monitor.copy()
        image.pose = tracker_step(*image.step_arguments(self.filter.time, [], False)).pose
        return image

    def _read_map(self) -> None:
        body = self.pose.mean, self._lever_arms, self.has_yaw
        self.map = self.map.at(self._model, *body, self.heard.links)

    def _axes(self) -> slice:
        """The coordinates that rest on the ranges."""
        return free_axes(self.filter.planar or self.knows_height)

    def _correction(self, time: float, new: Sequence[Link]) -> Correction:
        if not self.errors.has_walls:
            self._allow_for_delays()
        model, errors = self._model, self.errors
        has_arms = np.count_nonzero(self._lever_arms)
        position, misplaced = self.pose.mean[POSITION], self._site_errors.misplaced
        ranges = RangeMeasurement(
            model,
            range_rows(model, new, position, misplaced, self.map.errors),
            self._lever_arms[[link.tag for link in new]] if has_arms else None,
            common_terms(new),
            self.monitor.history(time, new, errors.link_error),
            errors.has_walls,
        )
        entries = np.array([self.filter.entries(error, keys) for error, keys in errors.of(new)])
        if not errors.has_walls:
            return Correction(ranges, entries, None)
        by_anchor, keys = errors.of(self.heard.links)[0]
        return Correction(ranges, entries, np.array(self.filter.entries(by_anchor, keys)))

    def _allow_for_delays(self) -> None:
        """Follows delays and walls once they can be told from a move.

        That takes odometry, or a known height. Time differences also need two anchors to spare, as
        their geometry would magnify a wrong guess of which link is off.
        """
        links, is_driven = self.heard.links, not self.filter.motion.has_velocity
        has_enough = links[0].group is None or len({k.anchor for k in links}) >= _FEWEST_LEVELS
        if self.errors.nominal and has_enough and (self._axes() == XY or is_driven):
            is_late = is_driven and not (self.filter.planar or self.errors.has_delays)
            self.errors = self.errors._replace(has_delays=True, has_walls=True)
            if is_late:
                self._tie_to_delays()

    def _tie_to_delays(self) -> None:
        """Correlates the position with the anchors' delays, by what each has done to it so far.

        Odometry would otherwise carry that error for ever.
        """
        anchors = sorted({link.anchor for link in self.heard.links})
        mean, P = self.filter.bank.moments(POSE_AND_BIAS)
        places = self._model.anchors[anchors]
        predicted = PredictedRanges(mean[None, POSE], places, None, mean[BIAS])
        H = np.c_[predicted.by_pose(), predicted.by_bias]
        noise = _AVERAGED * self.errors.link_error**2 * np.eye(len(anchors))
        gains = np.linalg.solve(H @ P @ H.T + noise, H @ P)
        for anchor, gain in zip(anchors, gains):
            self.filter.loosen(self.errors.delay, anchor, POSITION, -gain[POSITION])
