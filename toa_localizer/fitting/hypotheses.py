"""Chooses among local minima, and covers what the inverse Fisher information cannot see."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.gauss_newton import POSE, YAW, Problem, Solutions, Z
from toa_localizer.fitting.initialization import Shape

_HEIGHTS = 41
# At even odds a tag is within `_SWAY` of its last stop's height, or anywhere in a room's (m).
_SWAY, _ROOM = 0.1, 3.0


@dataclass(frozen=True)
class Posterior:
    """The best solution, with the parameters and covariance to report for it."""

    best: Solutions
    parameters: Array
    covariance: Array
    ambiguous: bool = False
    height: tuple[float, float] | None = None  # its mean and variance, where it was integrated over


def choose(
    problem: Problem, shape: Shape, solutions: Solutions, side: str, spares: Array | None
) -> Posterior:
    """`spares` are poses that blame other links. They count as rivals though they are no minima."""
    poses = solutions.parameters[:, POSE]
    costs = solutions.costs + side_cost(shape, poses, side)
    index = int(costs.argmin())
    best = solutions.pick(index)
    covariance = np.linalg.inv(best.information)
    if shape.flat:
        clearance = abs(float(shape.above(best.parameters)))
        if clearance < 6 * covariance[Z, Z] ** 0.5:
            return _over_heights(problem, shape, best, side)
    if len(costs) == 1:
        return Posterior(best, best.parameters, covariance)
    if spares is not None:
        poses = np.vstack([poses, spares])
        costs = np.append(costs, problem.costs_at(spares) + side_cost(shape, spares, side))
    apart = _differences(poses, best.parameters[POSE])
    distinct = np.einsum("hi,ih->h", apart, np.linalg.solve(covariance[POSE, POSE], apart.T)) > 9
    if not distinct.any():
        return Posterior(best, best.parameters, covariance)
    rival = int(np.where(distinct, costs, np.inf).argmin())
    odds = np.exp(min(costs[index] - costs[rival], 0.0) / 2)
    covariance[POSE, POSE] += odds / (1 + odds) * np.outer(apart[rival], apart[rival])
    return Posterior(best, best.parameters, covariance, ambiguous=bool(odds > 0.05))


def side_cost(shape: Shape, poses: Array, side: str) -> Array | float:
    """The prior against the wrong side of flat anchors, as minus twice its logarithm.

    A tag may be among the anchors, as far out as they are thick. Beyond that the setting decides.
    """
    if not shape.flat:
        return 0.0
    wrong = np.maximum(shape.above(poses) * (1 if side == "below" else -1), 0.0)
    beyond = np.maximum(wrong - shape.thickness, 0.0) / max(shape.thickness / 2, 0.01)
    return beyond**2 + np.minimum(wrong, 1.0) ** 4 * 4


def _over_heights(problem: Problem, shape: Shape, best: Solutions, side: str) -> Posterior:
    """Integrates over the height, as near the anchors' plane its Fisher information vanishes.

    At each height of a grid the other parameters are fitted and have their inverse information.
    The last stop's height moves the estimate, but the covariance rests on this stop alone.
    """
    above = float(shape.above(best.parameters))
    # The height at which a range grows by four of its standard deviations.
    distance = float(np.median(problem.links.levels))
    error = (float(np.median(problem.variances)) + 1 / problem.precision[4, 4]) ** 0.5
    reach = (above**2 + 8 * distance * error) ** 0.5
    steps = np.linspace(-reach, reach, _HEIGHTS) - above
    starts = np.tile(best.parameters[:4], (_HEIGHTS, 1))
    starts[:, Z] += steps
    grid = problem.refine(starts, fixed_height=True)
    costs = grid.costs + side_cost(shape, grid.parameters, side)
    weights = np.exp((costs.min() - costs) / 2)
    weights /= weights.sum()
    heights, likely = grid.parameters[:, Z], weights
    if problem.belief.height:
        last, variance = problem.belief.height[0], problem.belief.height[1] + _SWAY**2
        same = np.exp(-((heights - last) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
        likely = weights * (same + 1 / _ROOM)
        likely /= likely.sum()
    covariances = np.linalg.inv(grid.information)
    covariances[:, Z, Z] = (steps[1] - steps[0]) ** 2 / 12
    nearest = grid.pick(int(costs.argmin()))
    mean = nearest.parameters + likely @ _differences(grid.parameters, nearest.parameters)
    # While the tag may be on either side, the mean errs least. On one side, the minimum is exact.
    across = float(likely[shape.above(grid.parameters) * above < 0].sum())
    if abs(above) > abs(steps[1] - steps[0]):
        towards = _differences(best.parameters[None], mean)[0]
        mean = mean + max(1 - across / 0.05, 0.0) * towards
    apart = _differences(grid.parameters, mean)
    covariance = np.einsum("h,hij->ij", weights, covariances) + (apart.T * weights) @ apart
    height = float(likely @ heights), float(likely @ (heights - likely @ heights) ** 2)
    return Posterior(nearest, mean, covariance, height=height)


def _differences(parameters: Array, reference: Array) -> Array:
    apart = parameters - reference
    apart[:, YAW] = wrap(apart[:, YAW])
    return apart
