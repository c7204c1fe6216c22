"""Carries a pose from the two-step fit through motion, on the same model of the radios."""

from collections.abc import Mapping, Sequence
from copy import copy
from statistics import fmean, median

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.fitting.unseen_errors import unseen_covariance
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.error_model import NOMINAL, UNTRIMMED_SCALE, RadioSummary
from toa_localizer.radio.link import Link
from toa_localizer.radio.link_errors import blocked_and_left_out
from toa_localizer.radio.range_model import PIVOT, PredictedRanges
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import (
    BIAS,
    CORE,
    CORE_SIZE,
    POSE,
    POSE_AND_BIAS,
    POSITION,
    RATES,
    VELOCITY,
    VELOCITY_XY,
    YAW,
    X,
    Y,
    Z,
    free_axes,
)
from toa_localizer.tracking.error_states import SLIDE, SLOTS, VARIANTS, ErrorStates
from toa_localizer.tracking.filter_bank import FilterBank, switching
from toa_localizer.tracking.invariance import carry_covariance
from toa_localizer.tracking.link_monitor import LinkMonitor
from toa_localizer.tracking.motion_models import (
    ODOMETRY_PRIOR,
    VELOCITY_PRIOR,
    along_odometry,
    constant_velocity,
    count_ways,
)
from toa_localizer.tracking.odometry import Odometry

# A turn on the spot changes multipath like the way of a tag this many metres from the axis.
_TURN_RADIUS = 0.2
# Seconds for which a way of moving usually lasts, and for which the quality of odometry does.
_MANOEUVRE, _FLOOR = 5.0, 300.0
# The first fit's ranges come again with the same link errors, so it may only say where to look:
# its covariance is widened by this factor.
_INITIAL_INFLATION = 4.0
# A velocity of this many standard deviations is motion.
_MOVING = 2.0
# The median of n normal ranges has pi / 2n of their variance, and never more than this share.
_MEDIAN_VARIANCE, _MEDIAN_OF_FEW = 1.57, 0.75
# Radios smooth their ranges, which hides fast fading from the measured noise. It has this share of
# the link error's variance, and is new after so many seconds or so many steps.
_FADING, _FADING_SECONDS, _FADING_STEPS = 0.5, 0.1, 5
# The variance of a range's curvature, in squares of its mean: 2 if it were new at each step.
_CURVATURE = 3.0
# A misplaced anchor's error lasts, so it counts this many times.
_LASTING = 5.0

_COASTING = "most ranges miss the track: it is a prediction"


class Tracker:
    """A bank of extended Kalman filters of the pose, the bias, the rates and the links' errors.

    It starts from the estimate `initial` at `time`. `lever_arms` (tags, 3) places the tags.
    """

    def __init__(
        self,
        model: SiteModel,
        lever_arms: Array,
        initial: PoseEstimate,
        radios: RadioSummary,
        time: float,
    ) -> None:
        self.model, self.lever_arms, self.time = model, lever_arms, time
        self.has_yaw, self.lever_arm = initial.has_yaw, initial.lever_arm
        self.reference: Pose | None = None  # the odometry at `time`, while it drives the state
        self.travelled = self.speed = self.age = 0.0  # in metres and seconds
        self.links = LinkMonitor(radios.shares)
        self.errors = ErrorStates(radios.size, model.prior.link_error)
        self._scale_is_open = self._rests = False
        self._ways = np.arange(count_ways(model.planar)).repeat(VARIANTS)  # of moving, by filter
        mean, covariance = np.zeros(CORE_SIZE), np.zeros((CORE_SIZE, CORE_SIZE))
        mean[POSE], mean[BIAS] = initial.state[POSE], radios.bias
        covariance[POSE, POSE] = _INITIAL_INFLATION * initial.covariance[POSE, POSE]
        covariance[BIAS, BIAS] = radios.bias_covariance
        covariance[RATES, RATES] = np.diag(VELOCITY_PRIOR**2)
        self.filters = FilterBank(mean, covariance, len(self._ways))

    def follow(self, odometry: Pose | None) -> None:
        """From now on moves with the odometry, which is at the given pose, or else by velocity."""
        self.reference = odometry
        spreads = VELOCITY_PRIOR if odometry is None else ODOMETRY_PRIOR
        for index, spread in enumerate(spreads, RATES.start):
            self.filters.reset(index, spread**2)
        if odometry is not None:  # wheels measure the ranges' scale
            self.open_scale()

    def open_scale(self) -> None:
        """Allows for the scale error of untrimmed radios, once there is a way to learn it."""
        if not self._scale_is_open:
            _, error, _ = np.diag(self.model.prior.covariances[NOMINAL]) ** 0.5
            scale = np.array([PIVOT, 1.0, 0.0]) * UNTRIMMED_SCALE * error
            self.filters.covariances[:, BIAS, BIAS] += np.outer(scale, scale)
        self._scale_is_open = True

    def predict(self, time: float, odometry: Pose | None) -> None:
        """The prediction step, to `time`, at which the odometry is at the given pose."""
        seconds, self.time, filters, self._rests = time - self.time, time, self.filters, False
        self.errors.slide(filters, seconds)
        lasting = _MANOEUVRE if self.reference is None else _FLOOR
        ways = switching(len(self._ways) // VARIANTS, seconds / lasting)
        both = ways[:, None, :, None] * switching(VARIANTS, seconds / SLIDE)[:, None]
        filters.mix(both.reshape(len(self._ways), -1))
        if self.reference is not None and odometry is not None:
            step, self.reference = self.reference.to(odometry), odometry
            filters.propagate(*along_odometry(filters.means, self._ways, step, seconds))
            distance, swing = abs(step.place), _TURN_RADIUS * abs(step.yaw)
        else:
            filters.propagate(*constant_velocity(filters.means, self._ways, seconds))
            velocity = filters.mean(VELOCITY)[free_axes(self.model.planar)]
            distance, swing = float(velocity @ velocity) ** 0.5 * seconds, 0.0
        self.errors.decay(filters, distance + swing, seconds)
        self.travelled, self.age = self.travelled + distance, self.age + seconds
        self.speed = distance / seconds if seconds else self.speed

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the tag stood."""
        self.age, self.time = self.age + time - self.time, time
        if not self._rests:
            self.filters.means[:, RATES], self._rests = 0.0, True

    def update(
        self,
        links: Sequence[Link],
        odometry: Odometry,
        anchors: Array,
        misplaced: Mapping[int, float],
    ) -> None:
        """The correction step. Each link's pending ranges count as one, at their mean time.

        `anchors` (M, 3) are all that are being heard. Some may be `misplaced` by so many metres.
        """
        before = self.filters.means[:, CORE].copy()
        for first in range(0, len(links), SLOTS // 2):
            self._update(links[first : first + SLOTS // 2], odometry, misplaced)
        guided = self.reference is not None
        carry_covariance(self.filters, before, anchors, self.model.planar, guided)

    def is_moving(self) -> bool:
        """Whether the ranges show a velocity. With odometry, they are not asked."""
        if self.reference is not None or self._rests:
            return False
        velocity, covariance = self.filters.moments(VELOCITY_XY)
        return bool(mahalanobis_squared(velocity, covariance) > _MOVING**2)

    def position(self) -> tuple[Array, Array]:
        """The position (3,) and the filters' own covariance of it."""
        return self.filters.moments(POSITION)

    def estimate(self, active: Sequence[Link], anchors: Array) -> PoseEstimate:
        """The present pose among `anchors` (M, 3), with the state of each of the `active` links."""
        state, covariance = self.filters.moments(POSE_AND_BIAS)
        state[YAW], free = wrap(state[YAW]), free_axes(self.model.planar)
        if self.model.planar:
            state[Z] = 0.0
        size = self.errors.link_error
        covariance[free, free] += unseen_covariance(state, covariance, anchors, size, free)
        states, off = self.links.states, self.links.disagreeing(active)
        misses = np.array([states[link].residual for link in off])
        blocked, left_out = (
            frozenset(link.anchor for link, named in zip(off, own) if named)
            for own in blocked_and_left_out(misses, np.hypot(size, [link.noise for link in off]))
        )
        return PoseEstimate(
            state,
            covariance,
            has_yaw=self.has_yaw and bool(covariance[YAW, YAW] < MAX_YAW_VARIANCE),
            residuals={k.anchor: states[k].residual if k in states else 0.0 for k in active},
            blocked=blocked,
            left_out=left_out,
            notes=(_COASTING,) * (2 * len(self.links.disagreeing(active, 1)) > len(active)),
            lever_arm=self.lever_arm,
        )

    def mirrored(self, plane: AnchorPlane) -> "Tracker":
        """A new tracker that is this one's mirror image in `plane`."""
        image, F = copy(self), np.eye(CORE_SIZE)
        image.links, image.errors = self.links.copy(), self.errors.copy()
        image.filters = filters = self.filters.copy()
        F[POSITION, POSITION] -= 2 * np.outer(plane.normal, plane.normal)
        if self.reference is None:
            F[VELOCITY, VELOCITY] = F[POSITION, POSITION]
        filters.means[:, RATES] = filters.means[:, RATES] @ F[RATES, RATES]
        filters.means[:, POSE] = plane.mirrored(filters.means[:, POSE])
        filters.propagate(F)
        return image

    def _update(
        self, links: Sequence[Link], odometry: Odometry, misplaced: Mapping[int, float]
    ) -> None:
        times, values, variances = np.array([_pending(link) for link in links]).T
        filters, slot, size = self.filters, self.errors.slot, self.errors.link_error
        slots = np.array([(slot(link.anchor, filters), slot(link, filters)) for link in links])
        anchors, gaps = [link.anchor for link in links], self.links.gaps(self.time, links)
        steps = _FADING_SECONDS / np.clip(gaps, _FADING_SECONDS / _FADING_STEPS, _FADING_SECONDS)
        variances = variances + _FADING * size**2 * steps
        variances += _LASTING**2 * self.model.own_variances[anchors]
        if len(misplaced) == 1:  # among several suspects, the sound ones are needed
            variances += np.square([_LASTING * misplaced.get(anchor, 0.0) for anchor in anchors])
        lever_arms, lags = self.lever_arms[[link.tag for link in links]], self.time - times
        arms = lever_arms[:, X] + 1j * lever_arms[:, Y]
        if self.reference is not None:  # each tag was elsewhere when it took its range
            moves = [self.reference.to(odometry.at(time) or self.reference) for time in times]
            arms = np.array([move.then(Pose(arm)).place for move, arm in zip(moves, arms)])
            lags = np.zeros(len(links))
        elif not self.has_yaw:
            variances, arms = variances + np.abs(arms - self.lever_arm) ** 2 / 2, 0 * arms
        lever_arms[:, X], lever_arms[:, Y] = arms.real, arms.imag
        predicted, H = self._linearize(anchors, lever_arms, lags, slots)
        innovations = predicted.residuals(values)
        HP = H @ filters.covariances
        S = HP @ H.transpose(0, 2, 1)
        # Near an anchor, or with a wide covariance, the range's curvature is an error of its own.
        free = free_axes(self.model.planar)
        spread = np.einsum("kii->k", filters.covariances[:, free, free])[:, None]
        curvature = spread / (2 * predicted.distances + spread**0.5)
        diagonal = np.arange(len(links))
        S[:, diagonal, diagonal] += variances + _CURVATURE * curvature**2
        distrust = self.links.judge(self.time, links, innovations, S, filters.weights, size)
        S[:, diagonal, diagonal] += distrust
        filters.update(innovations, HP, S)

    def _linearize(
        self, anchors: list[int], lever_arms: Array, lags: Array, slots: Array
    ) -> tuple[PredictedRanges, Array]:
        """The ranges (K, L) as they were `lags` (L,) seconds ago, and their Jacobians (K, L, n)."""
        x, model = self.filters.means, self.model
        poses = x[:, None, POSE] - lags[:, None] * x[:, None, RATES]
        if model.planar:
            poses[..., Z] = 0.0
        errors = x[:, BIAS], model.prior.steepness, model.offsets[anchors] + x[:, slots].sum(axis=2)
        arms = lever_arms if lever_arms.any() else None
        predicted = PredictedRanges(poses, model.anchors[anchors], arms, *errors)
        H = np.zeros((len(x), len(anchors), x.shape[1]))
        H[..., POSE], H[..., BIAS] = predicted.by_pose(), predicted.by_bias
        if model.planar:
            H[..., Z] = 0.0
        H[..., RATES] = -lags[:, None] * H[..., POSE]
        H[:, np.arange(len(anchors))[:, None], slots] = 1.0
        return predicted, H


def _pending(link: Link) -> tuple[float, float, float]:
    """A link's pending ranges as one: their mean time, their median and its variance."""
    if len(link.pending) == 1:
        return *link.pending[0], link.noise**2
    times, values = zip(*link.pending)
    share = min(_MEDIAN_VARIANCE / len(values), _MEDIAN_OF_FEW)
    return fmean(times), median(values), link.noise**2 * share
