"""The adjustment in which each range errs by itself, and those from one place count as one."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import USUAL_LINKS, USUAL_SHARES, LinkErrors, shares_given
from toa_localizer.radio.priors import LINK_ERROR
from toa_localizer.radio.state import POSE_SIZE
from toa_localizer.survey.least_squares.descent import Descent
from toa_localizer.survey.least_squares.independence import independence
from toa_localizer.survey.least_squares.motion import loosen_path
from toa_localizer.survey.least_squares.problem import Problem, Unknowns, Weighted
from toa_localizer.survey.least_squares.variance_components import Leverages

# The link error may change by these factors in a round, within limits in metres. The usual one is
# worth this many residuals, and so many residuals are looked at.
_FACTORS, _SIZES = 2.0 ** np.linspace(-1, 2, 13), (0.01, 30.0)
_PRIOR_RESIDUALS, _SAMPLE = 1.0, 4000


class Adjustment(Descent):
    """For stops as for paths. It learns the link error and the kinds' shares as it goes."""

    def __init__(self, problem: Problem, of_site: bool = False) -> None:
        poses = problem.values.indices().poses.ravel()
        super().__init__(problem, of_site, poses, poses // POSE_SIZE)
        self._weigh()

    def link_costs(self, values: Unknowns) -> Array:
        return -self.weights * self._errors.explain(self.problem.residuals(values)).log_densities

    def responses(self, errors: Array) -> Array:
        """How far (K, M, 4) each of K patterns of the ranges' `errors` (K, L) moves anchors."""
        [(weights, ranges)] = self._error_rows()
        right = (self._jacobian(weights, ranges).T @ (np.sqrt(weights) * errors).T)[:-1]
        steps = np.pad(self._equations().solve(right), ((0, 1), (0, 0)))
        return np.moveaxis(steps[self._column[self._index.anchors]], -1, 0)

    def _error_cost(self, values: Unknowns) -> float:
        return float(self.link_costs(values).sum())

    def _error_rows(self) -> list[Weighted]:
        ranges = self._range_rows()
        return [(self.weights * self._errors.explain(ranges.residuals).weights, ranges)]

    def _weigh(self) -> None:
        problem = self.problem
        if self._of_site:
            loosen_path(problem)
        weights, self._shown = independence(problem, self._of_site)
        self._errors = self._mixture(problem.link_error, slice(None))
        self._temper(weights)
        if self._of_site and problem.spreads.odometry.any():
            self._rounds = independence(problem, False)[0].sum() / weights.sum()

    def _mixture(self, size: float, which: slice) -> LinkErrors:
        links, shares = self.problem.links, self.problem.shares
        if (links.roughness != 1).any():
            shares = shares_given(shares, links.roughness[which])
        return LinkErrors(links.variances[which] + size**2, np.array(size), shares, np.zeros(()))

    def _learn(self) -> None:
        problem, some = self.problem, slice(None, None, 1 + len(self.weights) // _SAMPLE)
        if problem.follows.any() and problem.spreads.poses.any():
            self._learn_motion(Leverages(self._equations(), self._jacobian))
        residuals = (problem.residuals() / np.sqrt(self._shown))[some]
        weights = (self.weights * self._shown)[some] * (some.step or 1)
        # Walls were taken out as they were fitted, so the residuals do not show their error.
        sizes = np.clip(np.maximum(problem.link_error * _FACTORS, problem.wall_error), *_SIZES)
        trials = [self._mixture(size, some).explain(residuals) for size in sizes]
        prior = _PRIOR_RESIDUALS * (np.log(sizes) + (LINK_ERROR / sizes) ** 2 / 2)
        best = int(np.argmax([weights @ trial.log_densities for trial in trials] - prior))
        counts = USUAL_LINKS * USUAL_SHARES + weights @ trials[best].kinds
        problem.link_error, problem.shares = float(sizes[best]), counts / counts.sum()
        self._weigh()
