"""How well the anchors are known."""

from dataclasses import replace
from math import hypot

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import DETOUR, GRAZING
from toa_localizer.radio.state import POSITION, XY, X
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.independence import lasting_excess
from toa_localizer.survey.least_squares.problem import Problem

# An antenna's delay varies with the direction. The part of that which looks like a displacement
# leaves no residual, and is this share of the link error, which is taken to be at least so large.
_DISPLACEMENT, _LEAST_LINK_ERROR = 0.45, 0.1
# Metres. A fit that moves the anchors takes a part of the multipath for geometry, and of what
# obstacles add. So the link error counts as at least this, and each shaded link as so much more.
_LEAST_MULTIPATH, _SHADOW = 0.05, 0.3
# Walls and racks that run one way lengthen the links across them in proportion, which leaves
# little residual. They may add this share of a link's length, and less where the link error is
# below so many metres.
_STRETCH, _NO_WALLS = 0.012, 0.04
# A fit takes up most of what walls add, and the more the longer the links are. So walls count as so
# many times the excess that is left, on links of so many metres.
_ABSORBED, _LENGTH = 3.0, 8.0


class Uncertainty:
    """The errors of a solved problem's anchors, in metres.

    Where nothing fixes the frame, they are those of the best fit of the `trusted` (M,) anchors.
    """

    def __init__(self, problem: Problem) -> None:
        shaded = float(problem.shares[GRAZING] + problem.shares[DETOUR])
        size = hypot(max(problem.link_error, _LEAST_MULTIPATH), shaded**0.5 * _SHADOW)
        self._problem = problem
        trial = replace(problem.copy(), link_error=size)
        # The errors of an earlier survey go together, so many of them tell no more than one does.
        # The prior's long tail makes its middle twice as sharp.
        stated = (problem.stated > 0) & np.isfinite(problem.spreads.anchors[:, X])
        trial.spreads.anchors[stated, XY] = problem.stated[stated, None] * (2 * stated.sum()) ** 0.5
        adjustment = Adjustment(trial, of_site=True)
        rows, covariance = adjustment.covariances()
        index = rows.anchors[:, POSITION].ravel()
        self._joint = covariance[np.ix_(index, index)]
        self._walled = (_ABSORBED * wall_excess(problem) / size) ** 2
        # (3 M, 3): how a standard deviation of each kind of stretch moves the anchors.
        self._moves = adjustment.responses(_stretched(problem))[..., POSITION].reshape(3, -1).T
        self._unseen = _DISPLACEMENT * max(size, _LEAST_LINK_ERROR)
        self._given = given = np.isfinite(problem.spreads.anchors[:, X])
        self._free = 0 if problem.has_known_path or given.sum() > 1 else 1 if given.sum() else 3

    def shape_errors(self, trusted: Array) -> Array:
        """(M,): along the worst direction, apart from the frame, the scale and the walls."""
        return np.sqrt(np.linalg.eigvalsh(self._shapes(trusted)[:, XY, XY])[:, 1].clip(0))

    def covariances(self, trusted: Array) -> Array:
        """(M, 3, 3) in the survey's frame."""
        spreads, frame = self._problem.spreads, self._modes(trusted)[:, : self._free]
        moves = self._stretches(trusted).reshape(len(trusted), 3, -1)
        covariances = _without(self._joint, frame, trusted) + moves @ moves.transpose(0, 2, 1)
        unseen = np.minimum(self._unseen, spreads.anchors[:, POSITION]) ** 2
        return covariances + self._walled * self._shapes(trusted) + unseen[..., None] * np.eye(3)

    def stretch(self, trusted: Array) -> float:
        """The RMS by which an unknown scale, or walls that look like one, may move the anchors."""
        modes, count = self._modes(trusted), len(trusted)
        scale = _fitting(modes, trusted)[-1]
        by_scale = scale @ self._joint @ scale * (modes[:, -1] @ modes[:, -1])
        return float((np.sum(self._stretches(trusted) ** 2) + by_scale) / count / 2) ** 0.5

    def _shapes(self, trusted: Array) -> Array:
        free = 0 if self._problem.has_known_path else None
        return _without(self._joint, self._modes(trusted)[:, :free], trusted)

    def _stretches(self, trusted: Array) -> Array:
        modes = self._modes(trusted)
        frame, doubt = modes[:, : self._free], self._problem.scale_doubt * bool(self._free)
        moves = np.c_[self._moves, doubt * modes[:, -1]]
        return moves - frame @ (_fitting(frame, trusted) @ moves)

    def _modes(self, trusted: Array) -> Array:
        """(3 M, 4): how a turn, the two shifts and a change of scale move the anchors."""
        places, ones = self._problem.values.places[: len(trusted)], np.ones(len(trusted))
        arms = places - places[self._given if self._free == 1 else trusted].mean()
        fields = np.array([1j * arms, ones, 1j * ones, arms]).T
        return np.stack([fields.real, fields.imag, 0 * fields.real], axis=1).reshape(-1, 4)


def wall_excess(problem: Problem) -> float:
    """The metres that walls are seen to add, weighed by the length of the links."""
    excess = hypot(lasting_excess(problem), problem.wall_error)
    return excess * float(np.median(problem.links.ranges)) / _LENGTH


def walls_possible(problem: Problem) -> float:
    """From 0 to 1: how far the link error leaves room for walls that are not seen."""
    return min(problem.link_error / _NO_WALLS, 1.0)


def stretch_by_walls(problem: Problem) -> float:
    """The standard deviation of the share that walls add to a link's length, unseen."""
    return _STRETCH * walls_possible(problem)


def _fitting(modes: Array, trusted: Array) -> Array:
    """(K, 3 M): from the anchors' errors to the `modes` (3 M, K) that fit the `trusted` best."""
    return np.linalg.pinv(modes * np.repeat(trusted, 3)[:, None])


def _without(joint: Array, modes: Array, trusted: Array) -> Array:
    """Each anchor's covariance (M, 3, 3), once the `modes` are fitted out of the `joint` one."""
    count, fitting = len(trusted), _fitting(modes, trusted)
    moves, shared = (own.reshape(count, 3, -1) for own in (modes, joint @ fitting.T))
    cross = (shared - moves @ (fitting @ joint @ fitting.T) / 2) @ moves.transpose(0, 2, 1)
    return np.einsum("iaib->iab", joint.reshape(count, 3, count, 3)) - cross - cross.swapaxes(1, 2)


def _stretched(problem: Problem) -> Array:
    """(3, L): what walls may add to each link: all round, and more along either pair of axes."""
    places, links = problem.values.places, problem.links
    lines = places[links.nearest] - places[links.anchors]
    twice = np.exp(2j * np.angle(lines))
    return (
        stretch_by_walls(problem)
        * np.abs(lines)
        * np.array([np.ones(len(lines)), twice.real, twice.imag])
    )
