"""The tracker's errors of anchors and links: where each is in the state, and how it changes.

Both change with the way that the tag has come. A link's multipath has a size and a length that
are learned: the filter bank tries a smaller and a larger value of each, and the pairs slide
towards the filters that predict better. So four variants reach every site.
"""

from copy import copy
from math import exp

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import CORE, CORE_SIZE
from toa_localizer.tracking.filter_bank import FilterBank

# Errors that the state has room for; the one unused the longest makes way.
SLOTS = 64
# Each variant's side of the present size and of the present length.
_SIDES = np.array([[-1.0, -1.0, 1.0, 1.0], [-1.0, 1.0, -1.0, 1.0]])
VARIANTS = _SIDES.shape[1]
# The logarithms of the factors by which the variants differ from the present values.
_STEPS = np.log([1.6, 2.0])
# Seconds in which a clear preference moves the values by one step.
SLIDE = 3.0
# Metres. Multipath changes over the length of a pulse at least: the speed of light over 500 MHz.
_FIRST_LENGTH, _SHORTEST, _LONGEST = 1.0, 0.6, 10.0
# Metres over which an anchor's own error changes, as its antenna is seen from another side.
_ANCHOR_LENGTH = 5.0
# The limits of the size, as multiples of the nominal link error.
_SMALLEST, _LARGEST = 0.4, 25.0
# People and doors move too, which changes multipath like so many metres a second of the tag's own.
_CREEP = 0.02


class ErrorStates:
    """The errors on a site whose link error seems to be `size`, and is nominally `link_error`.

    Half of a link error's variance is its multipath, and half its anchor's. All are in metres. A
    bank's filters take the variants in turn.
    """

    def __init__(self, size: float, link_error: float) -> None:
        self.size, self.length, self._nominal = size, _FIRST_LENGTH, link_error
        self._slots: dict[Link | int, int] = {}  # the errors' indices, in order of last use

    def copy(self) -> "ErrorStates":
        other = copy(self)
        other._slots = dict(self._slots)
        return other

    @property
    def link_error(self) -> float:
        """The learned link error, but at least the nominal one: innovations miss a part of it."""
        return max(self.size, self._nominal)

    def slot(self, key: Link | int, filters: FilterBank) -> int:
        """The index in the state of a link's error, or of an anchor's."""
        slot = self._slots.pop(key, None)
        if slot is None:
            used = len(self._slots)
            slot = self._slots.pop(next(iter(self._slots))) if used == SLOTS else CORE_SIZE + used
            own = self._variants(filters)[0] if isinstance(key, Link) else self.link_error**2 / 2
            filters.reset(slot, own)
        self._slots[key] = slot
        return slot

    def slide(self, filters: FilterBank, seconds: float) -> None:
        """Moves the size and the length towards the variants that have the larger weights."""
        preference = _SIDES @ filters.weights.reshape(-1, VARIANTS).sum(axis=0)
        size, length = np.exp(preference * _STEPS * (1 - exp(-seconds / SLIDE))).tolist()
        self.size = min(max(self.size * size, _SMALLEST * self._nominal), _LARGEST * self._nominal)
        self.length = min(max(self.length * length, _SHORTEST), _LONGEST)

    def decay(self, filters: FilterBank, way: float, seconds: float) -> None:
        """Lets the errors change over a `way` in metres."""
        variances, lengths = self._variants(filters)[..., None]
        of_link = np.zeros(filters.means.shape[1], bool)
        of_link[[slot for key, slot in self._slots.items() if isinstance(key, Link)]] = True
        kept = np.exp(-(way + _CREEP * seconds) / np.where(of_link, lengths, _ANCHOR_LENGTH))
        kept[:, CORE] = 1.0
        filters.decay(kept, np.where(of_link, variances, self.link_error**2 / 2))

    def _variants(self, filters: FilterBank) -> Array:
        """(2, K): each filter's variance of multipath, and its length."""
        sizes, lengths = np.exp(_SIDES * _STEPS[:, None]) * [[self.size], [self.length]]
        return np.tile([sizes**2 / 2, lengths], len(filters.weights) // VARIANTS)
