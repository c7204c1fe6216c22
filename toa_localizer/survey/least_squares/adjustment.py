"""Levenberg-Marquardt with reweighting, which learns the sizes of the errors as it goes."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.gaussians import student_cost
from toa_localizer.radio.link_errors import (
    USUAL_LINKS,
    USUAL_SHARES,
    Explanation,
    LinkErrors,
    shares_given,
)
from toa_localizer.radio.state import POSE_SIZE, XY, YAW, X, Y, Z
from toa_localizer.survey.least_squares.independence import independence
from toa_localizer.survey.least_squares.motion import acceleration_rows, agility, odometry_rows
from toa_localizer.survey.least_squares.normal_equations import NormalEquations
from toa_localizer.survey.least_squares.problem import Problem, Rows, Unknowns

# An unknown that nothing shows has this standard deviation, in metres or radians.
UNSEEN = 100.0
# Degrees of freedom of Student's t: for motion, which may jerk or slip; for an anchor's given
# position, which may be mistyped.
_JERKS, _TYPOS = 4.0, 2.0
# The link error may change by these factors in a round, within limits in metres. The usual one is
# worth this many residuals, and so many residuals are looked at.
_FACTORS, _SIZES = 2.0 ** np.linspace(-1, 2, 13), (0.01, 30.0)
_USUAL_SIZE, _PRIOR_RESIDUALS, _SAMPLE = 0.1, 1.0, 4000
# The limits of the acceleration's noise and of the odometry's.
_ACCELERATIONS, _SLIPS = (1e-4, 10.0), (0.002**2, 0.3**2)
_PROBES = 4  # random vectors that estimate a trace
_SETTLED = 0.02  # a fall of the cost that is not worth another step


class Adjustment:
    """Improves a problem's values in place. The cost is their negative log probability."""

    def __init__(self, problem: Problem, of_site: bool = False) -> None:
        self.problem, self._of_site = problem, of_site
        self._index = problem.values.like(np.arange(len(problem.values.vector)))
        free, poses = problem.spreads.vector > 0, self._index.poses.ravel()
        rest = np.setdiff1d(self._index.vector, poses, assume_unique=True)
        self._free = np.r_[poses[free[poses]], rest[free[rest]]]
        self._banded = int(free[poses].sum())
        self._column = np.full(len(free), len(self._free), np.int32)  # the fixed share a last one
        self._column[self._free] = np.arange(len(self._free))
        if of_site and problem.follows.any():
            problem.acceleration = agility(problem), problem.acceleration[1]
        self._weigh()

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
        x, damping = self.problem.values, 0.0
        cost = self.cost(x)
        for _ in range(steps if len(self._free) else 0):
            matrix, gradient = self._linearized()
            while damping < 1e3:
                trial = x.vector.copy()
                trial[self._free] += self._factored(matrix, damping).solve(gradient)
                if (fall := cost - self.cost(x.like(trial))) > -_SETTLED:
                    break
                damping = max(10 * damping, 1e-3)
            else:
                break
            x.vector[:], cost, damping = trial, cost - fall, damping / 10 * (damping > 1e-5)
            if fall < _SETTLED:
                break
        return cost

    def cost(self, values: Unknowns) -> float:
        problem = self.problem
        cost = self.link_costs(values).sum()
        for weights, rows in self._motion(values):
            cost += (weights * student_cost(rows.residuals**2, _JERKS)).sum() / 2
        scores = self._prior_scores(values)
        cost += student_cost((scores.anchors[:, XY] ** 2).sum(axis=1), _TYPOS, 2).sum() / 2
        scores.anchors[:, XY] = 0.0
        return float(cost + scores.vector @ scores.vector / 2) if len(problem.links.ranges) else 0.0

    def link_costs(self, values: Unknowns) -> Array:
        return -self.weights * self.explain(values).log_densities

    def explain(self, values: Unknowns) -> Explanation:
        return self._errors.explain(self.problem.residuals(values))

    def covariances(self) -> tuple[Unknowns, Array]:
        """Each unknown's row in the covariance of all that is no pose, and that covariance.

        Those that are fixed have the last row, which is zero.
        """
        covariance = self._factored(self._linearized()[0]).covariance
        return self._index.like(self._column - self._banded), np.pad(covariance, (0, 1))

    def pose_covariances(self) -> Array:
        """(2, N, 4, 4): for known anchors and radios, and what their uncertainty adds.

        All poses must have the same coordinates free.
        """
        (axes,) = np.nonzero(self.problem.spreads.poses[0])
        covariances = np.zeros((2, len(self.problem.times), POSE_SIZE, POSE_SIZE))
        own = self._factored(self._linearized()[0], whole=True).pose_covariances(len(axes))
        covariances[..., axes[:, None], axes] = own
        return covariances

    def responses(self, errors: Array) -> Array:
        """How far (K, M, 4) each of K patterns of the ranges' `errors` (K, L) moves anchors."""
        ranges = self._range_rows()
        weights = self.weights * self._errors.explain(ranges.residuals).weights
        right = (self._jacobian(ranges, weights).T @ (np.sqrt(weights) * errors).T)[:-1]
        steps = np.pad(self._factored(self._linearized()[0]).solve(right), ((0, 1), (0, 0)))
        return np.moveaxis(steps[self._column[self._index.anchors]], -1, 0)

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

    def _weigh(self) -> None:
        problem, links = self.problem, self.problem.links
        self.weights, self.shown = independence(problem, self._of_site)
        self._errors = self._mixture(problem.link_error, slice(None))
        # A path is as free against ranges that count less, so its smoothness counts less with them.
        self._rounds = 1.0  # how often the same ways were driven, with the same multipath
        if self._of_site and problem.spreads.odometry.any():
            self._rounds = independence(problem, False)[0].sum() / self.weights.sum()
        points, count = links.nearest, len(problem.values.points)
        sums = np.bincount(points, self.weights, count) + 1e-3 * self.weights.mean()
        self.tempers = (sums / (np.bincount(points, None, count) + 1e-3))[problem.anchor_count :]

    def _mixture(self, size: float, which: slice) -> LinkErrors:
        links, shares = self.problem.links, self.problem.shares
        if (links.roughness != 1).any():
            shares = shares_given(shares, links.roughness[which])
        return LinkErrors(links.variances[which] + size**2, np.array(size), shares, np.zeros(()))

    def _motion(self, values: Unknowns) -> list[tuple[Array, Rows]]:
        """With their weights: the accelerations in x, y, z and yaw, then the odometry's misses."""
        if not self.problem.follows.any():
            return []
        smooth = (acceleration_rows(self.problem, values, axis) for axis in (X, Y, Z, YAW))
        driven = odometry_rows(self.problem, values)
        return [(self.tempers[poses], rows) for poses, rows in smooth] + [
            (np.full(len(rows.residuals), 1 / self._rounds), rows) for rows in driven
        ]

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
        used = [(self._column[own] < len(self._free)).any(axis=0) for own, _ in parts]
        columns, slopes = (np.hstack([p[k][:, u] for p, u in zip(parts, used)]) for k in (0, 1))
        return Rows(predicted.residuals(links.ranges), columns, slopes)

    def _jacobian(self, rows: Rows, weights: Array) -> sparse.csr_matrix:
        count, width = rows.slopes.shape
        data = (rows.slopes * np.sqrt(weights)[:, None]).ravel()
        layout = data, self._column[rows.columns].ravel(), np.arange(count + 1) * width
        return sparse.csr_matrix(layout, shape=(count, len(self._free) + 1))

    def _weighted_motion(self) -> list[tuple[Array, Rows]]:
        return [
            (weights * (_JERKS + 1) / (_JERKS + rows.residuals**2), rows)
            for weights, rows in self._motion(self.problem.values)
        ]

    def _linearized(self) -> tuple[sparse.csr_matrix, Array]:
        """The information matrix and minus the cost's gradient, in the free unknowns."""
        problem, ranges = self.problem, self._range_rows()
        parts = [(self.weights * self._errors.explain(ranges.residuals).weights, ranges)]
        parts += [part for part in self._weighted_motion() if len(part[0])]
        priors = self.prior_weights().vector[self._free]
        matrix = sparse.diags(np.r_[priors + UNSEEN**-2, 0.0], format="csr")
        gradient = np.r_[priors * (problem.means.vector - problem.values.vector)[self._free], 0.0]
        for weights, rows in parts:
            J = self._jacobian(rows, weights)
            matrix = matrix + J.T.tocsr() @ J
            gradient += J.T @ (np.sqrt(weights) * rows.residuals)
        return matrix[:-1, :-1], gradient[:-1]

    def _factored(
        self, matrix: sparse.csr_matrix, damping: float = 0.0, whole: bool = False
    ) -> NormalEquations:
        diagonal = matrix.diagonal()
        added = 1e-12 * diagonal + damping * np.minimum(diagonal, np.median(diagonal))
        try:
            return NormalEquations(matrix + sparse.diags(added, format="csr"), self._banded, whole)
        except ValueError:  # not positive definite, or not finite
            raise GeometryError("the ranges fit no geometry: check their unit and ids") from None

    def _learn(self) -> None:
        problem, some = self.problem, slice(None, None, 1 + len(self.weights) // _SAMPLE)
        if problem.follows.any() and self._banded:
            self._learn_motion()
        residuals = (problem.residuals() / np.sqrt(self.shown))[some]
        weights = (self.weights * self.shown)[some] * (some.step or 1)
        sizes = np.clip(problem.link_error * _FACTORS, *_SIZES)
        trials = [self._mixture(size, some).explain(residuals) for size in sizes]
        prior = _PRIOR_RESIDUALS * (np.log(sizes) + (_USUAL_SIZE / sizes) ** 2 / 2)
        best = int(np.argmax([weights @ trial.log_densities for trial in trials] - prior))
        counts = USUAL_LINKS * USUAL_SHARES + weights @ trials[best].kinds
        problem.link_error, problem.shares = float(sizes[best]), counts / counts.sum()
        self._weigh()

    def _learn_motion(self) -> None:
        """Scales each noise by its residuals' squares over their degrees of freedom (Foerstner)."""
        problem, parts = self.problem, self._weighted_motion()
        equations, random = self._factored(self._linearized()[0]), np.random.default_rng(0)

        def factor(*which: int) -> float:
            J = sparse.vstack([self._jacobian(parts[k][1], parts[k][0]) for k in which]).tocsr()
            if not J.shape[0]:
                return 1.0
            probes = (J.T @ random.choice([-1.0, 1.0], (J.shape[0], _PROBES)))[:-1]
            freedom = J.shape[0] - np.vdot(probes, equations.solve(probes)) / _PROBES
            squares = sum((parts[k][1].residuals ** 2).clip(max=25.0).sum() for k in which)
            return float(np.clip((squares + 1) / (max(freedom, 0.0) + 1), 0.1, 10.0))

        level, climb = np.clip(
            np.multiply(problem.acceleration, [factor(X, Y), factor(Z)]), *_ACCELERATIONS
        )
        problem.acceleration = agility(problem) if self._of_site else float(level), float(climb)
        driven = factor(*(POSE_SIZE + axis for axis in (X, Y, YAW)))
        problem.slip = float(np.clip(problem.slip * driven, *_SLIPS))
