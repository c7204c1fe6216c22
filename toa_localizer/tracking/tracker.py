"""One hypothesis of where a body is: a pose filter, and what it has learned about the links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import dist
from operator import attrgetter
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import Fault, notes_of
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.error_model import NOMINAL, UNTRIMMED_SCALE
from toa_localizer.radio.link import Link
from toa_localizer.radio.link_errors import BLOCKED, blocked_and_left_out
from toa_localizer.radio.outside import outward_covariance
from toa_localizer.radio.range_model import PIVOT, PredictedRanges
from toa_localizer.radio.state import (
    BIAS,
    POSE,
    POSE_AND_BIAS,
    POSITION,
    XY,
    YAW,
    Z,
    free_axes,
)
from toa_localizer.radio.unseen_errors import site_error
from toa_localizer.together import in_turn, together
from toa_localizer.tracking.altimeter.height_measurement import AIR, FLOOR, ODOMETRY_ZERO, UNEVEN
from toa_localizer.tracking.error_states import SLOTS
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import LastingError
from toa_localizer.tracking.motion_models import MotionModel
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.ranges.correction import Surroundings, corrected
from toa_localizer.tracking.ranges.link_monitor import LENGTH, RESIDUAL, WALL, LinkMonitor
from toa_localizer.tracking.ranges.multipath import OWN, Multipath
from toa_localizer.tracking.ranges.outlook import Outlook, Shape, widened
from toa_localizer.tracking.ranges.range_measurement import pending_ranges

# Odometry carries a position for ever, and with it what the anchors' delays did to the fit that
# started it. So its covariance is widened by this factor. In 3D that would spread the height over
# metres, where ranges are far from linear, so there the position is tied to the delays instead.
_UNPINNED = 10.0
# The key of a gross error in the ranges' scale, which most radios do not have.
_SCALE = "scale"
# So many links correct the filter at once. Each has up to four errors.
_AT_ONCE = SLOTS // 4
_NONE, _ANCHOR_OF = frozenset[int](), attrgetter("anchor")


@dataclass(eq=False)
class Tracker:
    """Feeds ranges to a `filter`. It judges the `links`, and learns their `multipath`."""

    knowledge: SiteKnowledge
    filter: PoseFilter
    links: LinkMonitor
    multipath: Multipath
    lever_arms: Array  # (tags, 3) from the point that it follows
    has_yaw: bool
    lever_arm: complex  # that point on the body: without a heading, it follows a tag
    born: float
    unseen: float = 0.0  # the link error of which a part looks like a displacement
    knows_height: bool = False  # whether an altimeter has given it
    _circumstances: tuple[object, ...] = ()  # what `_adapt` last saw
    # What the last correction has worked out: the `position`, and the pose to report if the one
    # before it was reported too.
    _position: tuple[Array, Array] | None = None
    _pose: Sequence[Array] = ()
    _was_reported: bool = False
    _active: Sequence[Link] = ()
    _active_anchors: Sequence[int] = ()

    @property
    def age(self) -> float:
        return self.filter.time - self.born

    def follow_odometry(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. It measures the ranges' scale, so that is left freer."""
        self.filter.use(motion)
        if self.filter.planar or self.multipath.delay:
            self.filter.bank.covariances[:, XY, XY] *= _UNPINNED
        _, error, _ = np.diag(self.knowledge.model.prior.covariances[NOMINAL]) ** 0.5
        gross = LastingError([_SCALE], (UNTRIMMED_SCALE * error) ** 2, usual=(error / 3) ** 2)
        self.filter.loosen(gross, BIAS, np.array([PIVOT, 1.0, 0.0]))

    def predict(self, time: float) -> None:
        """The prediction step."""
        self.multipath.learn(time - self.filter.time)
        self.filter.predict(time)

    async def correct(self, heard: Sequence[Link], active: Sequence[Link], anchors: Array) -> None:
        """The correction step, by the links just `heard`. The `active` ones lead to `anchors`."""
        await in_turn()
        if self._circumstances != (now := self._circumstances_of(active)):
            self._circumstances = now
            self._adapt(active)
        own, multipath, model = self.filter, self.multipath, self.knowledge.model
        for first in range(0, len(heard), _AT_ONCE):
            links = heard[first : first + _AT_ONCE]
            times, ranges = pending_ranges(links, self.lever_arms, self.knowledge.belief.misplaced)
            dependence = own.dependence(times, errors := multipath.errors(links))
            history = self.links.history(own.time, links, multipath.link_error)
            entries = own.entries_of(self._active_anchors) if multipath.delay else None
            law = np.array([errors[OWN].variance, errors[OWN].length, own.way])
            known = Surroundings(anchors, entries, multipath.slopes.get(links), law)
            is_wanted = self._was_reported and links == active
            outlook, shape = self._outlook() if is_wanted else (None, None)
            given = *own.hand_over(), dependence, ranges, history, known, outlook
            found = await together(corrected, *given, model=model, motion=own.motion, shape=shape)
            means, P, weights, rows, slopes, numbers, position, spread, *self._pose = found
            way, *gradient = numbers.tolist()
            own.take_back(FilterBank(means, P, weights), way)
            self._position, self._was_reported = (position, spread), False
            self.links.table.put(links, rows)
            multipath.slopes.put(links, slopes)
            multipath.weigh(gradient)

    def lean(self, before: Array, lever_arms: Array) -> None:
        """Takes the tags' `lever_arms` (tags, 3) on a body whose tilt has changed from `before`."""
        self.lever_arms = lever_arms * (self.has_yaw, self.has_yaw, 1.0)
        moved = {complex(*old): complex(*new) for old, new in zip(before[:, XY], lever_arms[:, XY])}
        if not self.has_yaw:
            self.lever_arm = moved.get(self.lever_arm, self.lever_arm)

    def position(self) -> tuple[Array, Array]:
        """The position (3,) and the filter's own covariance of it."""
        if self._position and self.filter.is_untouched:
            return self._position
        return self.filter.bank.moments(POSITION)

    def spread(self) -> Array:
        """That covariance as the last ranges left it, which needs no prediction."""
        return (self._position or self.position())[1]

    def unexplained(self, links: Sequence[Link]) -> list[Link]:
        """Those of `links` that disagree with the pose, or agree only by a thick wall."""
        off, walls = self.links.disagreeing(links), self.links.column(links, WALL)
        if not walls or max(walls) <= (thick := BLOCKED * self.multipath.link_error):
            return off
        return [link for link, wall in zip(links, walls) if wall > thick or link in off]

    def is_coasting(self, links: Sequence[Link]) -> bool:
        """Whether the latest ranges of most `links` have missed the pose."""
        return 2 * len(self.links.disagreeing(links, 1)) > len(links)

    async def estimate(
        self, active: Sequence[Link], anchors: Array, rival: bool = False
    ) -> PoseEstimate:
        """The present pose among `anchors` (M, 3), with the state of each of the `active` links.

        A `rival`'s residuals show that it is elsewhere, and not that there are walls.
        """
        size, own, pose = self.multipath.link_error, self.filter, self._pose
        self._pose, self._was_reported = (), not rival
        if rival or not (pose and own.is_untouched):
            (outlook, shape), links = self._outlook(), self.links.table.get(self._active)
            given = own.bank, outlook, anchors, None if rival else links
            pose = await together(widened, *given, shape=shape)
        (state, covariance), by_ranges = pose, free_axes(own.planar or self.knows_height)
        if self._active and self._active[0].group is not None:
            covariance[by_ranges, by_ranges] += outward_covariance(
                state, covariance, anchors, by_ranges
            )
        if self.knows_height:
            covariance[Z, Z] += UNEVEN**2
        blocked = left_out = _NONE
        residuals = self.links.column(active, RESIDUAL)
        if off := self.unexplained(active):
            misses = np.array([residuals[active.index(link)] for link in off])
            blocked, left_out = (
                frozenset(link.anchor for link, named in zip(off, own) if named)
                for own in blocked_and_left_out(misses, np.hypot(size, [k.noise for k in off]))
            )
        return PoseEstimate(
            state,
            covariance,
            has_yaw=self.has_yaw and bool(covariance[YAW, YAW] < MAX_YAW_VARIANCE),
            residuals=dict(zip(map(_ANCHOR_OF, active), residuals)),
            blocked=blocked,
            left_out=left_out,
            notes=notes_of(Fault.COASTING) if self.is_coasting(active) else {},
            lever_arm=self.lever_arm,
        )

    def mirrored(self, plane: AnchorPlane) -> "Tracker":
        """A new tracker that is this one's mirror image in `plane`."""
        links, multipath = self.links.copy(), self.multipath.copy()
        return replace(self, filter=self.filter.mirrored(plane), links=links, multipath=multipath)

    def _outlook(self) -> tuple[Outlook, Shape]:
        own, (entries, counts, priors) = self.filter, self.filter.constants()
        shape = Shape(counts, own.planar, free_axes(own.planar or self.knows_height).stop)
        return Outlook(entries, priors, self.multipath.link_error, self.unseen), shape

    def _unpin(self, active: Sequence[Link]) -> None:
        """Ties the position to the anchors' delays, by what each has done to it so far."""
        own, model = self.filter, self.knowledge.model
        anchors = sorted({link.anchor for link in active})
        mean, P = own.bank.moments(POSE_AND_BIAS)
        predicted = PredictedRanges(mean[None, POSE], model.anchors[anchors], None, mean[BIAS])
        H, free = np.c_[predicted.by_pose(), predicted.by_bias], free_axes(own.planar)
        H[:, free.stop : YAW] = 0.0
        noise = self.multipath.link_error**2 / _UNPINNED * np.eye(len(anchors))
        gains = np.linalg.solve(H @ P @ H.T + noise, H @ P)
        for anchor, gain in zip(anchors, gains):
            own.loosen(self.multipath.delay_of(anchor), free, -gain[free])

    def _lengths(self, links: Sequence[Link]) -> list[float]:
        """Their latest ranges, or the distances if those are levels."""
        if links[0].group is None:
            return [link.value for link in links]
        position, anchors = self.position()[0], self.knowledge.model.anchors
        known = zip(links, self.links.column(links, LENGTH))
        return [length or dist(position, anchors[link.anchor]) for link, length in known]

    def _circumstances_of(self, active: Sequence[Link]) -> tuple[object, ...]:
        return self.knowledge.lessons, self.filter.motion, self.knows_height, *active

    def _adapt(self, active: Sequence[Link]) -> None:
        """Takes up what the site has taught, and drops the errors of links that are gone."""
        knowledge, own, noise = self.knowledge, self.filter, median(k.noise for k in active)
        self._active, self._active_anchors = list(active), [link.anchor for link in active]
        radios, distance = knowledge.belief.summary(noise), median(self._lengths(active))
        self.links.usual_range = distance
        if active[0].group is not None:  # weak geometry would magnify errors that are not there
            self.multipath.nominal = radios.size
        on_site = radios.shares, radios.size, self.multipath.nominal, distance
        self.unseen = site_error(*on_site) if radios.size else 0.0
        # Where only the ranges give the height, a delay looks like a change of it.
        if own.planar or self.knows_height or not own.motion.has_velocity:
            is_new = not self.multipath.delay
            self.multipath.allow_for_delays(noise)
            if is_new and self.multipath.delay and not (own.planar or own.motion.has_velocity):
                self._unpin(active)
        errors = *self.multipath.errors(active), FLOOR, AIR, ODOMETRY_ZERO
        own.keep({_SCALE} | {key for error in errors for key in error.keys})
