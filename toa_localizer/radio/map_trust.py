"""How far the map of errors still holds where a body is. Racks move, and doors open.

Along the latest metres of the way, each link's residual is regressed on what the map says of it.
A link that has shown little is trusted as all of them together have been over a longer way.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, identity

# Metres of the way between two looks at the residuals.
LOOK = 0.25

# The share of the evidence that survives a look: a link's lasts for 5 m, and the site's for 30 m.
_KEPT, _KEPT_OF_ALL = exp(-LOOK / 5), exp(-LOOK / 30)

# Full trust is worth so many looks at an error that is as large as a clear link's.
_PRIOR_LOOKS = 3.0

# A wrong map may have moved the pose and the common offset by so many link errors.
_MISLED = 2.0

# A map is dropped if it explains the first of these shares of what it says, and taken in full from
# the second on. Its edges are blurred, so even a sound one explains less than all.
_WRONG, _SOUND = 0.2, 0.7


class MapTrust(NamedTuple):
    """For each of a site's M anchors, the `shares` of the map that are used."""

    shares: Array
    sums: Array  # (2, M) of the map's errors times the residuals, and times themselves
    totals: Array  # (2,) the same over all links

    @classmethod
    def full(cls, count: int) -> "MapTrust":
        return cls(np.ones(count), np.zeros((2, count)), np.zeros(2))

    def after(
        self, anchors: Array, directions: Array, mapped: Array, residuals: Array, size: float
    ) -> "MapTrust":
        """After a look at the links to `anchors` (L,), which have these level `directions` (L, 2).

        The map has the errors `mapped` (L,), the `residuals` (L,) are of the plain ranges, and a
        clear link has an error of this `size`. What a shift of the pose can explain counts little.
        """
        J = np.column_stack([directions, np.ones(len(anchors))])
        both = np.array([residuals - np.sort(residuals - mapped)[len(anchors) // 2], mapped]).T
        seen, said = (both - J @ np.linalg.solve(J.T @ J + identity(3) / _MISLED**2, J.T @ both)).T
        # A person in the way, or a false range, is no evidence beyond all or nothing.
        squares = said * said
        products = np.minimum(np.maximum(said * seen, -squares), 2 * squares)
        new = np.array([np.bincount(anchors, own, len(self.shares)) for own in (products, squares)])
        sums, totals = _KEPT * self.sums + new, _KEPT_OF_ALL * self.totals + new.sum(axis=1)
        prior = _PRIOR_LOOKS * size**2
        common = (prior + totals[0]) / (prior + totals[1])
        shares = ((prior * common + sums[0]) / (prior + sums[1]) - _WRONG) / (_SOUND - _WRONG)
        return MapTrust(np.minimum(np.maximum(shares, 0.0), 1.0), sums, totals)
