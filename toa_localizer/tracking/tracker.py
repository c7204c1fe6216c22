"""Carries a pose from the two-step fit through motion, on the same model of the radios."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp
from statistics import fmean, median

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.link import Link
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import (
    BIAS,
    CORE,
    CORE_SIZE,
    CURVE,
    DISTANCE_ERROR,
    POSE,
    POSE_AND_BIAS,
    POSITION,
    RATES,
    SCALE,
    VELOCITY,
    VELOCITY_XY,
    YAW,
    X,
    Y,
    Z,
    free_axes,
)
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.innovation_gate import InnovationGate
from toa_localizer.tracking.motion_models import (
    LEVELS,
    ODOMETRY_PRIOR,
    VELOCITY_PRIOR,
    along_odometry,
    constant_velocity,
    identities,
)
from toa_localizer.tracking.odometry import Odometry

# Half of a link's error stays with its anchor. The other half is multipath, which changes over
# the length of a pulse: the speed of light over 500 MHz, in metres.
_MULTIPATH_LENGTH = 0.6
# A turn on the spot changes multipath like the way of a tag this many metres from the axis.
_TURN_RADIUS = 0.2
# Seconds for which a way of moving usually lasts, and for which the quality of odometry does.
_MANOEUVRE, _FLOOR = 5.0, 300.0
# Errors that the state has room for; the one unused the longest makes way.
_SLOTS = 64
# The first fit's ranges come again with the same link errors, so it may only say where to look:
# its covariance is widened by this factor.
_INITIAL_INFLATION = 4.0
# A velocity of this many standard deviations is motion.
_MOVING = 2.0
# Obstacles lengthen a range by less than this many metres. A link that is further off is false.
_LONGEST_DETOUR = 3.0
# The cost of the wrong side, one standard deviation, from which the track is mirrored.
_WRONG_SIDE = 1.0
# The median of n normal ranges has pi / 2n of their variance, and never more than this share.
_MEDIAN_VARIANCE, _MEDIAN_OF_FEW = 1.57, 0.75
# The entries that are lengths, without and with odometry.
_LENGTHS, _LENGTHS_WITH_ODOMETRY = np.r_[POSITION, VELOCITY], np.r_[POSITION, DISTANCE_ERROR]


class Tracker:
    """An extended Kalman filter of the pose, the bias, the rates, and anchors' and links' errors.

    It starts from the estimate `initial` at `time`. `lever_arms` (tags, 3) places the tags.
    """

    def __init__(
        self,
        model: SiteModel,
        lever_arms: Array,
        initial: PoseEstimate,
        belief: RadioBelief,
        time: float,
    ) -> None:
        self.model, self.lever_arms, self.belief, self.time = model, lever_arms, belief, time
        self.has_yaw, self.lever_arm = initial.has_yaw, initial.lever_arm
        self.reference: Pose | None = None  # the odometry at `time`, while it drives the state
        self.travelled = 0.0  # metres
        self.gate = InnovationGate()
        self._slots: dict[Link | int, int] = {}  # the errors' indices, in order of last use
        mean, covariance = np.zeros(CORE_SIZE), np.zeros((CORE_SIZE, CORE_SIZE))
        mean[POSE], mean[BIAS] = initial.state[POSE], belief.mean
        covariance[POSE, POSE] = _INITIAL_INFLATION * initial.covariance[POSE, POSE]
        covariance[BIAS, BIAS] = belief.covariance
        covariance[RATES, RATES] = np.diag(VELOCITY_PRIOR**2)
        self.filters = FilterBank(mean, covariance, LEVELS)

    def follow(self, odometry: Pose | None) -> None:
        """From now on moves with the odometry, which is at the given pose, or else by velocity."""
        self.reference = odometry
        spreads = VELOCITY_PRIOR if odometry is None else ODOMETRY_PRIOR
        for index, spread in enumerate(spreads, RATES.start):
            self.filters.reset(index, spread**2)

    def predict(self, time: float, odometry: Pose | None) -> None:
        """The prediction step, to `time`, at which the odometry is at the given pose."""
        seconds, self.time, filters = time - self.time, time, self.filters
        filters.mix(1 - exp(-seconds / (_MANOEUVRE if self.reference is None else _FLOOR)))
        if self.reference is not None and odometry is not None:
            step, self.reference = self.reference.to(odometry), odometry
            filters.propagate(*along_odometry(filters.means, step, seconds))
            distance, swing = abs(step.place), _TURN_RADIUS * abs(step.yaw)
        else:
            filters.propagate(*constant_velocity(filters.means, seconds))
            distance, swing = float(np.hypot(*filters.mean(VELOCITY_XY))) * seconds, 0.0
        self.travelled += distance
        kept = np.ones(filters.means.shape[1])
        multipath = [slot for key, slot in self._slots.items() if isinstance(key, Link)]
        kept[multipath] = exp(-(distance + swing) / _MULTIPATH_LENGTH)
        filters.decay(kept, self.belief.link_variance / 2)

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the tag stood."""
        self.time = time
        self.filters.means[:, RATES] = 0.0

    def update(self, links: Sequence[Link], odometry: Odometry) -> None:
        """The correction step. Each link's pending ranges count as one, at their mean time."""
        for first in range(0, len(links), _SLOTS // 2):
            self._update(links[first : first + _SLOTS // 2], odometry)
        self._keep_side()

    def is_moving(self) -> bool:
        """Whether the ranges show a velocity. With odometry, they are not asked."""
        if self.reference is not None:
            return False
        velocity, covariance = self.filters.moments(VELOCITY_XY)
        return bool(velocity @ np.linalg.solve(covariance, velocity) > _MOVING**2)

    def learned(self, belief: RadioBelief) -> RadioBelief:
        """A copy of `belief` with the bias as the tracker has come to know it."""
        mean, covariance = self.filters.moments(BIAS)
        return replace(belief, mean=mean, covariance=covariance)

    def estimate(self, active: Sequence[Link]) -> PoseEstimate:
        """The present pose, with the state of each of the `active` links."""
        state, covariance = self.filters.moments(POSE_AND_BIAS)
        state[YAW], covariance = wrap(state[YAW]), covariance * max(self.gate.misfit, 1.0)
        if self.model.planar:
            state[Z] = 0.0
        off, residuals = self.gate.disagreeing(active), self.gate.residuals
        blocked = frozenset(link.anchor for link in off if 0 < residuals[link] < _LONGEST_DETOUR)
        return PoseEstimate(
            state,
            covariance,
            has_yaw=self.has_yaw and bool(covariance[YAW, YAW] < MAX_YAW_VARIANCE),
            residuals={link.anchor: residuals.get(link, 0.0) for link in active},
            blocked=blocked,
            left_out=frozenset(link.anchor for link in off) - blocked,
            lever_arm=self.lever_arm,
        )

    def _update(self, links: Sequence[Link], odometry: Odometry) -> None:
        times, values, variances = np.array([_pending(link) for link in links]).T
        slots = np.array([(self._slot(link.anchor), self._slot(link)) for link in links])
        anchors = [link.anchor for link in links]
        lever_arms, lags = self.lever_arms[[link.tag for link in links]], self.time - times
        arms = lever_arms[:, X] + 1j * lever_arms[:, Y]
        if self.reference is not None:  # each tag was elsewhere when it took its range
            steps = [self.reference.to(odometry.at(time) or self.reference) for time in times]
            arms = np.array([step.then(Pose(arm)).place for step, arm in zip(steps, arms)])
            lags = np.zeros(len(links))
        elif not self.has_yaw:
            variances, arms = variances + np.abs(arms - self.lever_arm) ** 2 / 2, 0 * arms
        lever_arms[:, X], lever_arms[:, Y] = arms.real, arms.imag
        predicted, H = self._linearize(anchors, lever_arms, lags, slots)
        innovations, filters = predicted.residuals(values), self.filters
        HP = H @ filters.covariances
        S = HP @ H.transpose(0, 2, 1)
        # Near an anchor, or with a wide covariance, the range's curvature is an error of its own.
        free = free_axes(self.model.planar)
        spread = np.einsum("kii->k", filters.covariances[:, free, free])[:, None]
        curvature = spread / (2 * predicted.distances + spread**0.5)
        diagonal = np.arange(len(links))
        expected = S[:, diagonal, diagonal] + variances + curvature**2
        inflation = self.gate.inflation(links, innovations, expected, filters.weights)
        S[:, diagonal, diagonal] = expected * inflation
        before = filters.means[:, CORE].copy()
        filters.update(innovations, HP, S)
        self._keep_scale_open(filters.means[:, CORE] - before, float(predicted.distances.mean()))

    def _linearize(
        self, anchors: list[int], lever_arms: Array, lags: Array, slots: Array
    ) -> tuple[PredictedRanges, Array]:
        """The ranges (K, L) as they were `lags` (L,) seconds ago, and their Jacobians (K, L, n)."""
        x, model = self.filters.means, self.model
        poses = x[:, None, POSE] - lags[:, None] * x[:, None, RATES]
        if model.planar:
            poses[..., Z] = 0.0
        errors = x[:, BIAS], self.belief.steepness, model.offsets[anchors] + x[:, slots].sum(axis=2)
        arms = lever_arms if lever_arms.any() else None
        predicted = PredictedRanges(poses, model.anchors[anchors], arms, *errors)
        H = np.zeros((LEVELS, len(anchors), x.shape[1]))
        H[..., POSE], H[..., BIAS] = predicted.by_pose(), predicted.by_bias
        if model.planar:
            H[..., Z] = 0.0
        H[..., RATES] = -lags[:, None] * H[..., POSE]
        H[:, np.arange(len(anchors))[:, None], slots] = 1.0
        return predicted, H

    def _keep_scale_open(self, change: Array, distance: float) -> None:
        """Makes a correction (K, CORE_SIZE) as uncertain in size as the ranges' scale is.

        Otherwise the filter learns from its own corrections that a smaller track, with a larger
        scale, needs less acceleration. This is the reset step of an invariant filter.
        """
        F, lengths = identities(), _LENGTHS if self.reference is None else _LENGTHS_WITH_ODOMETRY
        F[:, lengths, SCALE] = -change[:, lengths]
        F[:, lengths, CURVE] = -change[:, lengths] / (1 + distance)
        self.filters.propagate(F)

    def _slot(self, key: Link | int) -> int:
        """The index in the state of a link's error, or of an anchor's."""
        slot = self._slots.pop(key, None)
        if slot is None:
            used = len(self._slots)
            slot = self._slots.pop(next(iter(self._slots))) if used == _SLOTS else CORE_SIZE + used
            self.filters.reset(slot, self.belief.link_variance / 2)
        self._slots[key] = slot
        return slot

    def _keep_side(self) -> None:
        """Mirrors a track on the wrong side of flat anchors, which the ranges cannot tell."""
        plane, filters = self.model.plane, self.filters
        if self.model.planar or not plane.flat:
            return
        if plane.side_cost(filters.mean(POSE), self.model.settings.side) > _WRONG_SIDE:
            F = np.eye(CORE_SIZE)
            F[POSITION, POSITION] -= 2 * np.outer(plane.normal, plane.normal)
            if self.reference is None:
                F[VELOCITY, VELOCITY] = F[POSITION, POSITION]
            filters.means[:, RATES] = filters.means[:, RATES] @ F[RATES, RATES]
            filters.means[:, POSE] = plane.mirrored(filters.means[:, POSE])
            filters.propagate(F)


def _pending(link: Link) -> tuple[float, float, float]:
    """A link's pending ranges as one: their mean time, their median and its variance."""
    if len(link.pending) == 1:
        return *link.pending[0], link.noise**2
    times, values = zip(*link.pending)
    share = min(_MEDIAN_VARIANCE / len(values), _MEDIAN_OF_FEW)
    return fmean(times), median(values), link.noise**2 * share
