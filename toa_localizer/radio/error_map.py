"""What an earlier drive has shown of each link's error, by place and by the anchor's bearing.

    error = fade(z) cell(x, y, anchor) + Re(pattern[0] u + pattern[1] u^2 + ...)

`u` is the level part of the unit vector from the tag to the anchor, as x + iy in the robot's frame.
The first term of the pattern is an antenna off its place, and the others are the robot's body.
"""

from dataclasses import dataclass, field, replace
from math import exp
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import XY, Z

# A cell's key holds its floor, its row and its column, of which the last two have so many values.
_SIDE = 1 << 24

# Metres above or below the drive over which the map fades.
_HEIGHT = 0.7


def cell_keys(floors: Any, columns: Any, rows: Any) -> Any:
    return (floors * _SIDE + rows + _SIDE // 2) * _SIDE + columns + _SIDE // 2


def cell_indices(keys: Array) -> tuple[Array, Array, Array]:
    """The floors, the columns and the rows of `keys`."""
    return keys // _SIDE**2, keys % _SIDE - _SIDE // 2, keys // _SIDE % _SIDE - _SIDE // 2


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """E entries in the order of their `keys`, each of one anchor in one cell. Any other is zero.

    Lengths are in metres, and places in the anchors' frame.
    """

    origin: Array  # (2,) the middle of the cell in column 0 and row 0
    step: float  # the side of a cell
    heights: Array  # (F, 2) the lowest and the highest z of the drive on each floor
    keys: Array  # (E,)
    anchors: Array  # (E,) index into the site
    metres: Array  # (E,)
    pattern: Array = field(default_factory=lambda: np.zeros(0, complex))

    def at(self, position: Array, yaw: float | None, anchors: Array) -> Array:
        """(M,): what the links to the site's `anchors` (M, 3) add, for a tag at `position` (3,)."""
        (cell, fade), errors = self._cell(position), np.zeros(len(anchors))
        errors[self.anchors[cell]] = fade * self.metres[cell]
        if yaw is not None and len(self.pattern):
            errors += (harmonics(anchors - position, yaw, len(self.pattern)) @ self.pattern).real
        return errors

    def cover(self, position: Array) -> float:
        """From 0 to 1: whether the drive came near a `position` (3,)."""
        cell, fade = self._cell(position)
        return fade if cell.stop > cell.start else 0.0

    def renumbered(self, numbers: Array) -> "ErrorMap":
        """For a site in which the anchors have these `numbers` (M,). Those with -1 are dropped."""
        anchors = numbers.astype(np.int16)[self.anchors]
        kept = anchors >= 0
        return replace(self, keys=self.keys[kept], anchors=anchors[kept], metres=self.metres[kept])

    def joined(self, other: "ErrorMap") -> "ErrorMap":
        """With the entries of an `other` on the same grid, which is of other anchors."""
        keys = np.r_[self.keys, other.keys]
        order = keys.argsort(kind="stable")
        anchors, metres = np.r_[self.anchors, other.anchors], np.r_[self.metres, other.metres]
        return replace(self, keys=keys[order], anchors=anchors[order], metres=metres[order])

    def _cell(self, position: Array) -> tuple[slice, float]:
        """The entries at a `position` (3,), and the share of them that holds at its height."""
        x, y, z = position.tolist()
        away, floor = min(
            (max(low - z, z - high, 0.0), floor)
            for floor, (low, high) in enumerate(self.heights.tolist())
        )
        column = round((x - self.origin.item(0)) / self.step)
        row = round((y - self.origin.item(1)) / self.step)
        if max(abs(column), abs(row)) >= _SIDE // 2:
            return slice(0, 0), 0.0
        key = cell_keys(floor, column, row)
        return slice(*self.keys.searchsorted((key, key + 1))), exp(-((away / _HEIGHT) ** 2) / 2)


def harmonics(lines: Array, yaws: Array | float, count: int) -> Array:
    """(L, count): the powers of u, for the `lines` (L, 3) from a tag to anchors."""
    level = lines[:, XY] @ (1, 1j)
    u = level * np.exp(-1j * yaws) / (np.hypot(np.abs(level), lines[:, Z]) + 1e-9)
    return u[:, None] ** np.arange(1, count + 1)
