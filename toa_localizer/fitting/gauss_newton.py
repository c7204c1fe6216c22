"""Step 2 on the radio model: Gauss-Newton, reweighted, from several initial poses at once."""

from dataclasses import dataclass, fields, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.observations import Observations
from toa_localizer.radio.error_model import LEFT_OUT, RadioBelief
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.state import BIAS, ESTIMATE_SIZE, POSE, SHARED_ERRORS, Z

# Enough for the slowest case, a link that sinks into the tail step by step.
_MAX_ITERATIONS = 40
# A step below this share of the best link's standard deviation changes nothing that matters.
_CONVERGED = 0.02
# A rough start makes good links look bad, so for this many steps weights below this are raised.
_MILD_STEPS, _LOW_WEIGHT = 2, 0.3
# Information that keeps unseen coordinates from making the system singular: that of 100 m for a
# position, of half a turn for the heading, and any amount for a height that is held fixed.
_POSITION_DAMPING, _YAW_DAMPING, _FIXED_DAMPING = 1e-4, 0.1, 1.0
# So many degrees of freedom make the link error normal.
_NORMAL_TAIL = 1e12
# In the tail the cost curves downwards. A link there keeps this share of its weight as information.
_LEAST_CURVATURE = 0.1


@dataclass(frozen=True)
class Solutions:
    """H local minima, or fits at H fixed heights, of P parameters from L links."""

    parameters: Array  # (H, P) the pose, the bias and the shared errors
    costs: Array  # (H,) minus twice the log posterior
    information: Array  # (H, P, P)
    residuals: Array  # (H, L) in metres
    scores: Array  # (H, L) the residuals in standard deviations
    weights: Array  # (H, L) each link's robust weight, 1 for a perfect fit
    jacobians: Array  # (H, L, P)

    def pick(self, index: int) -> "Solutions":
        """One solution, with the leading axis dropped."""
        return Solutions(*(getattr(self, item.name)[index] for item in fields(self)))


class PoseProblem:
    """The posterior of a pose, given observations and a belief about the radios.

    `planar` holds z at 0. Unless it is `robust`, link errors are normal and no link is left out.
    """

    def __init__(
        self, observations: Observations, belief: RadioBelief, planar: bool, robust: bool = True
    ) -> None:
        self.observations, self.belief = observations, belief
        self.planar, self.robust = planar, robust
        self.has_yaw = observations.shows_heading()
        self.anchors = observations.lowered_anchors()
        # Without a heading, the tag itself is located.
        self._lever_arms = observations.lever_arms * (1.0, 1.0, 0.0) if self.has_yaw else None
        self._shared, own_variance = _shared_errors(observations, belief.link_variance)
        self.variances = observations.variances + own_variance
        size = ESTIMATE_SIZE + self._shared.shape[1]
        self.prior_mean = np.zeros(size)
        self.prior_mean[BIAS] = belief.mean
        self.prior_information = np.eye(size)
        self.prior_information[POSE, POSE] = 0.0
        self.prior_information[BIAS, BIAS] = np.linalg.inv(belief.covariance)

    def with_ranges(self, ranges: Array) -> "PoseProblem":
        """The same problem with other ranges, (L,) or (H, L)."""
        observations = replace(self.observations, ranges=ranges)
        return PoseProblem(observations, self.belief, self.planar, self.robust)

    def refine(self, poses: Array, fixed_height: bool = False) -> Solutions:
        """The minima nearest to the initial `poses` (H, 4)."""
        fixed_height |= self.planar
        theta, J = self._parameters_at(poses)
        damped = self.prior_information.copy()
        vertical = _FIXED_DAMPING if fixed_height else _POSITION_DAMPING
        damped[POSE, POSE] = np.diag([_POSITION_DAMPING, _POSITION_DAMPING, vertical, _YAW_DAMPING])
        tolerance = _CONVERGED * float(self.variances.min()) ** 0.5
        for iteration in range(_MAX_ITERATIONS):
            residuals = self._linearize(theta, J, fixed_height)
            squares = residuals * residuals / self.variances
            tails = self.belief.tails(residuals) if self.robust else _NORMAL_TAIL
            weights = tails / (tails + squares)
            mild = iteration < _MILD_STEPS and weights.min() < _LOW_WEIGHT
            W = (weights**0.5 if mild else weights) / self.variances
            JtW = J.transpose(0, 2, 1) * W[:, None]
            pull = self.prior_information @ (self.prior_mean - theta)[..., None]
            step = np.linalg.solve(JtW @ J + damped, JtW @ residuals[..., None] + pull)
            theta += step[..., 0]
            if not mild and np.abs(step[:, POSE]).max() < tolerance and iteration:
                break
        residuals = residuals - (J @ step)[..., 0]
        away = theta - self.prior_mean
        costs = (tails * np.log1p(squares / tails)).sum(axis=1)
        costs += ((away @ self.prior_information) * away).sum(axis=1)
        scores = residuals / self.variances**0.5
        if self.robust:
            weights = np.where(np.abs(scores) > LEFT_OUT, 0.0, weights)
        # The observed Fisher information: the cost's curvature, of which a far link has little.
        curvature = weights * np.maximum(2 * weights - 1, _LEAST_CURVATURE) / self.variances
        information = (J.transpose(0, 2, 1) * curvature[:, None]) @ J + damped
        return Solutions(theta, costs, information, residuals, scores, weights, J)

    def costs_at(self, poses: Array) -> Array:
        """The costs (H,) of poses (H, 4) as they are, with the radios as they were believed."""
        residuals = self._linearize(*self._parameters_at(poses), fixed_height=True)
        tails = self.belief.tails(residuals)
        return (tails * np.log1p(residuals**2 / self.variances / tails)).sum(axis=1)

    def _parameters_at(self, poses: Array) -> tuple[Array, Array]:
        """The parameters (H, P) at `poses`, and room for their Jacobians (H, L, P)."""
        theta = np.empty((len(poses), len(self.prior_mean)))
        theta[:], theta[:, POSE] = self.prior_mean, poses
        J = np.zeros((len(poses), len(self.variances), len(self.prior_mean)))
        J[..., SHARED_ERRORS] = self._shared
        return theta, J

    def _linearize(self, theta: Array, J: Array, fixed_height: bool) -> Array:
        """Fills the Jacobians, and returns the residuals (H, L)."""
        shared = theta[:, SHARED_ERRORS] @ self._shared.T if self._shared.size else 0.0
        errors = theta[:, BIAS], self.belief.steepness, shared
        predicted = PredictedRanges(theta[:, None, POSE], self.anchors, self._lever_arms, *errors)
        J[..., POSE], J[..., BIAS] = predicted.distances_by_pose(), predicted.by_bias
        if fixed_height:
            J[..., Z] = 0.0
        return predicted.residuals(self.observations.ranges)


def _shared_errors(observations: Observations, link_variance: float) -> tuple[Array, float]:
    """Columns (L, S) for the errors that links share, each of unit prior, and the variance left.

    Half of a link's variance belongs to its anchor, and each tag has a delay of its own.
    """
    anchors, tags = observations.anchors, observations.tags
    if not link_variance or len(set(anchors.tolist())) == len(anchors):
        return np.empty((len(anchors), 0)), link_variance
    owners = [anchors, tags] if np.ptp(tags) else [anchors]
    columns = np.hstack([owner[:, None] == np.unique(owner) for owner in owners])
    return columns * (link_variance / 2) ** 0.5, link_variance / 2
