"""Levenberg-Marquardt with reweighting, on the motion, the priors and a model of range errors."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.gaussians import student_cost
from toa_localizer.radio.state import POSE_SIZE, XY, YAW, X, Y, Z
from toa_localizer.survey.least_squares.heights import height_rows
from toa_localizer.survey.least_squares.motion import acceleration_rows, odometry_rows
from toa_localizer.survey.least_squares.normal_equations import NormalEquations
from toa_localizer.survey.least_squares.problem import Problem, Rows, Unknowns, Weighted
from toa_localizer.survey.least_squares.variance_components import Leverages, variance_factor

# An unknown that nothing shows has this standard deviation, in metres or radians.
UNSEEN = 100.0
# Degrees of freedom of Student's t: for motion, which may jerk or slip; for an anchor's given
# position, which may be mistyped.
_JERKS, _TYPOS = 4.0, 2.0
# The limits of the acceleration's noise and of the odometry's.
_ACCELERATIONS, _SLIPS = (1e-4, 10.0), (0.001**2, 0.3**2)
# A gyro's heading is far better than the usual one, so its noise is learned in longer strides.
_STRIDE = 1.5
_JERK = 25.0  # a larger square of a residual says nothing about the usual noise
_SETTLED = 0.02  # a fall of the cost that is not worth another step


class Descent(ABC):
    """Improves a problem's values in place. The cost is their negative log probability.

    `band` lists the unknowns that belong to a path, and `places` where each is among the points.
    The anchors are taken to be unknown if the fit is `of_site`. The common terms of levels are
    further unknowns, which come after the problem's own and are kept in its ranges.
    """

    weights: Array  # (L,) of each range against an independent one's
    _rounds = 1.0  # how often the same ways were driven, with the same multipath

    def __init__(self, problem: Problem, of_site: bool, band: Array, places: Array) -> None:
        self.problem, self._of_site = problem, of_site
        self._index, free = problem.values.indices(), problem.spreads.vector > 0
        rest = np.setdiff1d(self._index.vector, band, assume_unique=True)
        self._size, self._common = len(free), None  # the latter is each level's unknown
        if (groups := problem.links.groups) is not None:
            _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
            self._common, free = self._size + inverse, np.r_[free, np.ones(len(firsts), bool)]
            band = np.r_[band, self._common[firsts]]
            places = np.r_[places, problem.links.places[firsts]]
        band = band[np.argsort(places, kind="stable")]
        self._free = np.r_[band[free[band]], rest[free[rest]]]
        self._banded = int(free[band].sum())
        self._column = np.full(len(free), len(self._free), np.int32)  # the fixed share a last one
        self._column[self._free] = np.arange(len(self._free))
        self._tilt = np.zeros(self._size)  # the gradient of a further cost, which is linear

    @abstractmethod
    def _error_cost(self, values: Unknowns) -> float:
        """Of the ranges' errors."""

    @abstractmethod
    def _error_rows(self) -> list[Weighted]:
        """Of the ranges' errors, at the present values."""

    @abstractmethod
    def _learn(self) -> None:
        """Learns the sizes of the errors from the residuals."""

    def run(self, rounds: int, steps: int = 4, progress: Callable[[], None] | None = None) -> float:
        """Rounds of descending and learning. Returns the cost."""
        for _ in range(rounds):
            self.descend(steps)
            self._learn()
            if progress:
                progress()
        return self.descend(2 * steps)

    def descend(self, steps: int) -> float:
        """Takes up to so many steps with the errors' sizes as they are, and returns the cost."""
        problem, damping = self.problem, 0.0
        x, cost = problem.values, self.cost(problem.values)
        if problem.has_levels:  # the values may have been set since the levels were fitted
            links = problem.links
            problem.centre_levels()
            problem.links, cost = (
                (problem.links, new) if (new := self.cost(x)) < cost else (links, cost)
            )
        for _ in range(steps if len(self._free) else 0):
            (matrix, gradient), links = self._linearized(), problem.links
            while damping < 1e3:
                step = np.zeros(len(self._column))
                step[self._free] = self._factored(matrix, damping).solve(gradient)
                trial = x.vector + step[: self._size]
                if self._common is not None:
                    problem.shorten(step[self._common])
                if (fall := cost - (new := self.cost(x.like(trial)))) > -_SETTLED:
                    break
                problem.links, damping = links, max(10 * damping, 1e-3)
            else:
                break
            del matrix  # before the next is made
            x.vector[:], cost, damping = trial, new, damping / 10 * (damping > 1e-5)
            if fall < _SETTLED:
                break
        return cost

    def cost(self, values: Unknowns) -> float:
        cost = self._error_cost(values) + self._tilt @ values.vector
        for weights, rows in self._motion(values).values():
            cost += (weights * student_cost(rows.residuals**2, _JERKS)).sum() / 2
        scores = self._prior_scores(values)
        cost += student_cost((scores.anchors[:, XY] ** 2).sum(axis=1), _TYPOS, 2).sum() / 2
        scores.anchors[:, XY] = 0.0
        return float(cost + scores.vector @ scores.vector / 2) if len(self.weights) else 0.0

    def covariances(self) -> tuple[Unknowns, Array]:
        """Each unknown's row in the covariance of all that is off the band, and that covariance.

        Those that are fixed have the last row, which is zero.
        """
        covariance = self._equations().covariance
        return self._index.like(self._column[: self._size] - self._banded), np.pad(
            covariance, (0, 1)
        )

    def pose_covariances(self) -> Array:
        """(2, N, 4, 4): for known anchors and radios, and what their uncertainty adds.

        All poses must have the same coordinates free.
        """
        (axes,) = np.nonzero(self.problem.spreads.poses[0])
        covariances = np.zeros((2, len(self.problem.times), POSE_SIZE, POSE_SIZE))
        firsts, equations = self._column[self._index.poses[:, axes[0]]], self._equations(True)
        covariances[..., axes[:, None], axes] = equations.pose_covariances(firsts, len(axes))
        return covariances

    def prior_weights(self) -> Unknowns:
        """The information in each prior. A given position that is far off has lost most of it."""
        spreads, scores = self.problem.spreads.vector, self._prior_scores(self.problem.values)
        weights = scores.like(1 / np.where(spreads > 0, spreads, np.inf) ** 2)
        squares = (scores.anchors[:, XY] ** 2).sum(axis=1, keepdims=True)
        weights.anchors[:, XY] *= np.minimum((_TYPOS + 2) / (_TYPOS + squares), 2.0)
        return weights

    def _prior_scores(self, values: Unknowns) -> Unknowns:
        spreads = self.problem.spreads.vector
        misses = self.problem.means.vector - values.vector
        return values.like(misses / np.where(spreads > 0, spreads, np.inf))

    def _temper(self, weights: Array) -> None:
        """A path is as free against ranges that count less, so its smoothness counts less too."""
        problem, self.weights = self.problem, weights
        points, count = problem.links.nearest, len(problem.values.points)
        sums = np.bincount(points, weights, count) + 1e-3 * weights.mean()
        self._tempers = (sums / (np.bincount(points, None, count) + 1e-3))[problem.anchor_count :]

    def _motion(self, values: Unknowns) -> dict[tuple[str, int], Weighted]:
        """By kind and axis: the accelerations, and the misses of the odometry and the altimeter."""
        parts: dict[tuple[str, int], Weighted] = {}
        if self.problem.follows.any():
            for axis, driven in enumerate(odometry_rows(self.problem, values)):
                poses, rows = acceleration_rows(self.problem, values, axis)
                parts["smooth", axis] = self._tempers[poses], rows
                parts["driven", axis] = np.full(len(driven.residuals), 1 / self._rounds), driven
        for part, rows in enumerate(height_rows(self.problem, values)):
            parts["altimeter", part] = np.ones(len(rows.residuals)), rows
        return parts

    def _weighted_motion(self) -> dict[tuple[str, int], Weighted]:
        return {
            name: (weights * (_JERKS + 1) / (_JERKS + rows.residuals**2), rows)
            for name, (weights, rows) in self._motion(self.problem.values).items()
        }

    def _learn_motion(self, leverages: Leverages, held: float = 0.0) -> None:
        """Another prior has `held` so many of the height's degrees of freedom."""
        problem, parts = self.problem, self._weighted_motion()

        def factor(kind: str, *axes: int, taken: float = 0.0) -> float:
            own = [parts[kind, axis] for axis in axes]
            squares = sum((rows.residuals**2).clip(max=_JERK).sum() for _, rows in own)
            return variance_factor(squares, sum((1 - leverages(*p)).sum() for p in own) - taken)

        factors = factor("smooth", X, Y), factor("smooth", Z, taken=held)
        level, climb = np.clip(np.multiply(problem.acceleration, factors), *_ACCELERATIONS).tolist()
        problem.acceleration = level, climb
        upward = factor("driven", Z) if problem.odometry_climbs else 1.0
        slips = factor("driven", X, Y), factor("driven", YAW) ** _STRIDE, upward
        problem.slip = tuple(np.clip(np.multiply(problem.slip, slips), *_SLIPS).tolist())

    def _range_rows(self) -> Rows:
        links, index, predicted = self.problem.links, self._index, self.problem.predicted()
        by_pose, late = predicted.by_pose(), links.shares[:, None]
        ones, count = np.ones_like(late), len(late)
        parts = [
            (index.points[links.before], by_pose * (1 - late)),
            (index.points[links.after], by_pose * late),
            (index.points[links.anchors, :YAW], predicted.by_anchor()),
            (np.tile(index.radio, (count, 1)), np.c_[predicted.by_bias, predicted.by_steepness()]),
            (index.delays[np.c_[links.anchors, links.radios]], np.c_[ones, ones]),
        ]
        parts += [] if self._common is None else [(self._common[:, None], ones)]
        used = [(self._column[own] < len(self._free)).any(axis=0) for own, _ in parts]
        columns, slopes = (np.hstack([p[k][:, u] for p, u in zip(parts, used)]) for k in (0, 1))
        return Rows(predicted.residuals(links.ranges), columns, slopes)

    def _jacobian(self, weights: Array, rows: Rows) -> sparse.csr_matrix:
        """Whitened. Its last column is that of the fixed unknowns."""
        count, width = rows.slopes.shape
        data = (rows.slopes * np.sqrt(weights)[:, None]).ravel()
        layout = data, self._column[rows.columns].ravel(), np.arange(count + 1) * width
        return sparse.csr_matrix(layout, shape=(count, len(self._free) + 1))

    def _linearized(self) -> tuple[sparse.csr_matrix, Array]:
        """The information matrix and minus the cost's gradient, in the free unknowns."""
        problem, priors = self.problem, self._of_free(self.prior_weights().vector)
        parts = [*self._error_rows(), *self._weighted_motion().values()]
        misses = np.concatenate([np.sqrt(weights) * rows.residuals for weights, rows in parts])
        blocks = [self._jacobian(*part) for part in parts if len(part[0])]
        blocks.append(sparse.diags(np.r_[priors + UNSEEN**-2, 0.0] ** 0.5, format="csr"))
        J = sparse.vstack(blocks, format="csr")
        del parts, blocks  # an hour's are hundreds of megabytes
        matrix, size = J.T.tocsr() @ J, len(self._free)
        matrix.resize(size, size)
        gradient = (J.T @ np.r_[misses, np.zeros(size + 1)])[:-1] - self._of_free(self._tilt)
        return matrix, gradient + priors * self._of_free(
            problem.means.vector - problem.values.vector
        )

    def _of_free(self, vector: Array) -> Array:
        """The free unknowns' entries of a problem's `vector`, with 0 for the common terms."""
        return np.pad(vector, (0, len(self._column) - self._size))[self._free]

    def _equations(self, whole: bool = False) -> NormalEquations:
        return self._factored(self._linearized()[0], whole=whole)

    def _factored(
        self, matrix: sparse.csr_matrix, damping: float = 0.0, whole: bool = False
    ) -> NormalEquations:
        diagonal = matrix.diagonal()
        added = 1e-12 * diagonal + damping * np.minimum(diagonal, np.median(diagonal))
        try:
            return NormalEquations(matrix, self._banded, whole, added)
        except ValueError:  # not positive definite, or not finite
            raise GeometryError("the ranges fit no geometry: check their unit and ids") from None
