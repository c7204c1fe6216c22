"""Carries a pose from the two-step fit through motion, on the same model of the radios."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp
from statistics import fmean, median

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.gauss_newton import BIAS, YAW, Z
from toa_localizer.fitting.hypotheses import side_cost
from toa_localizer.fitting.radio_fit import Fit
from toa_localizer.fitting.stop_fit import StopModel
from toa_localizer.radio.error_model import BLOCKED, Belief, bias_basis
from toa_localizer.radio.link import Link
from toa_localizer.tracking.filter_bank import Mixture
from toa_localizer.tracking.motion_models import (
    CORE,
    LEVELS,
    ODOMETRY_SPREAD,
    RATES,
    SPEED_SPREAD,
    coast,
    drive,
)
from toa_localizer.tracking.odometry import Odometry, Pose

# Half of a link's error stays with its anchor. The other half is multipath, which changes over
# the length of a pulse: the speed of light over 500 MHz, in metres.
_MULTIPATH_LENGTH = 0.6
# Seconds for which a way of moving usually lasts, and for which the quality of odometry does.
_MANOEUVRE, _FLOOR = 5.0, 300.0
# Errors that the state has room for; the one unused the longest makes way.
_SLOTS = 64


class Tracker:
    """The state is (x, y, z, yaw), the common bias, four rates, then anchors' and links' errors."""

    def __init__(
        self, model: StopModel, levers: Array, fit: Fit, belief: Belief, time: float
    ) -> None:
        self.model, self.levers, self.belief, self.time = model, levers, belief, time
        self.has_yaw, self.lever = fit.has_yaw, fit.lever
        self.reference: Pose | None = None  # the odometry at `time`, while it drives the state
        self.travelled = 0.0
        self.scores: dict[Link, float] = {}  # running mean of the standardized innovations
        self.residuals: dict[Link, float] = {}
        self._misfit = 1.0
        self._slots: dict[Link | int, int] = {}  # in order of last use
        mean, covariance = np.zeros(CORE), np.zeros((CORE, CORE))
        mean[:7], covariance[RATES, RATES] = fit.state, np.diag(SPEED_SPREAD**2)
        # The fit's ranges come again with the same link errors: it may only say where to look.
        covariance[:4, :4], covariance[BIAS, BIAS] = 4 * fit.covariance[:4, :4], belief.covariance
        mean[BIAS] = belief.mean
        self.state = Mixture(mean, covariance, LEVELS)

    def follow(self, odometry: Pose | None) -> None:
        """From now on moves with the odometry, which is at the given pose, or else coasts."""
        self.reference = odometry
        spreads = SPEED_SPREAD if odometry is None else ODOMETRY_SPREAD
        for index, spread in enumerate(spreads, RATES.start):
            self.state.renew(index, spread**2)

    def advance(self, time: float, odometry: Pose | None) -> None:
        seconds, self.time = time - self.time, time
        self.state.mix(1 - exp(-seconds / (_MANOEUVRE if self.reference is None else _FLOOR)))
        if self.reference is not None and odometry is not None:
            step, self.reference = self.reference.to(odometry), odometry
            self.state.propagate(*drive(self.state.means, step, seconds))
            distance = abs(step.place)
            self.travelled += distance
            distance += 0.2 * abs(step.yaw)
        else:
            self.state.propagate(*coast(self.state.means, seconds))
            velocity = self.state.weights @ self.state.means[:, 7:9]
            distance = float(np.hypot(*velocity)) * seconds
            self.travelled += distance
        kept = np.ones(self.state.means.shape[1])
        multipath = [slot for key, slot in self._slots.items() if isinstance(key, Link)]
        kept[multipath] = exp(-distance / _MULTIPATH_LENGTH)
        self.state.fade(kept, np.array(self.belief.link_variance / 2))

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the tag stood."""
        self.time = time
        self.state.means[:, RATES] = 0.0

    def update(self, links: Sequence[Link], odometry: Odometry) -> None:
        """Uses each link's pending ranges, as one range at their mean time."""
        for first in range(0, len(links), _SLOTS // 2):
            self._update(links[first : first + _SLOTS // 2], odometry)
        self._keep_side()

    def _update(self, links: Sequence[Link], odometry: Odometry) -> None:
        times, values, variances = np.array([_pending(link) for link in links]).T
        slots = np.array([(self._slot(link.anchor), self._slot(link)) for link in links])
        anchors = [link.anchor for link in links]
        levers = self.levers[[link.tag for link in links]]
        arms, lags = levers[:, 0] + 1j * levers[:, 1], self.time - times
        if self.reference is not None:  # each tag was elsewhere when it took its range
            steps = [self.reference.to(odometry.at(time) or self.reference) for time in times]
            arms = np.array([step.then(Pose(arm)).place for step, arm in zip(steps, arms)])
            lags = np.zeros(len(links))
        elif not self.has_yaw:
            variances, arms = variances + np.abs(arms - self.lever) ** 2 / 2, 0 * arms
        points = self.model.points[anchors] - levers * (0.0, 0.0, 1.0)
        predicted, H, distances = self._predict(points, arms, lags, slots)
        innovations = values - self.model.offsets[anchors] - predicted
        HP = H @ self.state.covariances
        S = HP @ H.transpose(0, 2, 1)
        # Near an anchor, or with a wide covariance, the range's curvature is an error of its own.
        free = 2 if self.model.planar else 3
        spread = np.einsum("kii->k", self.state.covariances[:, :free, :free])[:, None]
        diagonal = np.arange(len(links))
        S[:, diagonal, diagonal] += variances + (spread / (2 * distances + spread**0.5)) ** 2
        S[:, diagonal, diagonal] *= self._distrust(links, innovations, S[:, diagonal, diagonal])
        before = self.state.means[:, :CORE].copy()
        self.state.update(innovations, HP, S)
        self._keep_scale_open(self.state.means[:, :CORE] - before, float(distances.mean()))

    def _keep_scale_open(self, change: Array, distance: float) -> None:
        """Makes a correction as uncertain in size as the ranges' scale is.

        Otherwise the filter learns from its own corrections that a smaller track, with a larger
        scale, needs less acceleration. This is the reset step of an invariant filter.
        """
        F = np.tile(np.eye(CORE), (LEVELS, 1, 1))
        moving = [0, 1, Z, 7, 8, 9] if self.reference is None else [0, 1, Z, 7]
        F[:, moving, 5] = -change[:, moving]
        F[:, moving, 6] = -change[:, moving] / (1 + distance)
        self.state.propagate(F, np.zeros((CORE, CORE)))

    def _predict(
        self, points: Array, arms: Array, lags: Array, slots: Array
    ) -> tuple[Array, Array, Array]:
        """The expected ranges (K, L), their Jacobians (K, L, n), and the distances."""
        x, rows = self.state.means, np.arange(len(points))
        poses = x[:, None, :4] - lags[:, None] * x[:, None, RATES]
        arms = arms * np.exp(1j * poses[..., YAW])
        lines = poses[..., :3] - points
        lines[..., 0] += arms.real
        lines[..., 1] += arms.imag
        if self.model.planar:
            lines[..., Z] = -points[:, Z]
        distances = np.sqrt(np.einsum("klc,klc->kl", lines, lines) + 1e-18)
        H = np.zeros((LEVELS, len(points), x.shape[1]))
        bias_basis(distances, out=H[..., BIAS])
        H[:, rows, slots[:, 0]] = H[:, rows, slots[:, 1]] = 1.0
        predicted = distances + (H @ x[..., None])[..., 0]
        predicted += self.belief.steepness * (lines[..., Z] / distances) ** 2
        free = 2 if self.model.planar else 3
        slopes = 1 + x[:, 5, None] + x[:, 6, None] / (1 + distances)
        H[..., :free] = lines[..., :free] * (slopes / distances)[..., None]
        H[..., YAW] = H[..., 1] * arms.real - H[..., 0] * arms.imag
        H[..., RATES] = -lags[:, None] * H[..., :4]
        return predicted, H, distances

    def _distrust(self, links: Sequence[Link], innovations: Array, variances: Array) -> Array:
        """The factor on each innovation's variance: large for an outlier or a blocked link."""
        scores = innovations / np.sqrt(variances)
        # A range is false only if no way of moving explains it.
        best = scores[np.abs(scores).argmin(axis=0), np.arange(len(links))].tolist()
        factors = []
        for link, score, residual in zip(links, best, (self.state.weights @ innovations).tolist()):
            running = self.scores.get(link, 0.0)
            blocked = abs(running) > BLOCKED and abs(score) > BLOCKED / 2
            self.scores[link] = running + (min(max(score, -8.0), 8.0) - running) / 4
            self.residuals[link] = residual
            limit = BLOCKED - 0.5 if score > 0 else BLOCKED + 0.5
            factors.append(1e6 * (1 + score**2) if blocked else max(1.0, (score / limit) ** 4))
            if not blocked:
                self._misfit += (min(score**2, BLOCKED**2) - self._misfit) / 50
        return np.array(factors)

    def _slot(self, key: Link | int) -> int:
        slot = self._slots.pop(key, None)
        if slot is None:
            full = len(self._slots) == _SLOTS
            slot = self._slots.pop(next(iter(self._slots))) if full else CORE + len(self._slots)
            self.state.renew(slot, self.belief.link_variance / 2)
        self._slots[key] = slot
        return slot

    def _keep_side(self) -> None:
        """Flat anchors cannot tell a track from its mirror image, which the setting rules out."""
        shape = self.model.shape
        if self.model.planar or not shape.flat:
            return
        mean = self.state.weights @ self.state.means[:, :4]
        if side_cost(shape, mean, self.model.settings.side) > 1:
            F = np.eye(CORE)
            F[:3, :3] -= 2 * np.outer(shape.normal, shape.normal)
            if self.reference is None:
                F[7:10, 7:10] = F[:3, :3]
            self.state.means[:, RATES] = self.state.means[:, RATES] @ F[RATES, RATES]
            self.state.means[:, :4] = shape.mirrored(self.state.means[:, :4])
            self.state.propagate(F, np.zeros((CORE, CORE)))

    def is_moving(self) -> bool:
        """Whether the ranges show a velocity of more than two standard deviations."""
        if self.reference is not None:
            return False
        mean, covariance = self.state.moments(9)
        return bool(mean[7:] @ np.linalg.solve(covariance[7:, 7:], mean[7:]) > 4)

    def disagreeing(self, links: Sequence[Link]) -> list[Link]:
        return [link for link in links if abs(self.scores.get(link, 0.0)) > BLOCKED]

    def learned(self, belief: Belief) -> Belief:
        """`belief` with the common bias as the tracker has come to know it."""
        mean, covariance = self.state.moments(7)
        return replace(belief, mean=mean[BIAS], covariance=covariance[BIAS, BIAS])

    def fit(self, active: Sequence[Link]) -> Fit:
        state, covariance = self.state.moments(7)
        state[YAW], covariance = wrap(state[YAW]), covariance * max(self._misfit, 1.0)
        if self.model.planar:
            state[Z] = 0.0
        off = self.disagreeing(active)
        blocked = frozenset(link.anchor for link in off if 0 < self.residuals[link] < 3)
        return Fit(
            state,
            covariance,
            self.has_yaw and bool(covariance[YAW, YAW] < 1),
            {link.anchor: self.residuals.get(link, 0.0) for link in active},
            blocked,
            frozenset(link.anchor for link in off) - blocked,
            lever=self.lever,
        )


def _pending(link: Link) -> tuple[float, float, float]:
    """The mean time, the level and its variance."""
    if len(link.pending) == 1:
        return *link.pending[0], link.noise**2
    times, values = zip(*link.pending)
    return fmean(times), median(values), link.noise**2 * min(1.57 / len(values), 0.75)
