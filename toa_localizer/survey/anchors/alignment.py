"""Lays one set of points on another by a shift, a turn and perhaps a mirror, despite outliers."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array

_PAIRS, _ROUNDS = 200, 5


class Move(NamedTuple):
    """Moves points x + iy: mirrored in the x axis if at all, then turned, then shifted."""

    turn: complex = 1 + 0j
    shift: complex = 0j
    mirrored: bool = False

    def __call__(self, points: Array) -> Array:
        return self.turn * (points.conj() if self.mirrored else points) + self.shift


def alignments(points: Array, targets: Array, tolerance: float) -> list[tuple[float, Move]]:
    """The best move without a mirror and the best with one, each after its misfit.

    Points that miss by much more than `tolerance` metres count little.
    """
    found = []
    first, second = np.random.default_rng(0).integers(len(points), size=(2, _PAIRS))
    for mirrored in (False, True):
        own = points.conj() if mirrored else points
        turns = np.exp(
            1j * np.angle((targets[second] - targets[first]) * (own[second] - own[first]).conj())
        )
        trials = turns[:, None] * (own - own[first, None]) + targets[first, None]
        squares = np.abs(trials - targets) ** 2 / tolerance**2
        misses = squares[np.log1p(squares).sum(axis=1).argmin()]
        for _ in range(_ROUNDS):
            weights = 1 / (1 + misses)
            here, there = (np.average(z, weights=weights) for z in (own, targets))
            turn = np.exp(1j * np.angle(np.vdot(own - here, weights * (targets - there))))
            move = Move(complex(turn), complex(there - turn * here), mirrored)
            misses = np.abs(move(points) - targets) ** 2 / tolerance**2
        found.append((float(np.log1p(misses).sum()), move))
    return found


def mirrored_in(points: Array, on_line: Array | complex, direction: Array | complex) -> Array:
    """The points' images in a line. `direction` has the length 1."""
    return on_line + direction**2 * np.conj(points - on_line)


def main_line(points: Array, weights: Array) -> tuple[Array, Array]:
    """A point and the direction of the best line through `points` (K,), by `weights` (..., K)."""
    centres = weights @ points / np.maximum(weights.sum(axis=-1), 1e-9)
    spreads = (weights * (points - centres[..., None]) ** 2).sum(axis=-1)
    return centres, np.exp(0.5j * np.angle(spreads))
