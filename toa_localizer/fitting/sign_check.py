"""Finds time differences whose sign is flipped.

Amid the anchors, flipped differences almost fit the place opposite the true one. So one place may
not tell, and the odds are gathered over many.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.hypotheses import Search
from toa_localizer.fitting.observations import amid
from toa_localizer.radio.state import free_axes

# The logarithms of the odds at which the sign is called wrong, and at which it is right for good.
FLIPPED, _SETTLED = 10.0, -15.0
# An anchor's delay can favour the wrong sign a little, and does so again at every place.
_AGAIN = 1.0


def odds_of_flipped_sign(problem: PoseProblem) -> float:
    """Their logarithm, from earlier places and from this one."""
    seen, model, earlier = problem.observations, problem.model, problem.site_errors.flipped
    spare = len(set(seen.anchors.tolist())) - free_axes(model.planar).stop - 1
    if not problem.are_levels or spare < 1 or earlier < _SETTLED or problem.has_yaw:
        return earlier
    levels = amid(seen.anchor_positions, seen.tags, -seen.ranges - 2 * model.offsets[seen.anchors])
    # What the site has taught rests on the sign as it is given.
    evidence = [
        _evidence(PoseProblem(model, seen._replace(ranges=own), model.prior))
        for own in (levels, seen.ranges)
    ]
    return (
        earlier + float(np.nan_to_num(evidence[0] - evidence[1], posinf=0.0, neginf=0.0)) - _AGAIN
    )


def _evidence(problem: PoseProblem) -> Array:
    try:
        minima = Search(problem).minima()
    except (np.linalg.LinAlgError, ArithmeticError):
        return np.array(np.nan)
    return np.logaddexp.reduce(minima.evidence + np.log(problem.prior[minima.candidates]))
