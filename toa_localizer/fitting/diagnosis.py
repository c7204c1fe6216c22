"""Explains ranges that do not fit: a wrong unit, or two anchors' ids swapped."""

from itertools import combinations

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.initialization import bias_eli_poses
from toa_localizer.fitting.solutions import Solutions
from toa_localizer.gaussians import student_cost
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_errors import NOMINAL
from toa_localizer.radio.state import OFFSET, POSE, POSITION, XY, Z

_UNITS = {
    1e-3: "the ranges look like millimetres: set the unit to mm",
    1e-2: "the ranges look like centimetres: set the unit to cm",
    1e2: "the ranges are 100 times too short: check their unit and the anchors'",
    1e3: "the ranges are 1000 times too short: check their unit and the anchors'",
}
_FOOT, _INCH = 0.3048, 0.0254  # metres
_SCALES = {
    1 / _FOOT: "the anchors' positions look like feet: give their unit, as in x [ft] or unit: ft",
    1 / _INCH: "the anchors' positions look like inches: give their unit, as in x [in] or unit: in",
    _FOOT: "the ranges look like feet: name their column range [ft]",
    _INCH: "the ranges look like inches: name their column range [in]",
}
# Ranges fit in another unit if they miss by this share of their length, and of their present miss.
_SCALED_MISFIT, _SCALED_SHARE = 0.04, 0.2
_FEW = 5  # links
# The median range over the site's width. It is usually about half, and always likely between the
# next two. Up to the last it is possible, for a tag far outside the anchors.
_USUAL, _NEAR, _FAR, _FARTHEST = 0.5, 0.03, 10.0, 30.0
# Metres by which real ranges may break the triangle inequality, on top of a factor of two.
_SLACK = 1.0
# Metres are wrong if half of the triangles are impossible. Another unit has to do clearly better.
_MOSTLY, _CLEARLY_FEWER = 0.5, 0.4
# The fall in cost that makes one explanation about 250 times likelier than another.
_DECISIVE = 11.0
# The degrees of freedom of a residual in that cost: one far link cannot decide alone.
_TAIL = 4.0
# Explanations whose costs are this close are about as likely.
_AS_LIKELY = 2.5
# Swaps are tried among so many of the worst links, which bounds the work, and so many are named.
_SUSPECTS, _NAMED = 8, 3

# The usual size in metres of a mistake in a tag's height, and of an untrimmed offset. Each is tried
# at these multiples.
_HEIGHT, _OFFSET, _TRIED = 1.5, 0.3, np.linspace(-3, 3, 61)


def unit_hint(anchors: Array, ranges: Array) -> str:
    """A message that names the unit in which ranges (L,) to anchors (L, 3) make sense.

    It is empty if metres do. Two ranges and the line between their anchors must form a triangle.
    """
    gaps = np.linalg.norm(anchors[:, None] - anchors, axis=2)
    pairs = gaps > 0
    if not pairs.any():
        return ""
    total, difference = ranges[:, None] + ranges, np.abs(ranges[:, None] - ranges)

    def impossible(factor: float) -> float:
        broken = (factor * total < gaps / 2) | (factor * difference > 2 * gaps + _SLACK)
        return float(broken[pairs].mean())

    typical = float(np.median(ranges) / gaps.max())
    if _NEAR < typical < _FAR or (typical < _FARTHEST and impossible(1.0) < _MOSTLY):
        return ""
    factor = min(_UNITS, key=lambda factor: abs(np.log(factor * typical / _USUAL)))
    return _UNITS[factor] if impossible(factor) < _CLEARLY_FEWER and factor * typical < _FAR else ""


def scale_hint(problem: PoseProblem, residuals: Array) -> str:
    """A message if ranges that leave `residuals` (L,) fit in feet or inches, or else ""."""
    ranges, factors = problem.observations.ranges, np.array(list(_SCALES))
    if len(ranges) <= FEWEST_ANCHORS or problem.are_levels:
        return ""
    scaled = ranges[:, None] * factors
    places = bias_eli_poses(problem.plane, scaled, np.ones(scaled.shape))[:, POSITION]
    distances = np.linalg.norm(problem.anchors[:, None] - places, axis=2)
    misfits = np.sqrt(np.mean((scaled - distances) ** 2, axis=0)) / scaled.mean(axis=0)
    # With few links to spare, one false range might fit by chance, so most must be off now.
    present = np.quantile(np.abs(residuals), 0.75 if len(ranges) > _FEW else 0.5)
    limit = min(_SCALED_MISFIT, _SCALED_SHARE * present / ranges.mean())
    return _SCALES[factors[misfits.argmin()]] if misfits.min() < limit else ""


def swapped_pairs(problem: PoseProblem, best: Solutions, errors: Array) -> list[tuple[int, int]]:
    """Pairs of anchors, by index, whose exchange makes all ranges fit where `best` does not.

    Ranges fit if they are within their `errors` (L,), in metres.
    """
    anchors, cost = problem.observations.anchors, _costs(best.residuals / errors)
    if problem.has_yaw or cost < _DECISIVE:
        return []
    pairs = list(combinations(np.argsort(-np.abs(best.residuals))[:_SUSPECTS].tolist(), 2))
    ranges = np.tile(problem.observations.ranges, (len(pairs), 1))
    for row, (i, j) in zip(ranges, pairs):
        row[i], row[j] = row[j], row[i]
    poses = bias_eli_poses(problem.plane, ranges.T, np.ones(ranges.T.shape))
    swapped = problem.with_ranges(ranges).refine(poses, np.full(len(pairs), NOMINAL))
    offsets = swapped.parameters[:, OFFSET] / errors[0]
    costs = _costs(swapped.residuals / errors) + offsets**2 / 2
    fitting = 2.5 * len(anchors)  # well over the cost of ranges that have no fault
    limit = min(cost - _DECISIVE, cost / 2, fitting, costs.min() + _AS_LIKELY)
    found = [pairs[k] for k in np.argsort(costs)[:_NAMED] if costs[k] < limit]
    return [(int(anchors[min(pair)]), int(anchors[max(pair)])) for pair in found]


def _costs(scores: Array) -> Array:
    """The misfit (...) of residuals (..., L) in standard deviations, with a long tail."""
    return student_cost(scores**2, _TAIL).sum(axis=-1)


def odds_of_wrong_height(problem: PoseProblem, best: Solutions, errors: Array) -> float:
    """The logarithm of the odds that the given height is wrong, and not the radios' offset.

    The links have these `errors` (L,). Each cause is tried at many sizes, with x and y left open.
    """
    model, ranges = problem.model, problem.observations.ranges
    if model.settings.height is None or not model.has_heights:
        return -np.inf
    poses, bias = np.tile(best.parameters[POSE], (len(_TRIED), 1, 1)), model.prior.means[NOMINAL]
    level = PredictedRanges(poses[0], problem.anchors, None, bias, model.prior.steepness)
    poses[:, 0, Z] += _HEIGHT * _TRIED
    raised = PredictedRanges(poses, problem.anchors, None, bias, model.prior.steepness)
    offset = level.residuals(ranges) - _OFFSET * _TRIED[:, None]
    J = level.distances_by_pose()[:, XY] / errors[:, None]
    scores = np.array([raised.residuals(ranges), offset]) / errors
    scores -= scores @ np.linalg.pinv(J).T @ J.T
    by_height, by_offset = np.logaddexp.reduce(-((scores**2).sum(axis=2) + _TRIED**2) / 2, axis=1)
    return float(by_height - by_offset)
