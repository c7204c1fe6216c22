"""The lasting errors in a filter's state: which entry holds each, and how it changes."""

from collections.abc import Collection, Hashable, Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import with_narrower_prior
from toa_localizer.radio.state import CORE_SIZE, ESTIMATE_SIZE, POSE_AND_BIAS, RATES
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import LastingError

# Lasting errors that the state has room for; the one unused the longest makes way.
SLOTS = 96
_LAYOUTS = 32  # so many are remembered
# The columns of `ErrorStates.laws`.
_VARIANCE, _FADING, _USUAL = 0, slice(1, 3), 3
Self = TypeVar("Self", bound="ErrorStates")


class Constants(NamedTuple):
    """The entries that have two priors, in G groups."""

    entries: Array  # those of the pose and the bias, and then each group's
    counts: tuple[int, ...]  # of each group
    priors: Array  # (G, 2) the wide variance and the usual one


class _TakenUp(NamedTuple):
    """What `take_up` has worked out for one measurement. The next is mostly of the same links."""

    asked: object
    jacobians: Array
    sources: Array  # (n,) each entry's own index, or n plus that of the error which it holds


class ErrorStates:
    """A `bank` of filters whose state grows by the lasting errors that its measurements have.

    Each entry has a row of `laws`: its steady variance, how fast it fades by the metre and by the
    second, and the usual variance of a constant.
    """

    def __init__(self, bank: FilterBank) -> None:
        self.bank, self.laws = bank, np.zeros((CORE_SIZE, 4))
        self._slots: dict[Hashable, int] = {}  # the errors' indices, in order of last use
        self._set_aside: dict[Hashable, tuple[float, float]] = {}  # constants' means and variances
        # What has been worked out from the present layout of the state.
        self._taken: _TakenUp | None = None
        self._found: tuple[Sequence[Hashable], Array] | None = None
        self._constants: Constants | None = None

    def __copy__(self: Self) -> Self:
        other, bank = object.__new__(type(self)), FilterBank(*map(copy, self.bank))
        vars(other).update(vars(self))
        other.bank, other.laws = bank, self.laws.copy()
        other._slots, other._set_aside = dict(self._slots), dict(self._set_aside)
        return other

    def start_rates(self, variances: Array, usual: Array) -> None:
        """Makes the `RATES` unknown. Those that are constants may have smaller `usual` ones."""
        for index, variance in enumerate(variances, RATES.start):
            self._reset(index, 0.0, variance)
        self.laws[RATES, _VARIANCE], self.laws[RATES, _USUAL] = variances, usual
        self._forget_layout()

    def take_up(self, errors: Sequence[LastingError], count: int) -> Array:
        """The Jacobians (E, count, n) of so many values by their `errors`. New ones are unknown."""
        asked = count, [error if error.usual else error.keys for error in errors]
        if not self._taken or self._taken.asked != asked:
            self._taken = _TakenUp(asked, *self._find_slots(errors, count))
        if errors:
            laws = np.array([_law_of(error) for error in errors])
            # A new array, as a prediction that is still to be made has the old one.
            self.laws = np.concatenate([self.laws, laws]).take(self._taken.sources, axis=0)
        return self._taken.jacobians

    def entries_of(self, keys: Sequence[Hashable]) -> Array:
        """A matrix (L, n) with a one where each of the `keys` has its entry, if it comes last."""
        if not self._found or self._found[0] != keys:
            rows = {self._slots[key]: row for row, key in enumerate(keys) if key in self._slots}
            self._found = keys, np.zeros((len(keys), len(self.laws)))
            self._found[1][list(rows.values()), list(rows)] = 1.0
        return self._found[1]

    def values(self, error: LastingError) -> Array:
        """The means (L,) of a lasting `error`, which are 0 where it is not in the state."""
        means, slots = (self.bank.weights @ self.bank.means).tolist(), self._slots
        return np.array([means[slots[key]] if key in slots else 0.0 for key in error.keys])

    def jump(self, error: LastingError, ends: Sequence[float], variances: Sequence[float]) -> None:
        """A lasting `error` `ends` with these probabilities (L,), and jumps by `variances` (L,)."""
        for key, variance in zip(error.keys, variances):
            if variance and key not in self._slots:
                self._slots[key] = self._new_slot(key, error, 0.0)
        self.bank.jump(*np.array([ends, variances], float) @ self.entries_of(error.keys))

    def loosen(self, error: LastingError, part: slice, factors: Array) -> None:
        """Adds a constant `error` of one key to a `part` of the state, by `factors`, but once."""
        if (key := error.keys[0]) not in self._slots.keys() | self._set_aside.keys():
            slot = self._slots[key] = self._new_slot(key, error, error.variance)
            P, shared = self.bank.covariances, error.variance * factors
            P[:, part, slot] = P[:, slot, part] = shared
            P[:, part, part] += np.outer(shared, factors)

    def keep(self, keys: Collection[Hashable]) -> None:
        """Takes all lasting errors but those of `keys` out of the state, so that they cost nothing.

        What is known of a constant is set aside until it comes back.
        """
        if not (gone := [key for key in self._slots if key not in keys]):
            return
        for key in gone:
            self._release(key)
        entries = np.array([*range(CORE_SIZE), *self._slots.values()])
        self.bank, self.laws = self.bank.part(entries), self.laws[entries]
        self._slots = {key: slot for slot, key in enumerate(self._slots, CORE_SIZE)}
        self._forget_layout()

    def constants(self) -> Constants:
        """Those that have a usual variance, grouped by it."""
        if not self._constants:
            wide, usual = self.laws[:, _VARIANCE], self.laws[:, _USUAL]
            groups = [np.flatnonzero(usual == own) for own in sorted({*usual.tolist()} - {0.0})]
            priors = np.array([(wide[own].max(), usual[own[0]]) for own in groups]).reshape(-1, 2)
            entries = np.concatenate([np.arange(ESTIMATE_SIZE), *groups])
            self._constants = Constants(entries, tuple(map(len, groups)), priors)
        return self._constants

    def _forget_layout(self) -> None:
        self._taken = self._found = self._constants = None

    def _find_slots(self, errors: Sequence[LastingError], count: int) -> tuple[Array, Array]:
        slots, found = self._slots, []
        for kind, error in enumerate(errors):
            for value, key in enumerate(error.keys):
                if (slot := slots.pop(key, None)) is None:
                    slot = self._new_slot(key, error, error.variance)
                elif error.usual and self.laws[slot].tolist() != [*_law_of(error)]:
                    # A constant has no steady state that would take it to a larger variance.
                    grown = max(error.variance - self.laws[slot, _VARIANCE], 0.0)
                    self.bank.covariances[:, slot, slot] += grown
                    self.laws[slot], self._constants = _law_of(error), None
                slots[key] = slot
                found.append((kind, value, slot))
        return _layout(tuple(found), len(errors), count, len(self.laws))

    def _new_slot(self, key: Hashable, error: LastingError, variance: float) -> int:
        """Makes room for an `error`, which starts with `variance` unless it was set aside."""
        if len(self._slots) == SLOTS:
            slot = self._release(next(iter(self._slots)))
        else:
            slot = len(self.laws)
            entries = np.array([*range(slot), 0])
            self.bank, self.laws = self.bank.part(entries), self.laws[entries]
        self._reset(slot, *self._set_aside.pop(key, (0.0, variance)))
        self.laws[slot] = _law_of(error)
        self._forget_layout()
        return slot

    def _reset(self, index: int, mean: float, variance: float) -> None:
        """Makes an entry unrelated to the others."""
        means, P, _ = self.bank
        P[:, index] = P[:, :, index] = 0.0
        means[:, index], P[:, index, index] = mean, variance

    def _release(self, key: Hashable) -> int:
        """Frees the slot of a lasting error, and returns it."""
        slot = self._slots.pop(key)
        if self.laws[slot, _VARIANCE] and not self.laws[slot, _FADING].any():
            mean, variance = self.bank.moments(slice(slot, slot + 1))
            self._set_aside[key] = mean.item(), variance.item()
        return slot


def pose_and_bias(bank: FilterBank, priors: Array, counts: tuple[int, ...]) -> tuple[Array, Array]:
    """Their moments, with the usual sizes weighed in, from a `bank` over the `Constants`."""
    (mean, covariance), own = bank.moments(), range(ESTIMATE_SIZE)
    for group, count in enumerate(counts):
        own, sizes = range(own.stop, own.stop + count), priors[..., group, :]
        mean, covariance = with_narrower_prior(mean, covariance, sizes[..., 0], sizes[..., 1], own)
    return mean[..., POSE_AND_BIAS], covariance[..., POSE_AND_BIAS, POSE_AND_BIAS]


@lru_cache(maxsize=_LAYOUTS)
def _layout(
    found: tuple[tuple[int, int, int], ...], errors: int, count: int, size: int
) -> tuple[Array, Array]:
    """The Jacobians and the sources for each (error, value, entry) that was `found`.

    Most of a fleet's tags have the same, and share them.
    """
    kinds, values, entries = np.array(found, int).reshape(-1, 3).T
    jacobians, sources = np.zeros((errors, count, size)), np.arange(size)
    jacobians[kinds, values, entries], sources[entries] = 1.0, size + kinds
    jacobians.flags.writeable = False
    return jacobians, sources


def _law_of(error: LastingError) -> tuple[float, float, float, float]:
    return error.variance, 1 / error.length, 1 / error.duration, error.usual
