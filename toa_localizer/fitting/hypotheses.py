"""Weighs local minima, and covers what the inverse Fisher information cannot see."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.gauss_newton import PoseProblem, Solutions
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import OFFSET, POSE, YAW, Z

# Within this many standard deviations of the anchors' plane, the height's error is not normal.
_NEAR_THE_PLANE = 6.0
# Poses this many standard deviations apart are different hypotheses.
_DISTINCT = 3.0
# A rival that is likelier than this does not fit into the winner's 95% ellipse.
_PLAUSIBLE = 0.05
# The grid of heights reaches as far as lengthens a range by this many standard deviations, and
# has enough points for about two to each of them.
_REACH, _HEIGHTS = 4.0, 41
# At even odds a tag is within `_SWAY` of its last stop's height, or anywhere in a room's (m).
_SWAY, _ROOM = 0.1, 3.0


@dataclass(frozen=True)
class Posterior:
    """The best solution, with the parameters (P,) and covariance (P, P) to report for it."""

    best: Solutions
    parameters: Array
    covariance: Array
    ambiguous: bool = False
    height: tuple[float, float] | None = None  # its mean and variance, where it was integrated over


def weigh(
    problem: PoseProblem, plane: AnchorPlane, solutions: Solutions, side: str, others: Array | None
) -> Posterior:
    """The best of `solutions`, with a covariance that takes in its strongest rival.

    `others` (H, 4) are poses that blame other links. They are rivals, though no minima.
    """
    poses = solutions.parameters[:, POSE]
    costs = solutions.costs + plane.side_cost(poses, side)
    index = int(costs.argmin())
    best = solutions.pick(index)
    covariance = np.linalg.inv(best.information)
    if plane.flat:
        clearance = abs(float(plane.above(best.parameters)))
        if clearance < _NEAR_THE_PLANE * covariance[Z, Z] ** 0.5:
            return _over_heights(problem, plane, best, side)
    if len(costs) == 1:
        return Posterior(best, best.parameters, covariance)
    if others is not None:
        poses = np.vstack([poses, others])
        costs = np.append(costs, problem.costs_at(others) + plane.side_cost(others, side))
    apart = _differences(poses, best.parameters[POSE])
    squares = np.einsum("hi,ih->h", apart, np.linalg.solve(covariance[POSE, POSE], apart.T))
    distinct = squares > _DISTINCT**2
    if not distinct.any():
        return Posterior(best, best.parameters, covariance)
    rival = int(np.where(distinct, costs, np.inf).argmin())
    odds = np.exp(min(costs[index] - costs[rival], 0.0) / 2)
    covariance[POSE, POSE] += odds / (1 + odds) * np.outer(apart[rival], apart[rival])
    return Posterior(best, best.parameters, covariance, ambiguous=bool(odds > _PLAUSIBLE))


def _over_heights(
    problem: PoseProblem, plane: AnchorPlane, best: Solutions, side: str
) -> Posterior:
    """Integrates over the height, as near the anchors' plane its Fisher information vanishes.

    At each height of a grid the other parameters are fitted and have their inverse information.
    The last stop's height moves the estimate, but the covariance rests on this stop alone.
    """
    above = float(plane.above(best.parameters))
    distance = float(np.median(problem.observations.ranges))
    offset_variance = 1 / problem.prior_information[OFFSET, OFFSET]
    error = (float(np.median(problem.variances)) + offset_variance) ** 0.5
    reach = (above**2 + 2 * distance * _REACH * error) ** 0.5
    steps, spacing = np.linspace(-reach, reach, _HEIGHTS, retstep=True)
    poses = np.tile(best.parameters[POSE], (_HEIGHTS, 1))
    poses[:, Z] += steps - above
    grid = problem.refine(poses, fixed_height=True)
    costs = grid.costs + plane.side_cost(grid.parameters, side)
    weights = np.exp((costs.min() - costs) / 2)
    weights /= weights.sum()
    heights, likely = grid.parameters[:, Z], weights
    if problem.belief.height:
        last, variance = problem.belief.height
        variance += _SWAY**2
        same = np.exp(-((heights - last) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
        likely = weights * (same + 1 / _ROOM)
        likely /= likely.sum()
    covariances = np.linalg.inv(grid.information)
    covariances[:, Z, Z] = spacing**2 / 12
    nearest = grid.pick(int(costs.argmin()))
    mean = nearest.parameters + likely @ _differences(grid.parameters, nearest.parameters)
    # While the tag may be on either side, the mean errs least. On one side, the minimum is exact.
    across = float(likely[plane.above(grid.parameters) * above < 0].sum())
    if abs(above) > spacing:
        (towards,) = _differences(best.parameters[None], mean)
        mean = mean + max(1 - across / _PLAUSIBLE, 0.0) * towards
    apart = _differences(grid.parameters, mean)
    covariance = np.einsum("h,hij->ij", weights, covariances) + (apart.T * weights) @ apart
    height = float(likely @ heights), float(likely @ (heights - likely @ heights) ** 2)
    return Posterior(nearest, mean, covariance, height=height)


def _differences(parameters: Array, reference: Array) -> Array:
    apart = parameters - reference
    apart[:, YAW] = wrap(apart[:, YAW])
    return apart
