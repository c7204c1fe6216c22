"""Puts a gross error of scale down to the radios or to the wheels, of which most have none.

Without a known length, a drive shows only how far the two differ.
"""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import normalized
from toa_localizer.radio.priors import ODOMETRY_ERRORS, UNTRIMMED_SCALE, USUAL_WHEEL_ERROR
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.radio.state import X, Z
from toa_localizer.survey.least_squares.problem import OFFSET, SCALE, Problem, Unknowns

# The standard deviations of the ranges' scale and of the wheels': usually, and if they are off.
_USUAL = np.array([Calibration().scale_error, USUAL_WHEEL_ERROR])
_GROSS = np.array([UNTRIMMED_SCALE * _USUAL[0], ODOMETRY_ERRORS[0]])
# One that is off may be so by any amount, so its prior is this wide while it is fitted.
_OPEN = 3 * _GROSS
# Without a known length only differences of height show the ranges' scale. If the tag's height is
# open too, the scale is held this tightly, and stays in doubt.
_HELD = 0.003
# The odds that each is off.
_ODDS = np.array([0.1, 0.05])
_CASES = np.array([[False, False], [True, False], [False, True], [True, True]])


def open_scale(problem: Problem) -> None:
    """Allows for any scale of the ranges, and of the wheels, as far as a length is known."""
    spreads = problem.spreads
    has_length = np.isfinite(spreads.points[:, X]).sum() > 1 or spreads.odometry.any()
    if spreads.odometry.any():  # or else nothing would hold the site's size
        spreads.odometry[0] = _USUAL[1] if spreads.anchors[:, X].all() else _OPEN[1]
    mixed = (_USUAL[0] ** 2 + _ODDS[0] * _GROSS[0] ** 2) ** 0.5
    spreads.radio[SCALE] = _OPEN[0] if has_length else mixed
    if not has_length and spreads.poses[:, Z].any():
        spreads.radio[SCALE], problem.scale_doubt = _HELD, mixed


def choose_scales(problem: Problem, rows: Unknowns, covariance: Array) -> None:
    """Takes the likeliest of the usual and the gross priors, for an adjustment's `covariance`.

    The others leave a doubt about the ranges' scale.
    """
    x, means, spreads = problem.values, problem.means, problem.spreads
    present = np.array([spreads.radio[SCALE], spreads.odometry[0]])
    own = (present == _USUAL) | (present == _OPEN)
    if not own[0]:
        return
    index = np.array([rows.radio[SCALE], rows.odometry[0]])[own]
    misses = np.array([(x.radio - means.radio)[SCALE], x.odometry[0]])[own]
    inverse = np.linalg.inv(covariance[np.ix_(index, index)])
    # What the measurements say without a prior, and then with each case's.
    information, pull = inverse - np.diag(present[own] ** -2), inverse @ misses
    # If both were off, and no length is known, nothing would hold the site's size.
    is_free = bool(own.all() and np.isinf(spreads.points[:, X]).all())
    cases = _CASES[~_CASES[:, ~own].any(axis=1) & ~(is_free & _CASES.all(axis=1))]
    priors = np.where(cases, _GROSS, _USUAL)[:, own]
    totals = information + priors[:, None] ** -2 * np.eye(len(index))
    found = np.linalg.inv(totals) @ pull
    evidence = (found @ pull - np.linalg.slogdet(totals)[1]) / 2 - np.log(priors).sum(axis=1)
    weights = normalized(evidence + cases @ np.log(_ODDS))
    best = int(weights.argmax())
    present[own] = np.where(cases[best], _OPEN, _USUAL)[own]
    spreads.radio[SCALE], spreads.odometry[0] = present
    problem.scale_doubt = float(weights @ (found[:, 0] - found[best, 0]) ** 2) ** 0.5
    if is_free:
        miss = np.linalg.solve(information + np.diag(present**-2), pull)[0]
        _rescale(x, means.radio[SCALE] + miss)
        means.radio[OFFSET] = x.radio[SCALE] * PIVOT  # such an error begins at no distance


def _rescale(x: Unknowns, scale: float) -> None:
    """Resizes the site, so that the ranges have this `scale`: the way is too long for a step."""
    factor = (1 + x.radio[SCALE]) / (1 + scale)
    x.move(slice(None), x.places * factor)
    x.radio[OFFSET] += (scale - x.radio[SCALE]) * PIVOT
    x.radio[SCALE], x.odometry[0] = scale, (1 + x.odometry[0]) * factor - 1
