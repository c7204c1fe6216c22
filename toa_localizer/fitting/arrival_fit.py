"""A stop's pose with a tracker's arrival as its prior, which keeps what the drive has taught."""

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.faults import Fault
from toa_localizer.fitting.estimate import Arrival, PoseEstimate, geometry_notes, is_bounded
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.mixture import combine
from toa_localizer.fitting.observations import Observations
from toa_localizer.fitting.solutions import Solutions, without_twins
from toa_localizer.gaussians import normalized, positive_part
from toa_localizer.radio.link_errors import BLOCKED
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSE, POSE_AND_BIAS, YAW, free_axes

_OF_GEOMETRY = (Fault.AMBIGUOUS, Fault.WEAK_HEIGHT)
# The probability of a place that all links agree on, if all but one agree on the arrival too.
_RIVAL = 0.1


def fit_from_arrival(
    model: SiteModel,
    seen: Observations,
    site_errors: SiteErrors,
    arrival: Arrival,
    free_fit: PoseEstimate,
) -> PoseEstimate:
    """The second step on what was `seen`, from the `arrival` and from the `free_fit` of the same.

    The covariance is the inverse of the window's Fisher information and the prior's together. If
    the ranges refute the arrival, the result is the free fit.
    """
    tracked, free = arrival.estimate, free_axes(model.planar)
    if not tracked.has_yaw and (free_fit.has_yaw or tracked.lever_arm != free_fit.lever_arm):
        return free_fit  # the two are of different points on the body
    rival = free_fit.turned_like(tracked)
    seen = seen.less(arrival.mapped)._replace(height=None)
    problem = PoseProblem(model, seen, site_errors, arrival)
    try:
        minima, weights = _minima(problem, tracked.state, rival.state)
        states = minima.parameters[:, POSE_AND_BIAS]
        covariances = minima.covariances[:, POSE_AND_BIAS, POSE_AND_BIAS]
        state, covariance, _, doubt = combine(states, covariances, weights)
    except (np.linalg.LinAlgError, ArithmeticError):
        return free_fit
    state[YAW] = wrap(state[YAW])
    covariance[free, free] += _beyond_the_filter(arrival, free)
    pose = rival._replace(state=state, covariance=covariance, has_yaw=tracked.has_yaw, answers=())
    if not is_bounded(covariance):
        return free_fit

    if free_fit.contradicts(tracked) or free_fit.contradicts(pose):
        best = minima[int(weights.argmax())]
        errors = problem.variances[problem.prior.argmax()] ** 0.5
        if np.count_nonzero(np.abs(best.residuals) > BLOCKED * errors) > 1:
            return free_fit
        away = (rival.state - state)[free]
        covariance[free, free] += _RIVAL * np.outer(away, away)
        doubt = _RIVAL
    elif Fault.AMBIGUOUS in tracked.notes and Fault.AMBIGUOUS in free_fit.notes:
        doubt = _RIVAL
    notes = {fault: text for fault, text in free_fit.notes.items() if fault not in _OF_GEOMETRY}
    return pose._replace(notes={**notes, **geometry_notes(doubt, problem.plane, covariance)})


def _minima(problem: PoseProblem, arrival: Array, other: Array) -> tuple[Solutions, Array]:
    """Each candidate's minima next to the `arrival` and to an `other` state, with their weights."""
    starts = np.array([arrival[POSE], other[POSE]])
    starts[:, YAW] = arrival[YAW]
    minima = without_twins(problem.refine_for_all(starts), len(problem.prior))
    return minima, normalized(minima.evidence + np.log(problem.prior[minima.candidates]))


def _beyond_the_filter(arrival: Arrival, free: slice) -> Array:
    """What the tracker reported beyond its filter's covariance. No window can take that away."""
    excess = arrival.estimate.covariance[free, free] - arrival.prior.joint.covariance[free, free]
    return positive_part(excess)
