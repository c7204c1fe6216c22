"""Finds and weighs all that could explain a stop: where the tag is, and how good the radios are."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer, PoseEstimate
from toa_localizer.fitting.gauss_newton import PoseProblem, Solutions
from toa_localizer.fitting.initialization import initial_poses, leave_out_poses
from toa_localizer.fitting.mixture import (
    DISTINCT,
    PLAUSIBLE,
    combine,
    differences,
    emphasis,
    normalized,
    separations,
)
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS, AnchorPlane
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import OFFSET, POSE, POSE_AND_BIAS, POSITION, YAW, Z, free_axes

# A hypothesis that is less likely than this is dead.
ALIVE = 1e-4
# So many minima, answers and starts for slices are followed, which bounds the work.
_MINIMA, _ANSWERS, _SLICED = 4, 3, 2
# A link whose residual is this many standard deviations may be false, or be bent by a false one.
_STRAINED = 2.0
# Minima within this many standard deviations of each other are one.
_SAME = 1.0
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
# A tracker shares the stop's link errors, so it only speaks against hypotheses that are beyond this
# many standard deviations from it. It is wrong at these odds.
_AGREEING, _CARRIED = 2.0, 1e-3
# A mean may read this many standard deviations from the minimum's ranges, and still fit them.
_FITTING = 1.5


@dataclass(frozen=True)
class Posterior:
    """H weighted hypotheses, and the pose and the bias (7,) to report for them."""

    solutions: Solutions
    weights: Array  # (H,)
    best: Solutions  # the likeliest minimum
    state: Array
    covariance: Array
    answers: tuple[Answer, ...]  # the distinct ones, if there are several
    doubt: float  # the probability that the state is at the wrong one
    height: tuple[float, float] | None = None  # its mean and variance, where it was integrated over


class Search:
    """The search for a pose among the anchors heard, which lie about `plane`.

    `prior` (C,) is the probability of each of the belief's candidates. `approach` is where a
    tracker came to, if one did.
    """

    def __init__(
        self,
        model: SiteModel,
        problem: PoseProblem,
        plane: AnchorPlane,
        prior: Array,
        approach: PoseEstimate | None = None,
    ) -> None:
        self._model, self._problem, self._plane, self._prior = model, problem, plane, prior
        self._approach = approach

    def posterior(self) -> Posterior:
        minima = self._minima()
        weights = self._weigh(minima)
        best, alive = minima[int(weights.argmax())], weights > ALIVE**2
        states = minima.parameters[alive, POSE_AND_BIAS]
        covariances = minima.covariances[alive, POSE_AND_BIAS, POSE_AND_BIAS]
        state, covariance, members, doubt = combine(states, covariances, weights[alive])
        answers = _answers(states, covariances, weights[alive]) if doubt > ALIVE else ()
        found = Posterior(minima, weights, best, state, covariance, answers, doubt)
        if self._plane.thin and self._is_curved(
            best, covariances[members], weights[alive][members]
        ):
            return self._across_the_plane(found)
        return found

    def _minima(self) -> Solutions:
        """The two steps for each candidate. If a link looks false, they run again without it."""
        problem, count = self._problem, len(self._prior)
        poses = initial_poses(problem, self._plane, self._model.settings.method)
        if self._approach is not None and not problem.has_yaw:
            poses = np.vstack([poses, self._approach.state[POSE]])
        found = problem.refine(poses.repeat(count, axis=0), np.tile(np.arange(count), len(poses)))
        usual = int(self._prior.argmax())
        own = found[found.candidates == usual]
        best = own[int(self._weigh(own).argmax())]
        strained = (best.residuals**2 > _STRAINED**2 * problem.variances[usual]).any()
        if strained and len(problem.anchors) > FEWEST_ANCHORS:
            poses = leave_out_poses(problem, self._plane)
            poses[:, YAW] = best.parameters[YAW]
            own = problem.refine(poses, np.full(len(poses), usual))
            starts = _likeliest(own, self._weigh(own), _MINIMA, _SAME)[:, POSE_AND_BIAS]
            candidates = np.tile(np.arange(count), len(starts))
            found += problem.refine(starts.repeat(count, axis=0), candidates)
        return _without_twins(found, count)

    def _weigh(self, solutions: Solutions, widths: Array | float = 1.0) -> Array:
        """The probabilities (H,) of hypotheses, of which slices have `widths`."""
        tags = solutions.parameters[:, POSITION].copy()
        tags[:, Z] += self._problem.observations.lever_arms[:, Z].mean()
        prior = np.log(self._prior[solutions.candidates] * widths) + self._model.side_prior(tags)
        if self._approach is not None:
            free = free_axes(self._model.planar)
            apart = solutions.parameters[:, free] - self._approach.state[free]
            own = solutions.covariances[:, free, free] + self._approach.covariance[free, free]
            squares = (apart * np.linalg.solve(own, apart[..., None])[..., 0]).sum(axis=1)
            prior += np.log(_CARRIED + np.exp(-np.maximum(squares - _AGREEING**2, 0.0) / 2))
        return normalized(np.nan_to_num(solutions.evidence + prior, nan=-np.inf))

    def _is_curved(self, best: Solutions, covariances: Array, weights: Array) -> bool:
        """Whether the error across the anchors' plane is too large for its Fisher information."""
        normal = self._plane.normal
        variance = weights @ (covariances[:, POSITION, POSITION] @ normal @ normal) / weights.sum()
        reach = _STRAIGHT_IN_HEIGHT if self._plane.flat else _STRAIGHT
        sags = reach**2 * variance / (2 * self._problem.observations.ranges)
        return bool(np.mean(sags**2 / self._problem.variances[best.candidates]) > 1)

    def _across_the_plane(self, found: Posterior) -> Posterior:
        """Integrates across the anchors' plane, as near it the Fisher information vanishes.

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
            if problem.belief.height:
                last, variance = problem.belief.height
                variance += _SWAY**2
                same = np.exp(-((heights - last) ** 2) / (2 * variance))
                likely = weights * (same / (2 * np.pi * variance) ** 0.5 + 1 / _ROOM)
                likely /= likely.sum()
            height = float(likely @ heights), float(likely @ (heights - likely @ heights) ** 2)
        # While the tag may be on either side, the mean errs least. On one side, a minimum is exact.
        minimum, above = found.state, float(plane.above(found.state))
        across = float(likely[plane.above(states) * above < 0].sum())
        share = min(across / PLAUSIBLE, 1.0) if abs(above) > widths @ weights else 1.0
        state = self._towards(minimum, share * likely @ differences(states, minimum), found.best)
        apart = differences(states, state)
        covariance = np.einsum("h,hij->ij", weights, covariances) + (apart.T * weights) @ apart
        covariance[POSITION, POSITION] += weights @ widths**2 / 12 * np.outer(*[plane.normal] * 2)
        for answer in found.answers[1:]:
            away = differences(answer.state, state)
            covariance += (emphasis(found.doubt) - 1) * answer.weight * np.outer(away, away)
        answers = found.answers if found.doubt > PLAUSIBLE else ()
        return Posterior(
            slices, weights, found.best, state, covariance, answers, found.doubt, height
        )

    def _slices(self, found: Posterior) -> tuple[Solutions, Array]:
        """Fits at fixed distances from the anchors' plane, and the width (H,) of each slice."""
        plane, problem, minima = self._plane, self._problem, found.solutions
        weights = np.bincount(minima.candidates, found.weights, len(self._prior))
        (candidates,) = np.nonzero(weights > _WORTH_SLICING * weights.max())
        errors = np.median(problem.variances[candidates], axis=1)
        errors = np.sqrt(errors + problem.belief.covariances[candidates, 0, 0])
        distance = float(np.median(problem.observations.ranges))
        above = np.abs(plane.above(minima.parameters[found.weights > ALIVE])).max()
        reaches = np.sqrt(above**2 + 2 * distance * _REACH * errors)
        levels = (reaches[:, None] * np.linspace(-1, 1, _SLICES)).ravel()
        # Minima that differ within the plane, as around a corridor, each start their own slices.
        flat = minima.parameters.copy()
        flat[:, POSITION] -= plane.above(flat)[:, None] * plane.normal
        flattened = Solutions(**{**vars(minima), "parameters": flat})
        feet = _likeliest(flattened, found.weights, _SLICED, _SAME)[:, POSE]
        starts = feet.repeat(len(levels), axis=0)
        starts[:, POSITION] += np.tile(levels, len(feet))[:, None] * plane.normal
        each = np.tile(candidates.repeat(_SLICES), len(feet))
        slices = _without_twins(problem.refine(starts, each, plane.normal), len(levels))
        widths = np.zeros(len(weights))
        widths[candidates] = 2 * reaches / (_SLICES - 1)
        return slices, widths[slices.candidates]

    def _towards(self, minimum: Array, step: Array, best: Solutions) -> Array:
        """The state that is furthest along `step` from a `minimum`, and still fits the ranges."""
        problem = self._problem
        states = minimum + np.linspace(0, 1, _SLICES)[:, None] * step
        distances = np.linalg.norm(states[:, None, POSITION] - problem.anchors, axis=2)
        changes = distances - distances[0] + (states[:, OFFSET] - minimum[OFFSET])[:, None]
        variances = problem.variances[best.candidates] + best.covariances[OFFSET, OFFSET]
        fitting = np.mean(changes**2 / variances, axis=1) <= _FITTING**2
        return states[np.flatnonzero(fitting)[-1]]


def _likeliest(solutions: Solutions, weights: Array, count: int, apart: float) -> Array:
    """The parameters of up to `count` live hypotheses, each `apart` standard deviations away."""
    parameters, weights, chosen = solutions.parameters, weights.copy(), list[int]()
    while len(chosen) < count and (not chosen or weights.max() > ALIVE):
        chosen.append(best := int(weights.argmax()))
        covariances = solutions.covariances + solutions.covariances[best]
        weights[separations(parameters, parameters[best], covariances / 2) < apart] = 0.0
    return parameters[chosen]


def _without_twins(solutions: Solutions, groups: int) -> Solutions:
    """Counts each minimum once, for `solutions` from several starts on the same `groups`."""
    starts, size = len(solutions.evidence) // groups, solutions.parameters.shape[1]
    if starts == 1:
        return solutions
    parameters = solutions.parameters.reshape(starts, groups, size)
    covariances = solutions.covariances.reshape(starts, groups, size, size)
    evidence, kept = solutions.evidence.reshape(starts, groups), np.ones((starts, groups), bool)
    first, second = np.triu_indices(starts, 1)
    same = separations(parameters[first], parameters[second], covariances[first]) < _SAME
    pairs, group = np.nonzero(same)
    worse = np.where(evidence[first] < evidence[second], first[:, None], second[:, None])
    kept[worse[pairs, group], group] = False
    return solutions[kept.ravel()]


def _answers(states: Array, covariances: Array, weights: Array) -> tuple[Answer, ...]:
    """The distinct answers among hypotheses, the likeliest first."""
    answers: list[Answer] = []
    while len(answers) < _ANSWERS and weights.sum() > ALIVE:
        best = int(weights.argmax())
        members = (
            separations(states, states[best], (covariances + covariances[best]) / 2) < DISTINCT
        )
        weight = float(weights[members].sum())
        state, covariance, *_ = combine(states, covariances, weights * members / weight)
        answers.append(Answer(state, covariance, weight))
        weights = weights * ~members
    return tuple(answers)
