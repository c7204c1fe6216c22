"""Hypotheses about a stop, as Gauss-Newton finds them and as they are weighed."""

from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import Answer
from toa_localizer.fitting.mixture import SAME, clusters, separations


@dataclass(frozen=True)
class Solutions:
    """H hypotheses: local minima of P parameters from L links, each for one candidate."""

    candidates: Array  # (H,) index among the candidates
    parameters: Array  # (H, P) the pose, the bias and the shared errors
    covariances: Array  # (H, P, P)
    evidence: Array  # (H,) the logarithm of the ranges' likelihood, summed about the minimum
    residuals: Array  # (H, L) in metres
    kinds: Array  # (H, L, 7) the probability of each kind of link

    def __getitem__(self, index: int | slice | Array) -> "Solutions":
        """Some of the hypotheses, or one with the leading axis dropped."""
        return Solutions(*[own[index] for own in vars(self).values()])

    def __add__(self, other: "Solutions") -> "Solutions":
        return Solutions(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


class Posterior(NamedTuple):
    """H weighted hypotheses, and the pose and the bias (7,) to report for them."""

    solutions: Solutions
    weights: Array  # (H,)
    best: Solutions  # the likeliest minimum
    state: Array
    covariance: Array
    answers: tuple[Answer, ...]  # the distinct ones, if there are several
    doubt: float  # the probability that the state is at the wrong one
    height: tuple[float, float] | None = None  # its mean and variance, where it was integrated over


def likeliest(solutions: Solutions, weights: Array, count: int) -> Array:
    """The parameters of up to `count` live hypotheses, no two of which are the same."""
    groups = clusters(SAME, solutions.parameters, solutions.covariances, weights)
    return solutions.parameters[[own.argmax() for own in islice(groups, count)]]


def without_twins(solutions: Solutions, groups: int) -> Solutions:
    """Counts each minimum once, for `solutions` from several starts on the same `groups`."""
    starts, size = len(solutions.evidence) // groups, solutions.parameters.shape[1]
    if starts == 1:
        return solutions
    parameters = solutions.parameters.reshape(starts, groups, size)
    covariances = solutions.covariances.reshape(starts, groups, size, size)
    evidence, kept = solutions.evidence.reshape(starts, groups), np.ones((starts, groups), bool)
    first, second = np.array(list(combinations(range(starts), 2))).T
    same = separations(parameters[first], parameters[second], covariances[first]) < SAME
    pairs, group = np.nonzero(same)
    worse = np.where(evidence[first] < evidence[second], first[:, None], second[:, None])
    kept[worse[pairs, group], group] = False
    return solutions[kept.ravel()]
