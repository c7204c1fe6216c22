"""Explains ranges that do not fit: a wrong unit, or two anchors' ids swapped."""

from itertools import combinations

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import Problem, Solutions
from toa_localizer.fitting.initialization import Shape, constrained_starts

_UNITS = {
    1e-3: "the ranges look like millimetres: set the unit to mm",
    1e-2: "the ranges look like centimetres: set the unit to cm",
    1e2: "the ranges are 100 times too short: check their unit and the anchors'",
    1e3: "the ranges are 1000 times too short: check their unit and the anchors'",
}
# The fall in cost that makes one explanation about 100 times likelier than another.
DECISIVE = 9.0


def unit_hint(points: Array, levels: Array) -> str:
    """Names the unit in which ranges (L,) to anchors (L, 3) make sense, if metres do not.

    Two ranges and the line between their anchors must form a triangle.
    """
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    pairs = gaps > 0
    if not pairs.any():
        return ""
    total, difference = levels[:, None] + levels, np.abs(levels[:, None] - levels)

    def impossible(factor: float) -> float:
        broken = (factor * total < 0.5 * gaps) | (factor * difference > 2 * gaps + 1)
        return float(broken[pairs].mean())

    typical = float(np.median(levels) / gaps.max())
    if 0.03 < typical < 10 or (typical < 30 and impossible(1.0) < 0.5):
        return ""
    factor = min(_UNITS, key=lambda factor: abs(np.log(factor * typical / 0.5)))
    return _UNITS[factor] if impossible(factor) < 0.4 and factor * typical < 10 else ""


def swapped_pairs(problem: Problem, shape: Shape, best: Solutions) -> list[tuple[int, int]]:
    """Pairs of anchors whose exchange makes every range fit, where they did not before."""
    links = problem.links
    if problem.turns or best.costs < DECISIVE:
        return []
    pairs = list(combinations(np.argsort(-np.abs(best.scores))[:8].tolist(), 2))
    levels = np.tile(links.levels, (len(pairs), 1))
    for row, (i, j) in zip(levels, pairs):
        row[i], row[j] = row[j], row[i]
    starts = constrained_starts(shape, levels.T, np.ones(levels.T.shape))
    costs = problem.with_levels(levels).refine(starts).costs
    limit = min(best.costs - DECISIVE, best.costs / 2, 2 * len(links.levels), costs.min() + 2)
    found = [pairs[k] for k in np.argsort(costs)[:3] if costs[k] < limit]
    return [(int(links.anchors[min(pair)]), int(links.anchors[max(pair)])) for pair in found]
