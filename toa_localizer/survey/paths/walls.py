"""Takes what walls add out of a survey's ranges, where a moving tag shows them begin and end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.paths.path_adjustment import PathAdjustment

# Rounds of the fit. Among walls a survey starts far from its answer, so it needs many convex ones.
_ROUNDS, _CONVEX = 3, 7
# A wall was fitted to its own ranges, so they say less about the site: it errs by this share.
_DOUBT = 0.5
# Steps that were missed leave their walls in the clear links' lasting error. What was taken out may
# be wrong by so many times that.
_MISSED = 2.0


def take_out_walls(problem: Problem, progress: Callable[[], None]) -> None:
    """Changes the `problem`'s ranges and values."""
    if not problem.follows.any():
        return
    # So far the path has followed the walls, which made its motion look rough.
    usual = replace(problem, slip=Problem.slip, acceleration=Problem.acceleration)
    adjustment = PathAdjustment(usual, of_site=True)
    adjustment.fit(_ROUNDS, _CONVEX, progress)
    fitted, walls, links = adjustment.problem, adjustment.walls(), adjustment.problem.links
    problem.values.vector[:] = fitted.values.vector[: len(problem.values.vector)]
    problem.link_error, problem.slip = fitted.link_error, fitted.slip
    variances = links.variances + (_DOUBT * walls) ** 2
    problem.links = replace(links, ranges=links.ranges - walls, variances=variances)
    problem.wall_error = min(float(np.mean(walls**2)) ** 0.5, _MISSED * adjustment.lasting_size)
