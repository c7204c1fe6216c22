"""Step 2 on the radio model: Gauss-Newton, reweighted, on many hypotheses at once."""

from copy import copy
from dataclasses import replace
from statistics import median

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity
from toa_localizer.fitting.estimate import Arrival
from toa_localizer.fitting.fit_prior import arrival_prior, site_prior
from toa_localizer.fitting.observations import Observations
from toa_localizer.fitting.solutions import Solutions
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link_errors import Explanation, LinkErrors, shares_at, shares_given
from toa_localizer.radio.outside import REACH, height_prior, nearness
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, ESTIMATE_SIZE, POSE, POSITION, SHARED_ERRORS, YAW, Z

# Enough for the slowest case, a link that sinks into the tail step by step.
_MAX_ITERATIONS = 20
# A step that would lower the cost by less than this changes nothing that matters. Hypotheses that
# are behind the best need not be as exact: the limit grows by a factor of e for so much cost.
_CONVERGED, _BEHIND, _HOPELESS = 2e-3, 2.0, 10.0
# The logarithm of how much another kind of link can add to a minimum's evidence. One that explains
# the ranges better than this has a minimum of its own.
_MOST_GAIN = 1.0
# A rough start makes good links look bad, so the first step allows each these metres more.
SLACK = 0.25
# The information that keeps an unseen heading within half a turn, and that holds a coordinate.
_YAW_DAMPING, _HELD = 0.1, 1e9
# The others say little about a link that keeps less of its residual than this share.
_LEAST_REDUNDANCY = 0.02


class PoseProblem:
    """The posterior of a pose, given `observations`, the `site_errors` and perhaps an `arrival`."""

    def __init__(
        self,
        model: SiteModel,
        observations: Observations,
        site_errors: SiteErrors,
        arrival: Arrival | None = None,
    ) -> None:
        self.model, self.observations, self.site_errors = model, observations, site_errors
        self.has_yaw = arrival.estimate.has_yaw if arrival else observations.shows_heading()
        self.anchors = observations.lowered_anchors()
        self.plane = AnchorPlane(self.anchors, model.planar)
        self.prior = site_errors.weights(observations.noise)  # (C,) each candidate's probability
        # Without a heading, the tag itself is located.
        self._lever_arms = observations.lever_arms * (1.0, 1.0, 0.0) if self.has_yaw else None
        self._reach = float(observations.ranges.mean())  # how far the anchors may be
        self._groups = np.zeros((0, len(self.anchors)), bool)
        if (groups := observations.groups) is not None:
            self._groups = groups == np.unique(groups)[:, None]
            self._reach += REACH

        common = self._reach * self._groups.T
        if arrival:
            self._known = arrival_prior(observations, site_errors, common, arrival, model.planar)
        else:
            self._known = site_prior(observations, site_errors, common)
        ways = [site_errors.misplaced.get(anchor, 0.0) for anchor in observations.anchors.tolist()]
        self.own_variances = observations.variances + np.square(ways)  # (L,) without the link error
        link_variances = self._known.own_share * site_errors.sizes[:, None] ** 2
        self.variances = self.own_variances + link_variances  # (C, L)

        self.usual_range = median(observations.ranges.tolist())
        self._shares = shares_at(site_errors.shares[:, None], observations.ranges, self.usual_range)
        if observations.stop:
            self._shares = shares_given(self._shares, observations.stop.roughness)

    @property
    def are_levels(self) -> bool:
        return self.observations.groups is not None

    def with_ranges(self, ranges: Array) -> "PoseProblem":
        """The same problem with other ranges, (L,) or (H, L)."""
        other = copy(self)
        other.observations = self.observations._replace(ranges=ranges)
        return other

    def as_ranges(self, solution: Solutions) -> Array:
        """The observations (L,), of which levels are less the common term of one `solution`."""
        ranges, count = self.observations.ranges, len(self._groups)
        return (
            ranges - self._reach * solution.parameters[-count:] @ self._groups if count else ranges
        )

    def refine(self, starts: Array, candidates: Array, held: Array | None = None) -> Solutions:
        """The minima next to `starts`, each for its own of the `candidates` (H,).

        `starts` are rough poses (H, 4), or earlier minima (H, 7) with their bias. The position does
        not move along the direction `held` (3,).
        """
        means, prior = self._known.means[candidates], self._known.information[candidates]
        theta = means.copy()
        theta[:, : starts.shape[1]] = starts
        if self.observations.height and held is None:
            theta[:, Z] = self.observations.height.z
        damped, is_pulled = prior + self._damping(held), self.are_levels and not self.model.planar
        J = np.empty((len(theta), len(self.anchors), theta.shape[1]))
        J[..., SHARED_ERRORS] = self._known.columns[candidates]
        if len(self._groups):
            residuals = self._linearize(theta, J)[0]
            for column, own in enumerate(self._groups, -len(self._groups)):
                theta[:, column] = np.median(residuals[:, own], axis=1) / self._reach

        def expand() -> tuple[Array, Explanation, Array, Array]:
            """At `theta`: the residuals, their explanation, J'W and the cost's curvature."""
            residuals, distances = self._linearize(theta, J)
            explanation = errors.explain(residuals)
            W = explanation.weights
            JtW = Jt * W[:, None]
            hessian = JtW @ J + damped
            diagonals(hessian)[:, POSITION] += _bend(W * residuals, distances)
            return residuals, explanation, JtW, hessian

        def newton() -> tuple[Array, Array, Array]:
            """The costs at `theta`, the steps from there, and by how much they lower the costs."""
            (residuals, explanation, JtW, hessian), away = expand(), (means - theta)[..., None]
            pull = prior @ away
            gradient = JtW @ residuals[..., None] + pull
            costs = _dots(pull, away) - 2 * np.add.reduce(explanation.log_densities, 1)
            if is_pulled:
                middle, weights = height_prior(theta[:, Z], self.anchors)
                gradient[:, Z, 0] += weights * (middle - theta[:, Z])
                hessian[:, Z, Z] += weights
            step = np.linalg.solve(hessian, gradient)
            return costs, step[..., 0], _dots(step, gradient)

        Jt, variances = J.swapaxes(1, 2), self.variances[candidates]
        is_rough = starts.shape[1] < ESTIMATE_SIZE
        kinds = self.site_errors.sizes[candidates, None], self._shares[candidates]
        errors = LinkErrors(variances + is_rough * SLACK**2, *kinds, self.observations.ranges)
        if is_rough:
            theta = theta + newton()[1]
            errors.set_variances(variances)
        odds = 2 * (self._known.volumes - np.log(self.prior))[candidates]  # as a cost
        for _ in range(_MAX_ITERATIONS):
            costs, steps, gains = newton()
            costs += odds
            theta, behind = theta + steps, np.minimum((costs - costs.min()) / _BEHIND, _HOPELESS)
            if np.count_nonzero(gains < _CONVERGED * np.exp(behind)) == len(gains):
                break
        (residuals, explanation, _, information), away = expand(), (theta - means)[..., None]
        evidence = explanation.log_densities.sum(axis=1) - self._known.volumes[candidates]
        evidence -= _dots(away, prior @ away) / 2
        covariances = np.linalg.inv(information)
        if self.are_levels:  # the prior's tail is long, so it does not narrow the covariance
            information[:, Z, Z] += is_pulled * height_prior(theta[:, Z], self.anchors)[1]
            evidence += nearness(theta[:, POSITION], self.anchors)
        evidence -= np.linalg.slogdet(information)[1] / 2
        at_minimum = Solutions(
            candidates, theta, covariances, evidence, residuals, explanation.kinds
        )
        return self._with_other_kinds(at_minimum, J, explanation, errors)

    def refine_for_all(self, starts: Array) -> Solutions:
        """The minima next to each of the `starts` in turn, for every candidate."""
        count = len(self.prior)
        return self.refine(starts.repeat(count, axis=0), np.tile(np.arange(count), len(starts)))

    def about(self, place: Array, spread: Array, candidates: Array) -> Solutions:
        """Hypotheses at a pose `place` (4,) that is no minimum. They extend by `spread` (3,)."""
        length = float(np.linalg.norm(spread))
        found = self.refine(np.tile(place, (len(candidates), 1)), candidates, spread / length)
        found.covariances[:, POSITION, POSITION] += np.outer(spread, spread)
        return replace(found, evidence=found.evidence + np.log(length * _HELD**0.5))

    def _with_other_kinds(
        self, found: Solutions, J: Array, explanation: Explanation, errors: LinkErrors
    ) -> Solutions:
        """Allows for each link being of another kind than it seems at the minimum.

        The other links predict it with some variance. Where that is large, it may be blocked and
        still fit, which the inverse Fisher information cannot see. This is one round of
        expectation propagation.
        """
        r, W, JP = found.residuals, explanation.weights, J @ found.covariances
        fitted = (JP * J).sum(axis=2)  # the variance of each fitted range
        redundancy = np.maximum(1 - W * fitted, _LEAST_REDUNDANCY)
        miss, doubt = r / redundancy, fitted / redundancy  # as the other links see it
        errors.set_variances(self.variances[found.candidates] + doubt)
        seen = errors.explain(miss)
        assumed = explanation.log_densities + (np.log(redundancy) + W * r * (r - miss)) / 2
        gains = np.exp(np.minimum(seen.log_densities - assumed, _MOST_GAIN))
        total = 1 + np.maximum(gains - 1, 0.0).sum(axis=1)
        doubt = doubt[..., None]
        moved = (miss[..., None] * (1 - doubt / seen.variances) - r[..., None]) ** 2
        spread = doubt * (1 - doubt / errors.mean_variances())
        excess = np.maximum((seen.kinds * (moved + spread)).sum(axis=2) - fitted, 0.0)
        excess *= np.minimum(gains / total[:, None], 1.0) / np.maximum(fitted, 1e-18) ** 2
        return replace(
            found,
            covariances=found.covariances + (JP.transpose(0, 2, 1) * excess[:, None]) @ JP,
            evidence=found.evidence
            + np.log(total)
            + np.log(np.minimum(np.maximum(gains, 1e-9), 1.0)).sum(axis=1),
            kinds=seen.kinds,
        )

    def _damping(self, held: Array | None) -> Array:
        """Information (P, P) that holds what is fixed, and bounds what the ranges do not show."""
        damping = np.zeros(self._known.information.shape[1:])
        # No position is less certain than the anchors are far.
        damping[POSITION, POSITION] = identity(3) / (1 + self._reach) ** 2
        damping[YAW, YAW] = _YAW_DAMPING
        damping[Z, Z] += self.model.planar
        if held is not None:
            damping[POSITION, POSITION] += _HELD * np.outer(held, held)
        return damping

    def _linearize(self, theta: Array, J: Array) -> tuple[Array, Array]:
        """Fills the Jacobians, and returns the residuals and the distances, both (H, L)."""
        shared = (J[..., SHARED_ERRORS] @ theta[:, SHARED_ERRORS, None])[..., 0]
        errors = theta[:, BIAS], self.site_errors.steepness, shared
        predicted = PredictedRanges(theta[:, None, POSE], self.anchors, self._lever_arms, *errors)
        J[..., POSE], J[..., BIAS] = predicted.by_pose(), predicted.by_bias
        if self.model.planar:
            J[..., Z] = 0.0
        return predicted.residuals(self.observations.ranges), predicted.distances


def _bend(pulls: Array, distances: Array) -> Array:
    """The curvature (H, 1) along each axis that comes from weighted residuals `pulls` (H, L).

    Ranges that fall short of the tag bend the cost where the Jacobian sees nothing, such as across
    the anchors' plane. Without this, Gauss-Newton's steps there have no bound.
    """
    return np.maximum(-np.add.reduce(pulls / distances, 1, keepdims=True), 0.0)


def _dots(one: Array, other: Array) -> Array:
    """The products (H,) of columns (H, P, 1)."""
    return (one.swapaxes(1, 2) @ other).ravel()
