"""Step 2 on the radio model: Gauss-Newton, reweighted, from several first steps at once."""

from dataclasses import dataclass, fields, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.error_model import LEFT_OUT, Belief, bias_basis

# Parameters are x, y, z, yaw, the three terms of the common bias, then errors that links share.
POSE, BIAS = slice(0, 4), slice(4, 7)
Z, YAW = 2, 3


@dataclass(frozen=True)
class Links:
    """L measured links, each between an anchor and a known point of the body."""

    anchors: Array  # (L,) index into the site
    tags: Array  # (L,) index into the body's tags
    points: Array  # (L, 3) the anchors, about the site's origin
    levers: Array  # (L, 3) the tags, in the body's frame
    levels: Array  # (L,)
    variances: Array  # (L,) of the levels, without the link error


@dataclass(frozen=True)
class Solutions:
    """H local minima, or fits at H fixed heights."""

    parameters: Array  # (H, P)
    costs: Array  # (H,) minus twice the log posterior
    information: Array  # (H, P, P)
    residuals: Array  # (H, L) in metres
    scores: Array  # (H, L) the residuals in standard deviations
    trust: Array  # (H, L) each link's weight, 1 for a perfect fit
    jacobians: Array  # (H, L, P)

    def pick(self, index: int) -> "Solutions":
        """One solution, with the leading axis dropped."""
        return Solutions(*(getattr(self, item.name)[index] for item in fields(self)))


class Problem:
    """The posterior of a pose, given links and a belief about the radios."""

    def __init__(self, links: Links, belief: Belief, planar: bool, robust: bool = True) -> None:
        self.planar, self.robust = planar, robust
        self.belief = belief
        self.turns = bool(links.levers.any()) and np.ptp(links.levers[:, :2], axis=0).max() > 1e-3
        self.links = links
        self.shared, own = _shared_errors(links, belief.link_variance)
        self.variances = links.variances + own
        # An anchor moved down by the tag's height on the body is as far from the body's origin.
        self.points = links.points - links.levers * (0.0, 0.0, 1.0)
        size = 7 + self.shared.shape[1]
        self.mean = np.zeros(size)
        self.mean[BIAS] = belief.mean
        self.precision = np.eye(size)
        self.precision[POSE, POSE] = 0.0
        self.precision[BIAS, BIAS] = np.linalg.inv(belief.covariance)

    def with_levels(self, levels: Array) -> "Problem":
        """The same links with other levels, (L,) or (H, L)."""
        return Problem(replace(self.links, levels=levels), self.belief, self.planar, self.robust)

    def refine(self, starts: Array, fixed_height: bool = False) -> Solutions:
        """Descends from poses (H, 4) to the nearest minima."""
        free = 2 if self.planar or fixed_height else 3
        theta, J = self._at(starts)
        # Keeps fixed or unseen coordinates from making the system singular.
        damped = self.precision.copy()
        damped[POSE, POSE] = np.diag([1e-4, 1e-4, 1e-4 if free == 3 else 1.0, 0.1])
        tolerance = 0.02 * float(self.variances.min()) ** 0.5
        for iteration in range(40):
            residuals = self._linearize(theta, J, free)
            squares = residuals * residuals / self.variances
            freedom = self.belief.tails(residuals) if self.robust else 1e12
            trust = freedom / (freedom + squares)
            # A rough start makes good links look bad, so the first steps judge them mildly.
            mild = iteration < 2 and trust.min() < 0.3
            JtW = J.transpose(0, 2, 1) * ((trust**0.5 if mild else trust) / self.variances)[:, None]
            gradient = JtW @ residuals[..., None] + self.precision @ (self.mean - theta)[..., None]
            step = np.linalg.solve(JtW @ J + damped, gradient)
            theta += step[..., 0]
            if not mild and np.abs(step[:, POSE]).max() < tolerance and iteration:
                break
        residuals = residuals - (J @ step)[..., 0]
        away = theta - self.mean
        costs = (freedom * np.log1p(squares / freedom)).sum(axis=1)
        costs += ((away @ self.precision) * away).sum(axis=1)
        scores = residuals / self.variances**0.5
        if self.robust:
            trust = np.where(np.abs(scores) > LEFT_OUT, 0.0, trust)
        # The observed Fisher information: the cost's curvature, of which a far link has little.
        curvature = trust * np.maximum(2 * trust - 1, 0.1) / self.variances
        information = (J.transpose(0, 2, 1) * curvature[:, None]) @ J + damped
        return Solutions(theta, costs, information, residuals, scores, trust, J)

    def costs_at(self, poses: Array) -> Array:
        """The costs of poses (H, 4) as they are, with the radios as they were believed to be."""
        residuals = self._linearize(*self._at(poses), 2)
        freedom = self.belief.tails(residuals)
        return (freedom * np.log1p(residuals**2 / self.variances / freedom)).sum(axis=1)

    def _at(self, poses: Array) -> tuple[Array, Array]:
        """The parameters at `poses`, and room for their Jacobians."""
        theta = np.empty((len(poses), len(self.mean)))
        theta[:], theta[:, POSE] = self.mean, poses
        J = np.zeros((len(poses), len(self.variances), len(self.mean)))
        J[..., 7:] = self.shared
        return theta, J

    def _linearize(self, theta: Array, J: Array, free: int) -> Array:
        """Fills the Jacobians, and returns the residuals."""
        lines = theta[:, None, :3] - self.points
        if self.turns:
            arms = turned(self.links.levers, theta[:, YAW, None])
            lines[..., 0] += arms.real
            lines[..., 1] += arms.imag
        distances = np.sqrt(np.einsum("hlk,hlk->hl", lines, lines) + 1e-18)
        J[..., :free] = lines[..., :free] / distances[..., None]
        if self.turns:
            J[..., YAW] = J[..., 1] * arms.real - J[..., 0] * arms.imag
        bias_basis(distances, out=J[..., BIAS])
        if self.belief.steepness:
            distances = distances + self.belief.steepness * (lines[..., Z] / distances) ** 2
        return self.links.levels - distances - (J[..., 4:] @ theta[:, 4:, None])[..., 0]


def turned(levers: Array, yaw: Array | float) -> Array:
    """The levers' horizontal parts after turning by `yaw`, as x + iy."""
    return (levers[:, 0] + 1j * levers[:, 1]) * np.exp(1j * yaw)


def _shared_errors(links: Links, variance: float) -> tuple[Array, float]:
    """Columns for the errors that links share, each of unit prior, and the variance left over.

    Half of a link's variance belongs to its anchor, and each tag has a delay of its own.
    """
    count = len(links.anchors)
    if not variance or len(set(links.anchors.tolist())) == count:
        return np.empty((count, 0)), variance
    owners = [links.anchors, links.tags] if np.ptp(links.tags) else [links.anchors]
    columns = np.hstack([owner[:, None] == np.unique(owner) for owner in owners])
    return columns * (variance / 2) ** 0.5, variance / 2
