"""From the adjustment's covariance of a smoothed path to one that holds on real radios."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import MISFITS, Fault
from toa_localizer.gaussians import mahalanobis_squared, positive_part
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.outside import outward_covariance, unsettled
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.unseen_errors import unseen_covariance
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.paths.path_adjustment import PathAdjustment

# Only the filter weighs rival places, and hindsight does little against errors that last.
# So a pose has at least this share of the least covariance among so many of its fixes to each side.
_FILTERS_SHARE, _NEAR = 0.5, 2
DOUBTS = MISFITS | {Fault.AMBIGUOUS}
# The link error at a pose grows with the residuals within so many seconds, each of which counts
# as at most so many standard deviations: one blocked link says little about the others.
_LOCAL, _CLIPPED = 1.0, 3.0


class PathCovariances:
    """For the poses of a solved problem. No link error is taken to be below `least_error`."""

    def __init__(self, adjustment: PathAdjustment, least_error: float, free: slice) -> None:
        own, shared = adjustment.pose_covariances()
        self.link_error = max(adjustment.problem.link_error, least_error)
        factors = _variance_factors(adjustment.problem)
        self._sizes, self._free = self.link_error * factors**0.5, free
        self._has_levels = adjustment.problem.has_levels
        self._covariances = own * factors[:, None, None] + shared

    def of(self, pose: int, state: Array, anchors: Array) -> Array:
        """(4, 4) at `state`, among the `anchors` (L, 3) that were heard there."""
        free, size, covariance = self._free, self._sizes[pose], self._covariances[pose].copy()
        if len(anchors):
            covariance[free, free] += unseen_covariance(state, covariance, anchors, size, free)
            if self._has_levels:
                covariance[free, free] += outward_covariance(state, covariance, anchors, free)
        return covariance


def _variance_factors(problem: Problem) -> Array:
    """(N,), at least 1: multipath is worse in some places than on the site as a whole."""
    usual = problem.links.variances + problem.link_error**2
    squares = np.minimum(problem.residuals() ** 2 / usual, _CLIPPED**2)
    sums, counts = problem.totals_within(_LOCAL, squares)
    return np.maximum(sums / np.maximum(counts, 1), 1.0)


def floors(filtered: list[Fix], times: Array, path: Array, anchors: Array | None = None) -> Array:
    """The least covariance (F, n, n) of the `path` (N, n) near each of the filter's fixes.

    It also holds the way from the path to the fix, as far as the fix's own covariance does not.
    Outside the `anchors` of time differences, hindsight gains nothing on the distance: a smaller
    path is smoother, so the best fit even draws it in.
    """
    size, count = path.shape[1], len(filtered)
    covariances = np.array([fix.covariance for fix in filtered])[:, :size, :size]
    moments, places = [fix.time for fix in filtered], np.array([fix.position for fix in filtered])
    apart = np.array([np.interp(moments, times, own) for own in path.T]).T - places[:, :size]
    squares = mahalanobis_squared(apart, covariances)
    beyond = np.maximum(1 - size / np.maximum(squares, 1e-9), 0.0) * _FILTERS_SHARE
    near = (np.arange(count)[:, None] + np.arange(-_NEAR, _NEAR + 1)).clip(0, count - 1)
    least = near[np.arange(count), np.einsum("nii->n", covariances)[near].argmin(axis=1)]
    doubted = [not DOUBTS.isdisjoint(fix.faults) for fix in filtered]
    shares = np.where(doubted, 1.0, _FILTERS_SHARE)[:, None, None]
    kept = shares * covariances[least] + beyond[:, None, None] * apart[:, None] * apart[..., None]
    if anchors is not None:
        open_share = unsettled(covariances, anchors)
        way = open_share @ apart[..., None]
        kept += (1 - shares) * open_share @ covariances + way * way.swapaxes(1, 2)
    return kept


def allow_for_the_other_side(position: Array, covariance: Array, model: SiteModel) -> None:
    """Moves a `position` (3,) near flat anchors to the mean of it and its mirror image.

    The best fit shuns their plane, as long ranges push it off to either side. The odds of the image
    are those that the tag crossed, as in the filter.
    """
    plane, place = model.plane, position - model.origin
    above, variance = float(plane.above(place)), plane.normal @ covariance @ plane.normal
    if plane.thickness**2 > variance:  # the ranges tell the sides apart
        return
    sides = model.side_prior(plane.mirrored(place)) - model.side_prior(place)
    odds = np.exp(min(sides, 0.0) - above**2 * _FILTERS_SHARE / variance / 2)
    position -= 2 * above * odds / (1 + odds) * plane.normal


def at_least(covariance: Array, floor: Array) -> Array:
    added = positive_part(floor - covariance)
    return covariance + (added + added.T) / 2
