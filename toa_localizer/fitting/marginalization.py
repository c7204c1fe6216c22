"""Integrates across the plane of the anchors, near which the Fisher information vanishes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.mixture import ALIVE, PLAUSIBLE, differences, emphasis
from toa_localizer.fitting.solutions import Posterior, Solutions, likeliest, without_twins
from toa_localizer.gaussians import covariance_about
from toa_localizer.radio.state import POSE, POSE_AND_BIAS, POSITION, Z

# So many minima start slices of their own, which bounds the work.
_STARTS = 2
# The error is normal if ranges are straight, to within their own error, for this many standard
# deviations of the position. A height has to pass a stricter test, as a small offset moves it far.
_STRAIGHT, _STRAIGHT_IN_HEIGHT = 3.0, 6.0
# Slices reach as far as lengthens a range by this many standard deviations, and there are enough
# for about two to each of them.
_REACH, _SLICES = 4.0, 31
# A candidate is sliced if it has this share of the best one's probability.
_WORTH_SLICING = 0.01
# At even odds a tag is within `_SWAY` of its last stop's height, or anywhere in a room's (m).
_SWAY, _ROOM = 0.1, 3.0
# A tag may be on either side of the anchors' plane once the other side is this probable.
_EITHER_SIDE = 0.05


class Marginalization:
    """Sums over slices, which are fits at fixed distances from the plane. `weigh` weighs them."""

    def __init__(self, problem: PoseProblem, weigh: Callable[[Solutions, Array], Array]) -> None:
        self._problem, self._plane, self._weigh = problem, problem.plane, weigh

    def is_needed(self, best: Solutions, covariances: Array, weights: Array) -> bool:
        """Whether the error across the anchors' plane is too large for its Fisher information."""
        normal = self._plane.normal
        variance = weights @ (covariances[:, POSITION, POSITION] @ normal @ normal) / weights.sum()
        reach = _STRAIGHT_IN_HEIGHT if self._plane.flat else _STRAIGHT
        sags = reach**2 * variance / (2 * self._problem.observations.ranges)
        return bool(np.mean(sags**2 / self._problem.variances[best.candidates]) > 1)

    def posterior(self, found: Posterior) -> Posterior:
        """The posterior over all slices, for the minima that were `found`.

        In each slice the other parameters are fitted, and have their inverse information. The last
        stop's height moves the estimate, but the covariance rests on this stop alone.
        """
        plane, problem = self._plane, self._problem
        slices, widths = self._slices(found)
        weights = likely = self._weigh(slices, widths)
        states = slices.parameters[:, POSE_AND_BIAS]
        covariances = slices.covariances[:, POSE_AND_BIAS, POSE_AND_BIAS]
        heights, height = states[:, Z], None
        if plane.flat:
            if problem.site_errors.height:
                last, variance = problem.site_errors.height
                variance += _SWAY**2
                same = np.exp(-((heights - last) ** 2) / (2 * variance))
                likely = weights * (same / (2 * np.pi * variance) ** 0.5 + 1 / _ROOM)
                likely /= likely.sum()
            height = float(likely @ heights), float(likely @ (heights - likely @ heights) ** 2)
        # While the tag may be on either side, the mean errs least. On one side, a minimum is exact.
        minimum, above = found.state, float(plane.above(found.state))
        across = float(likely[plane.above(states) * above < 0].sum())
        share = min(across / _EITHER_SIDE, 1.0) if abs(above) > widths @ weights else 1.0
        state = minimum + share * likely @ differences(states, minimum)
        covariance = covariance_about(differences(states, state), covariances, weights)
        covariance[POSITION, POSITION] += weights @ widths**2 / 12 * np.outer(*[plane.normal] * 2)
        for answer in found.answers[1:]:
            away = differences(answer.state, state)
            covariance += (emphasis(found.doubt) - 1) * answer.weight * np.outer(away, away)
        answers = found.answers if found.doubt > PLAUSIBLE else ()
        # Candidates that were not worth slicing keep their minima, and so their small chance.
        others = ~np.isin(found.solutions.candidates, slices.candidates)
        weights = np.append(weights * found.weights[~others].sum(), found.weights[others])
        solutions = slices + found.solutions[others]
        return Posterior(
            solutions, weights, found.best, state, covariance, answers, found.doubt, height
        )

    def _slices(self, found: Posterior) -> tuple[Solutions, Array]:
        """Fits at fixed distances from the anchors' plane, and the width (H,) of each slice."""
        plane, problem, minima = self._plane, self._problem, found.solutions
        weights = np.bincount(minima.candidates, found.weights, len(problem.site_errors.sizes))
        (candidates,) = np.nonzero(weights > _WORTH_SLICING * weights.max())
        errors = np.median(problem.variances[candidates], axis=1)
        errors = np.sqrt(errors + problem.site_errors.covariances[candidates, 0, 0])
        distance = float(np.median(problem.observations.ranges))
        above = np.abs(plane.above(minima.parameters[found.weights > ALIVE])).max()
        reaches = np.sqrt(above**2 + 2 * distance * _REACH * errors)
        levels = (reaches[:, None] * np.linspace(-1, 1, _SLICES)).ravel()
        # Minima that differ within the plane, as around a corridor, each start their own slices.
        flat = minima.parameters.copy()
        flat[:, POSITION] -= plane.above(flat)[:, None] * plane.normal
        flattened = replace(minima, parameters=flat)
        feet = likeliest(flattened, found.weights, _STARTS)[:, POSE]
        starts = feet.repeat(len(levels), axis=0)
        starts[:, POSITION] += np.tile(levels, len(feet))[:, None] * plane.normal
        each = np.tile(candidates.repeat(_SLICES), len(feet))
        slices = without_twins(problem.refine(starts, each, plane.normal), len(levels))
        widths = np.zeros(len(weights))
        widths[candidates] = 2 * reaches / (_SLICES - 1)
        return slices, widths[slices.candidates]
