"""The lasting errors in a filter's state: which entry holds each, and how it changes."""

from collections.abc import Collection, Hashable, Sequence
from copy import copy
from typing import NamedTuple, TypeVar

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity
from toa_localizer.gaussians import Gaussian, with_narrower_prior
from toa_localizer.radio.state import CORE_SIZE
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import LastingError

Self = TypeVar("Self", bound="ErrorStates")

# The keys of an error of which there is only one.
SINGLE = (None,)


class Constants(NamedTuple):
    """Entries of the state that had a `wide` prior variance, and may well have a `usual` one."""

    entries: Array
    wide: Array | float
    usual: Array | float


class ErrorStates:
    """A `bank` of filters whose state grows by the lasting errors that its measurements have.

    An error has a name, such as delay, and one entry for each of its keys, such as the anchors.
    Each entry has a row of `laws`: its steady variance, and how fast it fades by the metre and by
    the second.
    """

    def __init__(self, bank: FilterBank) -> None:
        self.bank = bank
        self.laws = np.zeros((CORE_SIZE, 3))
        # By name and key, the means and variances of constants that are not in the state.
        self.set_aside: dict[str, dict[Hashable, tuple[float, float]]] = {}
        self._errors: dict[str, LastingError] = {}
        self._entries: dict[str, dict[Hashable, int]] = {}

    def __copy__(self: Self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other.bank = FilterBank(*map(copy, self.bank))
        other.laws = self.laws.copy()
        other.set_aside = {name: dict(known) for name, known in self.set_aside.items()}
        other._errors = dict(self._errors)
        other._entries = {name: dict(entries) for name, entries in self._entries.items()}
        return other

    def entries(self, error: LastingError, keys: Sequence[Hashable] = SINGLE) -> list[int]:
        """Where the state holds an `error` for each of the `keys`. New ones start unknown."""
        if self._errors.get(error.name) != error:
            self._set_law(error)
        entries = self._entries[error.name]
        return [entries.get(key) or self._add(error, key) for key in keys]

    def entries_of(self, name: str) -> dict[Hashable, int]:
        """Those that the error with this `name` has now, by key."""
        return self._entries.get(name, {})

    def keep(self, name: str, keys: Collection[Hashable]) -> None:
        """Takes an error out of the state, but for these `keys`. A constant is set aside."""
        entries = self.entries_of(name)
        gone = {key: entries.pop(key) for key in list(entries) if key not in keys}
        if not gone:
            return
        if self._errors[name].usual:
            mean, covariance = self.bank.moments()
            known = {key: (mean.item(k), covariance.item(k, k)) for key, k in gone.items()}
            self.set_aside.setdefault(name, {}).update(known)
        kept = sorted({*range(len(self.laws))} - {*gone.values()})
        self.bank, self.laws = self.bank.part(kept), self.laws[kept]
        for others in self._entries.values():
            others.update({key: kept.index(entry) for key, entry in others.items()})

    def make_room(self, old: int, new: int) -> None:
        """Puts `new` entries of zero after the `CORE`, where a motion model has had `old` ones."""
        kept = [*range(CORE_SIZE), *[0] * new, *range(CORE_SIZE + old, len(self.laws))]
        self.bank, self.laws = self.bank.part(kept), self.laws[kept]
        room = slice(CORE_SIZE, CORE_SIZE + new)
        self.bank.means[:, room] = 0.0
        self.bank.covariances[:, room] = 0.0
        self.bank.covariances[..., room] = 0.0
        for entries in self._entries.values():
            entries.update({key: entry + new - old for key, entry in entries.items()})

    def start(self, entries: Sequence[int], prior: Gaussian) -> None:
        """Gives some `entries` a `prior`, which makes them unrelated to the others."""
        means, P, _ = self.bank
        P[:, entries] = P[:, :, entries] = 0.0
        means[:, entries] = prior.mean
        P[:, np.array(entries)[:, None], entries] = prior.covariance

    def jump(self, error: LastingError, ends: float, variance: float) -> None:
        """A single `error` `ends` with this probability, and jumps by this `variance`."""
        if not self.entries_of(error.name):
            self.start(self.entries(error), Gaussian(np.zeros(1), np.zeros((1, 1))))
        (entry,) = self.entries(error)
        selection = identity(len(self.laws))[entry]
        self.bank.jump(ends * selection, variance * selection)

    def loosen(self, error: LastingError, key: Hashable, part: slice, factors: Array) -> None:
        """Adds a constant `error` that is new to a `part` of the state, by these `factors`."""
        if key in self.entries_of(error.name) or key in self.set_aside.get(error.name, ()):
            return
        (entry,) = self.entries(error, [key])
        P, shared = self.bank.covariances, error.variance * factors
        P[:, part, entry] = P[:, entry, part] = shared
        P[:, part, part] += np.outer(shared, factors)

    def constants(self) -> dict[str, Constants]:
        """The errors that have a usual variance, by name."""
        return {
            name: Constants(np.array([*entries.values()]), error.variance, error.usual)
            for name, error in self._errors.items()
            if 0 < error.usual < error.variance and (entries := self._entries[name])
        }

    def _set_law(self, error: LastingError) -> None:
        entries = [*self._entries.setdefault(error.name, {}).values()]
        if error.usual and entries:  # no steady state would take a constant to a larger variance
            growth = max(error.variance - self._errors[error.name].variance, 0.0)
            diagonals(self.bank.covariances)[:, entries] += growth
        self._errors[error.name] = error
        self.laws[entries] = _law_of(error)

    def _add(self, error: LastingError, key: Hashable) -> int:
        entry = self._entries[error.name][key] = len(self.laws)
        self.bank = self.bank.part([*range(entry), 0])
        self.laws = np.vstack([self.laws, _law_of(error)])
        mean, variance = self.set_aside.get(error.name, {}).pop(key, (0.0, error.variance))
        self.start([entry], Gaussian(np.array([mean]), np.array([[variance]])))
        return entry


def marginal(bank: FilterBank, count: int, constants: Sequence[Constants]) -> Gaussian:
    """The first `count` entries of a `bank`, with the usual sizes of its `constants` weighed in."""
    leading = np.broadcast_to(np.arange(count), (*bank.weights.shape[:-1], count))
    entries = np.concatenate([leading, *(group.entries for group in constants)], axis=-1)
    posterior = bank.moments().mapped(identity(bank.means.shape[-1])[entries])
    place = slice(count)
    for group in constants:
        place = slice(place.stop, place.stop + group.entries.shape[-1])
        posterior = with_narrower_prior(posterior, group.wide, group.usual, place)
    return posterior.part(slice(count))


def _law_of(error: LastingError) -> tuple[float, float, float]:
    return error.variance, 1 / error.length, 1 / error.duration
