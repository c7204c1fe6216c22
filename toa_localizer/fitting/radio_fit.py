"""One pose from one range a link: the two steps on the radio model, and a check of the result."""

from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.diagnosis import swapped_pairs, unit_hint
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, NO_POSITION, PoseEstimate, is_bounded
from toa_localizer.fitting.gauss_newton import PoseProblem, Solutions
from toa_localizer.fitting.hypotheses import Posterior, weigh
from toa_localizer.fitting.initialization import initial_poses, leave_out_poses
from toa_localizer.fitting.observations import Observations
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS, AnchorPlane
from toa_localizer.radio.error_model import BLOCKED, PRIOR_RESIDUALS, RadioBelief
from toa_localizer.radio.range_model import bias_basis
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, POSE, POSE_AND_BIAS, XY, YAW, Z, free_axes

# Ranges within this factor of the site's size are surely in metres, and need no check of the unit.
_SITE_SIZED = 10.0
# Where a share of the links is blocked, their neighbours are too: slightly, and all one way. So
# much of the variance of each is taken to add up.
_GRAZING = 1 / 3
# A known noise stands unless the residuals' variance is this many times larger.
_NOISE_REFUTED = 3.0
# If the ranges fit no position, it may be off by this many times their RMS residual.
_INCONSISTENT_ERROR = 2.0
# Ranges are consistent if at most these shares of the links are left out, off, or short.
_MOST_LEFT_OUT, _MOST_OFF, _MOST_SHORT = 3, 2, 5  # one in so many
# A height less certain than this many metres is worse than a tape measure's guess.
_WEAK_HEIGHT = 0.1
# A common bias beyond this many metres, and standard deviations, is worth calibrating away.
_NOTABLE_BIAS, _SIGNIFICANT = 0.15, 2.0


def fit_observations(
    model: SiteModel,
    observations: Observations,
    belief: RadioBelief,
    disturbed: Array | None = None,
    measured: bool = True,
) -> PoseEstimate:
    """The pose that explains `observations`. Raises `GeometryError` if there is none.

    `disturbed` (L,) marks links that were seen to be blocked. `measured` says whether the
    observations' variances are more than an assumption.
    """
    problem = PoseProblem(observations, belief, model.planar, robust=not model.paper)
    plane, anchors = AnchorPlane(problem.anchors, model.planar), observations.anchors
    plane.check(len(set(anchors.tolist())))
    posterior = _solve(model, problem, plane)
    best, free = posterior.best, free_axes(model.planar)
    complaint = _complaint(model, problem, plane, best)
    freedoms = _freedoms(problem, posterior)
    bias = posterior.parameters[BIAS], posterior.covariance[BIAS, BIAS]
    learned = belief.after_stop(model.prior, *bias, best.scores, freedoms)
    if posterior.height:
        learned = replace(learned, height=posterior.height)
    covariance = posterior.covariance[POSE_AND_BIAS, POSE_AND_BIAS].copy()
    if problem.robust:
        covariance *= _inflation(model, belief, learned, best, float(freedoms.sum()), measured)
    if complaint:  # no link can be trusted, so all of the disagreement is error
        variance = _INCONSISTENT_ERROR**2 * float(np.mean(best.residuals**2))
        covariance[free, free] += np.eye(free.stop) * variance
    state = posterior.parameters[POSE_AND_BIAS].copy()
    state[YAW] = wrap(state[YAW])
    used, long = best.weights > 0, best.scores > BLOCKED
    if disturbed is not None:
        long |= disturbed
    hints = _hints(model, posterior, observations, plane, consistent=not complaint)
    return PoseEstimate(
        state,
        covariance,
        has_yaw=bool(problem.has_yaw and covariance[YAW, YAW] < MAX_YAW_VARIANCE),
        residuals=dict(zip(anchors.tolist(), best.residuals.tolist())),
        blocked=frozenset(anchors[long & used & problem.robust].tolist()),
        left_out=frozenset(anchors[~used].tolist()),
        notes=(complaint, *hints) if complaint else tuple(hints),
        consistent=not complaint and not posterior.ambiguous,
        belief=belief if complaint else learned,
        lever_arm=0j if problem.has_yaw else complex(*observations.lever_arms[0, XY]),
    )


def _solve(model: SiteModel, problem: PoseProblem, plane: AnchorPlane) -> Posterior:
    """The two steps. If a link then looks false, they run again without each link in turn."""
    ranges = problem.observations.ranges
    plausible = 1 / _SITE_SIZED < ranges.sum() / len(ranges) / plane.layout.size < _SITE_SIZED
    if not plausible and (hint := unit_hint(problem.anchors, ranges)):
        raise GeometryError(hint)
    try:
        solutions = problem.refine(initial_poses(problem, plane, model.settings.method))
        best = solutions.costs.argmin()
        doubtful = np.abs(solutions.scores[best]).max() > BLOCKED
        others: Array | None = None
        if doubtful and problem.robust and len(ranges) > FEWEST_ANCHORS:
            others = leave_out_poses(problem, plane)
            others[:, YAW] = solutions.parameters[best, YAW]
            solutions = problem.refine(np.vstack([solutions.parameters[:, POSE], others]))
        posterior = weigh(problem, plane, solutions, model.settings.side, others)
        if is_bounded(posterior.covariance):
            return posterior
    except (np.linalg.LinAlgError, ArithmeticError):
        pass
    raise GeometryError(NO_POSITION)


def _complaint(model: SiteModel, problem: PoseProblem, plane: AnchorPlane, best: Solutions) -> str:
    """The note for ranges that fit no position, or "" if they do."""
    consistent = _is_consistent(best.scores, best.weights > 0, free_axes(model.planar).stop)
    if consistent and np.abs(best.scores).max() <= BLOCKED:
        return ""
    if problem.robust and (pairs := swapped_pairs(problem, plane, best)):
        suspects = ", or ".join(f"{model.site.ids[i]} and {model.site.ids[j]}" for i, j in pairs)
        return f"ranges do not fit: are {suspects} swapped? if not, calibrate"
    return "" if consistent else "ranges do not fit: check the anchors, then calibrate"


def _is_consistent(scores: Array, used: Array, dimension: int) -> bool:
    """Whether blocked links and a few false ones can explain the residuals `scores` (L,)."""
    count = len(scores)
    agreeing = int((np.abs(scores) <= BLOCKED).sum())
    short = int((used & (scores < -BLOCKED)).sum())
    return bool(
        agreeing >= min(dimension + 1, max(count - 1, FEWEST_ANCHORS))
        and _MOST_LEFT_OUT * (count - used.sum()) <= count
        and _MOST_OFF * (count - agreeing) <= count
        and _MOST_SHORT * short < count
    )


def _freedoms(problem: PoseProblem, posterior: Posterior) -> Array:
    """How much of each residual (L,) is left once the parameters have taken their share."""
    best = posterior.best
    J = best.jacobians
    leverage = ((J @ posterior.covariance) * J).sum(axis=1) * best.weights**2 / problem.variances
    return best.weights * (1 - np.minimum(leverage, 1))


def _inflation(
    model: SiteModel,
    belief: RadioBelief,
    learned: RadioBelief,
    best: Solutions,
    freedom: float,
    measured: bool,
) -> float:
    """The factor by which residuals of `freedom` degrees of freedom correct the covariance."""
    misfit = float((best.weights * best.scores**2).sum())
    own = (PRIOR_RESIDUALS + misfit) / (PRIOR_RESIDUALS + freedom)
    if not belief.link_variance:
        return own if own > _NOISE_REFUTED or not measured else 1.0
    grazing = 1 + _GRAZING * len(best.scores) * learned.blocked_links / learned.links
    return grazing * max(own, learned.reported_link_variance(model.prior) / belief.link_variance)


def _hints(
    model: SiteModel,
    posterior: Posterior,
    observations: Observations,
    plane: AnchorPlane,
    consistent: bool,
) -> list[str]:
    """The notes that tell the user how to get a better pose."""
    hints = []
    if posterior.ambiguous:
        hints.append("ambiguous: another position fits as well")
    if plane.flat and posterior.covariance[Z, Z] > _WEAK_HEIGHT**2:
        hints.append("weak height: set height if it is known")
    basis = bias_basis(np.array(observations.ranges.sum() / len(observations.ranges)))
    bias = float(basis @ (posterior.parameters[BIAS] - model.prior.mean))
    sure = bias**2 > _SIGNIFICANT**2 * basis @ posterior.covariance[BIAS, BIAS] @ basis
    if consistent and sure and abs(bias) > _NOTABLE_BIAS:
        hints.append(f"ranges read {abs(bias):.2f} m {'long' if bias > 0 else 'short'}: calibrate")
    return hints
