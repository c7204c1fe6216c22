"""Finds and weighs all that could explain a stop: where the tag is, and how good the radios are."""

from itertools import islice

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.initialization import initial_poses, leave_out_poses
from toa_localizer.fitting.marginalization import Marginalization
from toa_localizer.fitting.mixture import ALIVE, DISTINCT, clusters, combine
from toa_localizer.fitting.solutions import Posterior, Solutions, likeliest, without_twins
from toa_localizer.gaussians import normalized
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.outside import far_place
from toa_localizer.radio.state import POSE_AND_BIAS, POSITION, YAW, Z

# So many minima and answers are followed, which bounds the work.
_MINIMA, _ANSWERS = 4, 3
# A link whose residual is this many standard deviations may be false, or be bent by a false one.
_STRAINED = 2.0


class Search:
    """The search for a `problem`'s pose."""

    def __init__(self, problem: PoseProblem) -> None:
        self._model = problem.model
        self._problem = problem

    def posterior(self) -> Posterior:
        minima = self.minima()
        weights = self._weigh(minima)
        best, alive = minima[int(weights.argmax())], weights > ALIVE**2
        states = minima.parameters[alive, POSE_AND_BIAS]
        covariances = minima.covariances[alive, POSE_AND_BIAS, POSE_AND_BIAS]
        state, covariance, members, doubt = combine(states, covariances, weights[alive])
        answers = _answers(states, covariances, weights[alive]) if doubt > ALIVE else ()
        found = Posterior(minima, weights, best, state, covariance, answers, doubt)
        across = Marginalization(self._problem, self._weigh)
        own = covariances[members], weights[alive][members]
        if self._problem.plane.thin and across.is_needed(best, *own):
            return across.posterior(found)
        return found

    def minima(self) -> Solutions:
        """The two steps for each candidate. If a link looks false, they run again without it."""
        problem, count = self._problem, len(self._problem.prior)
        poses = initial_poses(problem)
        found = problem.refine_for_all(poses)
        usual = int(problem.prior.argmax())
        start = int(self._weigh(found[usual::count]).argmax()) if len(poses) > 1 else 0
        best = found[start * count + usual]
        strained = (best.residuals**2 > _STRAINED**2 * problem.variances[usual]).any()
        if strained and len(problem.anchors) > FEWEST_ANCHORS + problem.are_levels:
            poses = leave_out_poses(problem)
            poses[:, YAW] = best.parameters[YAW]
            own = problem.refine(poses, np.full(len(poses), usual))
            starts = likeliest(own, self._weigh(own), _MINIMA)[:, POSE_AND_BIAS]
            found += problem.refine_for_all(starts)
        if problem.are_levels and (far := far_place(problem.observations.ranges, problem.anchors)):
            pose = np.append(far[0], best.parameters[YAW])
            found += problem.about(pose, far[1] / 2, np.arange(count))
        return without_twins(found, count)

    def _weigh(self, solutions: Solutions, widths: Array | float = 1.0) -> Array:
        """The probabilities (H,) of hypotheses, of which slices have `widths`."""
        tags = solutions.parameters[:, POSITION].copy()
        tags[:, Z] += self._problem.observations.lever_arms[:, Z].mean()
        prior = np.log(self._problem.prior[solutions.candidates] * widths)
        prior += self._model.side_prior(tags)
        return normalized(np.fmax(solutions.evidence + prior, -np.inf))


def _answers(states: Array, covariances: Array, weights: Array) -> tuple[Answer, ...]:
    """The distinct answers among hypotheses, the likeliest first."""
    groups = islice(clusters(DISTINCT, states, covariances, weights), _ANSWERS)
    own = ((combine(states, covariances, w / w.sum()), float(w.sum())) for w in groups)
    return tuple(Answer(group.mean, group.covariance, weight) for group, weight in own)
