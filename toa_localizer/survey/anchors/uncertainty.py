"""How well the anchors are known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import DETOUR, GRAZING
from toa_localizer.radio.state import POSITION, XY, X
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem

# An antenna's delay varies with the direction. The part of that which looks like a displacement
# leaves no residual, and is this share of the link error, which is taken to be at least so large.
_DISPLACEMENT, _LEAST_LINK_ERROR = 0.45, 0.1
# Metres. A fit that moves the anchors takes a part of the multipath for geometry, and of what
# obstacles add. So the link error counts as at least this, and each shaded link as so much more.
_LEAST_MULTIPATH, _SHADOW = 0.05, 0.3
# An anchor that is often blocked may have been put where its blocked ranges fit, and not its clear
# ones. It may be off by this share of the miss that this share of its ranges stays within.
_MISREAD, _MOST = 0.35, 0.9


class Uncertainty(NamedTuple):
    covariances: Array  # (M, 3, 3) in the survey's frame
    shape_errors: Array  # (M,) metres along the worst direction, apart from the frame and the scale


def uncertainty(problem: Problem, trusted: Array) -> Uncertainty:
    """Where nothing fixes the frame, errors are those of the `trusted` (M,) anchors' best fit."""
    shaded = float(problem.shares[GRAZING] + problem.shares[DETOUR])
    size = (max(problem.link_error, _LEAST_MULTIPATH) ** 2 + shaded * _SHADOW**2) ** 0.5
    rows, covariance = Adjustment(replace(problem, link_error=size), of_site=True).covariances()
    index = rows.anchors[:, POSITION].ravel()
    joint = covariance[np.ix_(index, index)].reshape(problem.anchor_count, 3, -1, 3)
    count, places = problem.anchor_count, problem.values.places[: problem.anchor_count]
    given = np.isfinite(problem.spreads.anchors[:, X])
    centre = places[given].mean() if given.sum() == 1 else places[trusted].mean()
    ones = np.ones(count)
    fields = [1j * (places - centre), ones, 1j * ones, places - centre]  # turn, shifts and scale
    modes = np.array([np.column_stack([f.real, f.imag, 0 * ones]).ravel() for f in fields]).T
    known_path = not problem.spreads.poses[:, X].all()
    free = 0 if known_path or given.sum() > 1 else 1 if given.sum() else 3

    def without(modes: Array) -> Array:
        weights = np.repeat(trusted, 3)
        S = np.eye(3 * count) - modes @ np.linalg.pinv(modes * weights[:, None]) * weights
        own = (S @ joint.reshape(3 * count, -1) @ S.T).reshape(joint.shape)
        return np.einsum("iaib->iab", own)

    covariances = without(modes[:, :free]) if free else np.einsum("iaib->iab", joint).copy()
    shapes = covariances if known_path else without(modes)
    misread = _MISREAD * _unexplained(problem)[:, None, None]
    unseen = (_DISPLACEMENT * max(size, _LEAST_LINK_ERROR)) ** 2 + misread**2
    covariances += unseen * np.eye(3) * np.isinf(problem.spreads.anchors[:, POSITION, None])
    return Uncertainty(covariances, np.sqrt(np.linalg.eigvalsh(shapes[:, XY, XY])[:, 1].clip(0)))


def _unexplained(problem: Problem) -> Array:
    """(M,): by how many metres most of each anchor's ranges miss at most, beyond their noise."""
    links = problem.links
    misses = np.maximum(np.abs(problem.residuals()) - 2 * np.sqrt(links.variances), 0.0)
    own = ((links.anchors == k) | (links.before == k) for k in range(problem.anchor_count))
    return np.array([np.quantile(misses[k], _MOST) if k.any() else 0.0 for k in own])
