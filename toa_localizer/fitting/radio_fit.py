"""One pose from one range a link: the two steps on the radio model, and a check of the result."""

from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import GeometryError
from toa_localizer.faults import Fault, Notes, notes_of
from toa_localizer.fitting.diagnosis import (
    odds_of_wrong_height,
    scale_hint,
    swapped_pairs,
    unit_hint,
)
from toa_localizer.fitting.estimate import (
    MAX_YAW_VARIANCE,
    NO_POSITION,
    PoseEstimate,
    geometry_notes,
    is_bounded,
)
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.hypotheses import Search
from toa_localizer.fitting.observations import Observations
from toa_localizer.fitting.sign_check import FLIPPED, odds_of_flipped_sign
from toa_localizer.fitting.solutions import Posterior, Solutions
from toa_localizer.gaussians import moments
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.link_errors import BLOCKED, CLEAR, blocked_and_left_out
from toa_localizer.radio.outside import outward_covariance
from toa_localizer.radio.range_model import bias_basis, tag_positions
from toa_localizer.radio.site_errors import NOMINAL, Sighting, SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, POSE, XY, YAW, free_axes
from toa_localizer.radio.unseen_errors import local_error, site_error, unseen_covariance

# Ranges within this factor of the site's size are surely in metres, and need no check of the unit.
_SITE_SIZED = 10.0
# A known noise stands unless the residuals' variance is this many times larger. An assumed one is
# worth so many residuals.
_NOISE_REFUTED, _ASSUMED_NOISE = 3.0, 4.0
# If the ranges fit no position, it may be off by this many times their RMS residual.
_INCONSISTENT_ERROR = 2.0
# Ranges are judged by the site's own link error, up to this many times what the radios should have.
_TOLERATED = 2.0
# So many of the nearest anchors are checked for a wrong position, which bounds the work.
_NEAREST = 12
# Blaming another link matters if it moves the position by this many link errors.
_ELSEWHERE = 2.0
# A common bias beyond this many metres, and standard deviations, is worth calibrating away if
# the hypotheses that find it have this probability.
_NOTABLE_BIAS, _SIGNIFICANT, _LIKELY = 0.15, 2.0, 0.15


_DECISIVE = 1.5  # the logarithm of the odds that tell such a bias from a wrong height


def fit_observations(model: SiteModel, seen: Observations, site_errors: SiteErrors) -> PoseEstimate:
    """The pose that explains what was `seen`. Raises `GeometryError` if there is none."""
    problem, anchors = PoseProblem(model, seen, site_errors), seen.anchors
    problem.plane.check(len(set(anchors.tolist())), problem.are_levels)
    posterior = _solve(problem)
    best, free, state = posterior.best, free_axes(model.planar), posterior.state.copy()
    size = float(posterior.weights @ site_errors.sizes[posterior.solutions.candidates] ** 2) ** 0.5
    usual = min(
        max(size, site_errors.link_error), _TOLERATED * site_errors.expected_error(seen.noise)
    )
    errors = np.sqrt(problem.own_variances + usual**2)
    blocked, left_out = blocked_and_left_out(best.residuals, errors)
    misfit = _misfit_note(problem, best, errors)
    flipped = odds_of_flipped_sign(problem)
    if flipped > FLIPPED:
        misfit = notes_of(Fault.WRONG_SIGN)
    elif (misfit or left_out.sum() > 1) and (hint := scale_hint(problem, best.residuals)):
        raise GeometryError(hint)
    if left_out.all() and not model.paper:
        raise GeometryError(next(iter(misfit.values()), NO_POSITION))
    covariance, learned = posterior.covariance.copy(), _learned(problem, posterior)
    learned = replace(learned, flipped=flipped)
    if site_errors.link_error:
        shares = learned.weights(seen.noise) @ learned.shares
        links = best.residuals, problem.as_ranges(best), problem.own_variances**0.5
        here = float(local_error(max(size, site_errors.link_error), *links))
        error = max(site_error(shares, size, site_errors.link_error, problem.usual_range), here)
        covariance[free, free] += unseen_covariance(state, covariance, problem.anchors, error, free)
    else:
        covariance *= _noise_factor(problem, best)
    if problem.are_levels:
        covariance[free, free] += outward_covariance(state, covariance, problem.anchors, free)
    if misfit:  # no link can be trusted, so all of the disagreement is error
        variance = _INCONSISTENT_ERROR**2 * float(np.mean(best.residuals**2))
        covariance[free, free] += np.eye(free.stop) * variance
    state[YAW] = wrap(state[YAW])
    if seen.stop:
        blocked |= seen.stop.disturbed & ~left_out
    notes = geometry_notes(_doubt(posterior, errors, blocked | left_out), problem.plane, covariance)
    notes = {**misfit, **notes} if misfit else {**notes, **_bias_note(problem, posterior, errors)}
    return PoseEstimate(
        state,
        covariance,
        has_yaw=bool(problem.has_yaw and covariance[YAW, YAW] < MAX_YAW_VARIANCE),
        residuals=dict(zip(anchors.tolist(), best.residuals.tolist())),
        blocked=frozenset(anchors[blocked & (not model.paper)].tolist()),
        left_out=frozenset(anchors[left_out & (not model.paper)].tolist()),
        notes=notes,
        answers=posterior.answers,
        site_errors=learned,
        lever_arm=0j if problem.has_yaw else complex(*seen.lever_arms[0, XY]),
    )


def _solve(problem: PoseProblem) -> Posterior:
    ranges, size = problem.observations.ranges, problem.plane.layout.size
    plausible = 1 / _SITE_SIZED < ranges.sum() / len(ranges) / size < _SITE_SIZED
    if not (plausible or problem.are_levels) and (hint := unit_hint(problem.anchors, ranges)):
        raise GeometryError(scale_hint(problem, ranges) or hint)
    try:
        posterior = Search(problem).posterior()
        if is_bounded(posterior.covariance):
            return posterior
    except (np.linalg.LinAlgError, ArithmeticError):
        pass
    raise GeometryError(NO_POSITION)


def _learned(problem: PoseProblem, posterior: Posterior) -> SiteErrors:
    """The site's errors after this stop. Each candidate learns from its own hypotheses."""
    site_errors, prior, solutions = problem.site_errors, problem.prior, posterior.solutions
    own = (solutions.candidates == np.arange(len(prior))[:, None]) * posterior.weights  # (C, H)
    totals = own.sum(axis=1)
    tried = totals > 0
    own[tried] /= totals[tried, None]
    bias = solutions.parameters[:, BIAS], solutions.covariances[:, BIAS, BIAS]
    means, covariances = moments(*bias, own)
    means[~tried], covariances[~tried] = site_errors.means[~tried], site_errors.covariances[~tried]
    evidence = np.log(np.maximum(totals, 1e-300) / prior)
    kinds = own @ solutions.kinds.sum(axis=1)
    learned = site_errors.after_stop(problem.model.prior, evidence, means, covariances, kinds)
    if site_errors.link_error:
        learned = learned.with_sighting(_sighting(problem, posterior.best))
    return replace(learned, height=posterior.height)


def _doubt(posterior: Posterior, errors: Array, named: Array) -> float:
    """The probability of another place, or of another link being at fault than those `named`."""
    solutions, best = posterior.solutions, posterior.best
    others = (np.abs(solutions.residuals) > BLOCKED * errors) & ~named
    ways = np.linalg.norm(solutions.parameters[:, XY] - best.parameters[XY], axis=1)
    elsewhere = others.any(axis=1) & (ways > _ELSEWHERE * errors.min())
    return max(posterior.doubt, float(posterior.weights[elsewhere].sum()))


def _sighting(problem: PoseProblem, best: Solutions) -> Sighting:
    """The first tag's shortest ranges, with the place at which they were taken."""
    own = problem.observations
    (first,) = np.nonzero(own.tags == own.tags[0])
    first = first[np.argsort(own.ranges[first])[:_NEAREST]]
    arm = own.lever_arms[:1] * (problem.has_yaw, problem.has_yaw, 1.0)
    variances = own.variances[first] + problem.site_errors.expected_error(own.noise) ** 2 / 2
    (position,) = tag_positions(best.parameters[POSE], arm)
    ranges = problem.as_ranges(best)[first]
    return Sighting(position, own.anchors[first], ranges, variances, problem.are_levels)


def _misfit_note(problem: PoseProblem, best: Solutions, errors: Array) -> Notes:
    """The note for ranges that fit no position, unless they do to within their `errors` (L,)."""
    model, count = problem.model, len(errors)
    agreeing = int((np.abs(best.residuals) <= BLOCKED * errors).sum())
    # Blocked links and false ones can explain the rest, if most links agree and check each other.
    needed = min(
        free_axes(model.planar).stop + 1 + problem.are_levels, max(count - 1, FEWEST_ANCHORS)
    )
    consistent = agreeing >= max(needed, count / 2)
    if consistent and agreeing == count:
        return {}
    if not model.paper and (pairs := swapped_pairs(problem, best, errors)):
        suspects = ", or ".join(f"{model.site.ids[i]} and {model.site.ids[j]}" for i, j in pairs)
        return {Fault.MISFIT: f"ranges do not fit: are {suspects} swapped? if not, calibrate"}
    if consistent:
        return {}
    return {Fault.MISFIT: "ranges do not fit: check the anchors, then calibrate"}


def _noise_factor(problem: PoseProblem, best: Solutions) -> float:
    """The factor on the covariance where there is only noise, of which the residuals tell."""
    model, stop = problem.model, problem.observations.stop
    clear = best.kinds[:, CLEAR]
    squares = float(clear @ (best.residuals**2 / problem.variances[NOMINAL]))
    freedom = max(
        clear.sum() - free_axes(model.planar).stop - problem.has_yaw - problem.are_levels, 0.0
    )
    own = (_ASSUMED_NOISE + squares) / (_ASSUMED_NOISE + freedom)
    assumed = stop is not None and not stop.measured
    return own if not model.paper and (own > _NOISE_REFUTED or assumed) else 1.0


def _bias_note(problem: PoseProblem, posterior: Posterior, link_errors: Array) -> Notes:
    """The note for a bias that is worth calibrating away, unless a wrong height explains it."""
    basis = bias_basis(np.array(problem.observations.ranges.mean()))
    solutions, known = posterior.solutions, problem.model.prior.means[NOMINAL]
    bias = float(basis @ (posterior.state[BIAS] - known))
    if abs(bias) <= _NOTABLE_BIAS or problem.are_levels:
        return {}
    own = (solutions.parameters[:, BIAS] - known) @ basis * np.sign(bias)
    errors = np.sqrt(solutions.covariances[:, BIAS, BIAS] @ basis @ basis)
    if posterior.weights @ (own > _SIGNIFICANT * errors) < _LIKELY:
        return {}
    direction = "long" if bias > 0 else "short"
    amount = f"ranges read {abs(bias):.2f} m {direction}"
    odds = odds_of_wrong_height(problem, posterior.best, link_errors)
    if odds > _DECISIVE:
        return {Fault.WRONG_HEIGHT: f"{amount}, as at another height: check the tag's height"}
    advice = "check the tag's height, or calibrate" if odds > -_DECISIVE else "calibrate"
    return {Fault.RANGE_BIAS: f"{amount}: {advice}"}
