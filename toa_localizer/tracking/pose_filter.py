"""An extended Kalman filter of a pose, for any motion model and any kind of measurement."""

from collections.abc import Collection, Hashable, Sequence
from copy import copy
from math import hypot

import numpy as np

from toa_localizer.arrays import Array, diagonals
from toa_localizer.gaussians import mahalanobis_squared, moments, with_narrower_prior
from toa_localizer.radio import state
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import (
    BIAS,
    CORE,
    CORE_SIZE,
    ESTIMATE_SIZE,
    POSE,
    POSE_AND_BIAS,
    POSITION,
    RATES,
    Z,
)
from toa_localizer.together import together
from toa_localizer.tracking.filter_bank import FilterBank, switching
from toa_localizer.tracking.measurement import LastingError, Measurement
from toa_localizer.tracking.motion_models import MotionModel

# Lasting errors that the state has room for; the one unused the longest makes way.
SLOTS = 96
# Seconds for which one variant of the errors usually stays the best.
VARIANT_SECONDS = 3.0
# A turn on the spot changes lasting errors like the way of a point this many metres from the axis.
_TURN_RADIUS = 0.2
# A velocity of this many standard deviations is motion.
_MOVING = 2.0


class PoseFilter(FilterBank):
    """One filter for each mode of the `motion`, and each of so many `variants` of the errors.

    It starts at `time` from the `mean` of the pose and the bias. `planar` holds z at 0.
    """

    def __init__(
        self,
        mean: Array,
        covariance: Array,
        time: float,
        motion: MotionModel,
        planar: bool,
        variants: int = 1,
    ) -> None:
        rates = (0, CORE_SIZE - len(mean))
        super().__init__(np.pad(mean, rates), np.pad(covariance, rates), 1)
        self.time, self.planar, self._variants = time, planar, variants
        self._slots: dict[Hashable, int] = {}  # the lasting errors' indices, in order of last use
        # Each entry's steady variance, how fast it fades by the metre and by the second, and the
        # usual variance of a constant.
        self._laws = np.zeros((4, variants, CORE_SIZE + SLOTS))
        self._set_aside: dict[Hashable, tuple[float, float]] = {}  # constants' means and variances
        self.use(motion)

    def use(self, motion: MotionModel) -> None:
        """Moves by `motion` from now on. Its rates start unknown, and its modes equally likely."""
        self.motion, self._reading = motion, motion.reading(self.time)
        self._modes = np.arange(motion.modes).repeat(self._variants)
        super().__init__(*self.moments(slice(None)), len(self._modes))
        for index, spread in enumerate(motion.rate_spreads, RATES.start):
            self.reset(index, spread**2)
        self._laws[::3, :, RATES] = np.square([[motion.rate_spreads], [motion.usual_spreads]])

    def predict(self, time: float) -> None:
        """The prediction step. The motion model must have a reading for `time`."""
        motion, seconds, before = self.motion, time - self.time, self._reading
        self.time, self._reading = time, motion.reading(time)
        changes = seconds / motion.mode_seconds, seconds / VARIANT_SECONDS
        self.mix(switching((motion.modes, self._variants), changes))
        start = self.means[:, POSE].copy()
        self.propagate(*motion.step(self.means, self._modes, before, self._reading, seconds))
        x, y, z, turn = (self.weights @ (self.means[:, POSE] - start)).tolist()
        way = hypot(x, y, 0.0 if self.planar else z) + _TURN_RADIUS * abs(turn)
        steady, by_metre, by_second, _ = self._laws[..., : self.means.shape[1]]
        self.decay(np.exp(by_metre * -way - by_second * seconds), steady)

    def rest(self, time: float) -> None:
        """Skips to `time`, through which the body stood."""
        self.time, self._reading = time, self.motion.reading(time)
        if self.motion.has_velocity:
            self.means[:, RATES] = 0.0

    async def correct(self, measurement: Measurement) -> float:
        """The correction step. Each value counts at its own time. Returns their log-likelihood."""
        by_errors = self._take_up(measurement.lasting_errors, len(measurement.times))
        x, (poses, by_core) = self.means, self.poses_at(measurement.times)
        if self.planar:
            poses[..., Z] = 0.0
        residuals, by_pose, by_bias = await measurement.innovation(poses, x[:, BIAS])
        residuals, H = residuals - x @ by_errors.T, by_errors[None].repeat(len(x), axis=0)
        H[..., POSE] = by_pose
        if self.planar:
            H[..., Z] = 0.0
        if by_core is not None:
            H[..., CORE] = (H[..., None, POSE] @ by_core)[..., 0, :]
        H[..., BIAS] = by_bias
        HP = H @ self.covariances
        S = HP @ H.swapaxes(1, 2)
        variances = diagonals(S)
        variances += measurement.variances
        variances += await measurement.outlier_variances(self, residuals, S)
        if measurement.shared is not None:
            S += measurement.shared
        return await self.update(residuals, HP, S)

    def poses_at(self, times: Array) -> tuple[Array, Array | None]:
        """The poses (K, L or 1, 4) at recent `times` (L,), and their Jacobians unless it is now."""
        if times.tolist() == [self.time] * len(times):
            return self.means[:, None, POSE].copy(), None
        return self.motion.poses_at(self.means, self._reading, self.time, times)

    def values(self, error: LastingError) -> Array:
        """The means (L,) of a lasting `error`, which are 0 where it is not in the state."""
        means, slots = (self.weights @ self.means).tolist(), self._slots
        return np.array([means[slots[key]] if key in slots else 0.0 for key in error.keys])

    def jump(self, error: LastingError, ends: Sequence[float], variances: Sequence[float]) -> None:
        """A lasting `error` `ends` with these probabilities (L,), and jumps by `variances` (L,)."""
        for key, variance in zip(error.keys, variances):
            if variance and key not in self._slots:
                self._slots[key] = self._new_slot(key, 0.0)
                self._follow_laws([error], [self._slots[key]], [0])
        if slots := self.slots_of(error.keys):
            kept, changes = np.ones((1, self.means.shape[1])), np.zeros(self.means.shape[1])
            for slot, row in slots.items():
                kept[0, slot], changes[slot] = 1 - ends[row], variances[row]
            doubt = kept * (1 - kept) * self.means**2
            self.decay(kept, 0.0)
            diagonals(self.covariances)[...] += doubt + changes

    async def estimate(self) -> tuple[Array, Array]:
        """The moments of the pose and the bias, with the constants' usual sizes weighed in."""
        wide, *_, usual = self._laws[:, 0, : self.means.shape[1]].tolist()
        sizes = set(filter(None, usual))
        groups = [[k for k, own in enumerate(usual) if own == size] for size in sizes]
        entries = [*range(ESTIMATE_SIZE), *(entry for group in groups for entry in group)]
        picked = np.array(entries)
        covariances = self.covariances.take(picked, 1).take(picked, 2)
        mean, covariance = moments(self.means.take(picked, 1), covariances, self.weights)
        own = range(ESTIMATE_SIZE)
        for group in groups:
            own = range(own.stop, own.stop + len(group))
            priors = max([wide[entry] for entry in group]), usual[group[0]]
            mean, covariance = await together(
                with_narrower_prior, mean, covariance, *priors, entries=own
            )
        return mean[POSE_AND_BIAS], covariance[POSE_AND_BIAS, POSE_AND_BIAS]

    def keep(self, keys: Collection[Hashable]) -> None:
        """Takes all lasting errors but those of `keys` out of the state, so that they cost nothing.

        What is known of a constant is set aside until it comes back.
        """
        if not (gone := [key for key in self._slots if key not in keys]):
            return
        for key in gone:
            self._release(key)
        entries = [*range(CORE_SIZE), *self._slots.values()]
        self.means = self.means.take(entries, axis=1)
        self.covariances = self.covariances.take(entries, axis=1).take(entries, axis=2)
        self._laws[..., : len(entries)] = self._laws[..., entries]
        self._slots = {key: slot for slot, key in enumerate(self._slots, CORE_SIZE)}

    def loosen(self, error: LastingError, part: slice, factors: Array) -> None:
        """Adds a constant `error` of one key to a `part` of the state, by `factors`, but once."""
        if error.keys[0] not in self._slots.keys() | self._set_aside.keys():
            self._take_up([error], 1)
            slot = self._slots[error.keys[0]]
            P, shared = self.covariances, error.variance * factors
            P[:, part, slot] = P[:, slot, part] = shared
            P[:, part, part] += np.outer(shared, factors)

    def slots_of(self, keys: Sequence[Hashable]) -> dict[int, int]:
        """The state's entry for each of the `keys` that has one, with that key's index."""
        return {self._slots[key]: row for row, key in enumerate(keys) if key in self._slots}

    def is_moving(self) -> bool:
        """Whether there is a velocity, and it is surely not zero."""
        if not self.motion.has_velocity or not np.count_nonzero(self.means[:, RATES]):
            return False
        return bool(mahalanobis_squared(*self.moments(state.VELOCITY_XY)) > _MOVING**2)

    def mirrored(self, plane: AnchorPlane) -> "PoseFilter":
        """A new filter that is this one's mirror image in `plane`."""
        image, F = copy(self), np.eye(CORE_SIZE)
        image.means, image.covariances = self.means.copy(), self.covariances.copy()
        image._slots, image._laws = dict(self._slots), self._laws.copy()
        image._set_aside = dict(self._set_aside)
        F[POSITION, POSITION] -= 2 * np.outer(plane.normal, plane.normal)
        if self.motion.has_velocity:
            F[state.VELOCITY, state.VELOCITY] = F[POSITION, POSITION]
        image.means[:, RATES] = self.means[:, RATES] @ F[RATES, RATES]
        image.means[:, POSE] = plane.mirrored(self.means[:, POSE])
        image.propagate(F)
        return image

    def _take_up(self, errors: Sequence[LastingError], count: int) -> Array:
        """The Jacobian (count, n) of values by their lasting `errors`. A new one starts unknown."""
        slots, values, entries, kinds = self._slots, [], [], []
        for kind, error in enumerate(errors):
            for value, key in enumerate(error.keys):
                if (slot := slots.pop(key, None)) is None:
                    if error.variance is None:
                        continue
                    slot = self._new_slot(key, error.variance)
                    self._follow_laws([error], [slot], [0])
                elif error.usual and (grown := error.variance - self._laws[0, 0, slot]) > 0:
                    self.covariances[:, slot, slot] += grown  # a constant has no steady state
                slots[key] = slot
                values.append(value)
                entries.append(slot)
                kinds.append(kind)
        jacobian = np.zeros((count, self.means.shape[1]))
        jacobian[values, entries] = 1.0
        self._follow_laws(errors, entries, kinds)
        return jacobian

    def _follow_laws(
        self, errors: Sequence[LastingError], slots: list[int], kinds: list[int]
    ) -> None:
        """Lets each of the `slots` change as the one of the `errors` that its kind names."""
        laws = np.zeros((len(errors), 4, self._variants))
        for own, (_, variance, length, duration, usual) in zip(laws, errors):
            own[0] = 0.0 if variance is None else variance
            own[1], own[2], own[3] = 1 / length, 1 / duration, usual
        self._laws[..., slots] = laws.take(kinds, axis=0).transpose(1, 2, 0)

    def _new_slot(self, key: Hashable, variance: Array | float) -> int:
        """Makes room for a lasting error, which starts with `variance` unless it was set aside."""
        full = len(self._slots) == SLOTS
        slot = self._release(next(iter(self._slots))) if full else CORE_SIZE + len(self._slots)
        mean, variance = self._set_aside.pop(key, (0.0, variance))
        self.reset(slot, np.resize(variance, len(self.weights)))
        self.means[:, slot] = mean
        return slot

    def _release(self, key: Hashable) -> int:
        """Frees the slot of a lasting error, and returns it."""
        slot = self._slots.pop(key)
        if self._laws[0, 0, slot] and not self._laws[1:3, :, slot].any():
            mean, variance = self.moments(slice(slot, slot + 1))
            self._set_aside[key] = mean.item(), variance.item()
        return slot
