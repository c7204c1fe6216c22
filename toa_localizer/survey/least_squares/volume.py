"""Moves a best fit towards the posterior mean, by Laplace's approximation.

A path that ranges hold tightly needs smaller moves to follow their errors, and so looks smoother.
So the best fit shrinks the path against the ranges' scale, and pushes it away from the anchors'
plane. Half the log determinant of the information cancels that, and this is its gradient.
The part in x and y is left out: far outside the anchors, its estimate is mostly noise.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import POSITION, Z
from toa_localizer.survey.least_squares.problem import CURVE, SCALE, Problem

_NEAR = 0.5  # metres from an anchor within which the approximation fails


def volume_gradient(problem: Problem, moves: Array) -> Array:
    """By all unknowns. `moves` (L, 3) is how an error of each range moves its pose, per metre."""
    links, predicted = problem.links, problem.predicted()
    gradient = problem.values.like(np.zeros(len(problem.values.vector)))
    directions, distances = predicted.distances_by_pose()[:, POSITION], predicted.distances
    along = (moves * directions).sum(axis=1)
    gradient.radio[[SCALE, CURVE]] = along.sum(), along @ (1 / (1 + distances))
    turns = (moves[:, Z] - along * directions[:, Z]) / np.maximum(distances, _NEAR)
    gradient.points[:, Z] = np.bincount(links.nearest, turns, len(gradient.points))
    return gradient.vector
