"""Finds an anchor that is not where the anchors file says, from the ranges at many places.

An obstacle makes an anchor read long by a step. A wrong position makes its error follow the
direction from which it is seen. So the latest places are fitted together: as the anchors stand,
with each suspect free to move, and with each suspect in and out of a shadow.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.faults import Fault
from toa_localizer.gaussians import student_cost
from toa_localizer.radio.priors import LINK_ERROR, UNTRIMMED_SCALE, USUAL_DELAY
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_errors import NOMINAL, Sighting, SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSE_SIZE, POSITION, free_axes

# Anchors are judged once they have been seen from so many places, and so many are tried.
_FEWEST_PLACES, _SUSPECTS = 12, 5
# Standard deviations in metres: of a mistyped x, y and z, of what a wall adds, and of a place about
# its first fit.
_MISTYPED, _WALL, _PLACE = np.array([2.0, 2.0, 1.0]), 1.0, 1.0
_DELAY = USUAL_DELAY * LINK_ERROR
# What it costs to assume a wall, whose delay could be anything.
_WALL_COST = 8.0
# The degrees of freedom of a residual, of which some are blocked.
_TAIL = 4.0
# A fit takes up to so many rounds, and eases the tail in over the first. It ends once no step is
# longer than so many metres.
_ROUNDS, _EASED, _SETTLED = 8, 2, 0.003
# A move has to lower the cost by this much, plus so many times what is left of the anchor's own.
_DECISIVE, _BETTER = 12.0, 2.0
# The shadow of a wall begins midway between these quantiles of an anchor's errors.
_SHADOW_EDGE = (0.1, 0.9)
# With few anchors, moving another explains much the same. Those within this cost stay suspects. A
# shadow within it is believed, as it is the commoner fault.
_MARGIN = 6.0
# This quantile of a sound anchor's residuals, in standard deviations, shows a site's walls. The
# error of a long range grows by so many times its square, until only short ones speak for a move.
_OFTEN, _FORGIVEN = 0.9, 6.0


class _Fit(NamedTuple):
    cost: float
    costs: Array  # (N, M) each range's part of it
    residuals: Array  # (N, M)
    poses: Array  # (N, 4)
    way: float  # metres by which the suspect moved


def with_misplaced_anchors(model: SiteModel, site_errors: SiteErrors) -> SiteErrors:
    """A copy of `site_errors` whose `misplaced` agrees with its sightings."""
    if len(site_errors.sightings) < _FEWEST_PLACES:
        return site_errors
    places = _Places(model, site_errors.sightings)
    seen = places.anchors[places.counts >= _FEWEST_PLACES].tolist()
    misplaced = {anchor: way for anchor, way in site_errors.misplaced.items() if anchor not in seen}
    try:
        return replace(site_errors, misplaced=misplaced | _suspects(places))
    except np.linalg.LinAlgError:
        return site_errors


def named(misplaced: Collection[int]) -> dict[int, Fault]:
    """The fault of each of the `misplaced` anchors."""
    return dict.fromkeys(
        misplaced, Fault.MISPLACED if len(misplaced) == 1 else Fault.MAYBE_MISPLACED
    )


def _suspects(places: "_Places") -> dict[int, float]:
    """The anchors of which one has to move for the ranges to fit, and by how many metres."""
    standing = places.fit(places.poses)
    worst = np.argsort(-standing.costs.sum(axis=0))[:_SUSPECTS].tolist()
    tried = [k for k in worst if places.counts[k] >= _FEWEST_PLACES]
    if standing.cost < _DECISIVE or not tried:
        return {}
    # None can gain more by a move than all together. If those lose, their fit has gone astray.
    if abs(standing.cost - places.fit(places.poses, moved=tried).cost) < _DECISIVE:
        return {}
    moves = {k: places.fit(places.poses, moved=[k]) for k in tried}
    suspect = min(moves, key=lambda k: moves[k].cost)
    best = moves[suspect]
    enough = best.cost + _DECISIVE + _BETTER * float(best.costs[:, suspect].sum())
    shadows = (places.fit_shadow(best.poses, k).cost for k in worst)
    if standing.cost < enough or any(cost < best.cost + _MARGIN for cost in shadows):
        return {}
    long = 1 + _FORGIVEN * places.walls(best, suspect) ** 2
    stays = places.fit(standing.poses, long=long)
    if stays.cost < places.fit(best.poses, moved=[suspect], long=long).cost + _DECISIVE:
        return {}
    likely = [k for k, move in moves.items() if move.cost < best.cost + _MARGIN]
    # Several suspects each have their share of the variance.
    return {int(places.anchors[k]): best.way / len(likely) ** 0.5 for k in likely}


class _Places:
    """The ranges from N `poses` to the M `anchors` seen there, each `counts` (M,) times."""

    def __init__(self, model: SiteModel, sightings: Sequence[Sighting]) -> None:
        self._model = model
        self.anchors = np.flatnonzero(np.bincount(np.concatenate([k.anchors for k in sightings])))
        self._ranges, self._weights = np.zeros((2, len(sightings), len(self.anchors)))
        self.poses = np.zeros((len(sightings), POSE_SIZE))
        for row, own in enumerate(sightings):
            columns = np.searchsorted(self.anchors, own.anchors)
            self._ranges[row, columns], self._weights[row, columns] = own.ranges, 1 / own.variances
            self.poses[row, POSITION] = own.position
        heard, self._are_levels = self._weights > 0, any(own.are_levels for own in sightings)
        # Where no anchor is spare, a wall on one link and a move of another look the same.
        unknowns = free_axes(model.planar).stop + self._are_levels
        self.counts = heard[heard.sum(axis=1) > unknowns + 1].sum(axis=0)

    def walls(self, fit: _Fit, suspect: int) -> float:
        """By how many standard deviations another anchor than `suspect` often reads long."""
        scores, heard = fit.residuals * self._weights**0.5, self._weights > 0
        others = (k for k in range(len(self.anchors)) if k != suspect)
        return max(float(np.quantile(scores[heard[:, k], k], _OFTEN)) for k in others)

    def fit_shadow(self, poses: Array, suspect: int) -> _Fit:
        """The fit in which `suspect` is behind a wall wherever the others find it long."""
        column, heard = np.arange(len(self.anchors)) == suspect, self._weights[:, suspect] > 0
        without = self.fit(poses, ignored=suspect)
        errors = without.residuals[:, suspect]
        edge = np.mean(np.quantile(errors[heard], _SHADOW_EDGE))
        return self.fit(without.poses, shadow=np.outer(errors > edge, column))

    def fit(
        self,
        poses: Array,
        moved: Sequence[int] = (),
        ignored: int = -1,
        shadow: Array | float = 0.0,
        long: float = 1.0,
    ) -> _Fit:
        """Fits the places from `poses` on, with the bias and each anchor's delay.

        Some anchors may be `moved`, and one `ignored`. The ranges in a `shadow` (N, M) share a
        delay. A range that reads long has `long` times the usual error.
        """
        model, count, free = self._model, len(self.anchors), free_axes(self._model.planar)
        bias, move = slice(3), slice(3, 3 + 3 * len(moved))
        delays, mistyped = slice(move.stop, None), [_MISTYPED] * len(moved)
        spreads = np.diag(model.prior.covariances[NOMINAL]) ** 0.5 * (1, UNTRIMMED_SCALE, 1)
        prior = np.concatenate([spreads, *mistyped, np.full(count, _DELAY), [_WALL]]) ** -2
        theta, poses, anchors = np.zeros(len(prior)), poses.copy(), model.anchors[self.anchors]
        moves, weights = np.arange(count)[:, None] == moved, self._weights.copy()
        weights[:, np.arange(count) == ignored] = 0.0
        B = np.zeros((*weights.shape, len(prior)))  # the Jacobians by theta
        B[..., delays], B[..., -1] = np.eye(count, count + 1), shadow
        common = np.zeros((len(poses), 1))  # of each place's levels
        has_settled = False
        for done in range(_ROUNDS + 1):
            radios = model.prior.means[NOMINAL] + theta[bias], model.prior.steepness
            where = anchors + moves @ theta[move].reshape(-1, 3)
            extra = B[..., delays] @ theta[delays] + common
            predicted = PredictedRanges(poses[:, None], where, None, *radios, extra)
            residuals = predicted.residuals(self._ranges)
            own_weights = np.where(residuals > 0, weights / long**2, weights)
            squares = residuals**2 * own_weights
            # An anchor that is long from everywhere may be behind a wall from everywhere.
            walled = theta[delays][:count] > _DELAY * _WALL_COST**0.5
            prior[delays][:count] = np.where(walled, _WALL, _DELAY) ** -2
            if done == _ROUNDS or has_settled:
                break
            W = own_weights * (_TAIL / (_TAIL + squares)) ** min(done / _EASED, 1.0)
            A = predicted.by_pose()[..., free]
            if self._are_levels:
                A = np.concatenate([A, np.ones((*weights.shape, 1))], axis=2)
            by_move = moves[..., None] * predicted.by_anchor()[..., None, :]
            B[..., bias], B[..., move] = predicted.by_bias, by_move.reshape(*weights.shape, -1)
            # Each place is eliminated, which leaves a small system for what they share.
            AtW, WB = A.transpose(0, 2, 1) * W[:, None], W[..., None] * B
            both = np.concatenate([B, residuals[..., None]], axis=2)
            own = np.linalg.inv(AtW @ A + identity(A.shape[2]) / _PLACE**2) @ AtW @ both
            system = WB.reshape(W.size, -1).T @ (both - A @ own).reshape(W.size, -1)
            step = np.linalg.solve(system[:, :-1] + np.diag(prior), system[:, -1] - prior * theta)
            theta += step
            moved_by = own[..., -1] - own[..., :-1] @ step
            poses[:, free] += moved_by[:, free]
            common += moved_by[:, -1:] * self._are_levels
            has_settled = done >= _EASED and max(abs(step).max(), abs(moved_by).max()) < _SETTLED
        costs, way = student_cost(squares, _TAIL), float(np.linalg.norm(theta[move]))
        cost = costs.sum() + prior @ theta**2 + _WALL_COST * (walled.sum() + np.any(shadow))
        return _Fit(float(cost), costs, residuals, poses, way)
