"""The tag's z in a survey or a calibration: given, measured by another sensor, or left open."""

from collections.abc import Iterator

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.radio.state import Z
from toa_localizer.survey.altimeter_log import AltimeterLog
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.heights import start_zero
from toa_localizer.survey.least_squares.problem import Problem

# A tag of unknown height is about so many metres below the anchors, give or take so many. So many
# poses of a path are at one height, and say that only once.
_BELOW, _HEIGHT_SPREAD, _POSES_AT_ONE_HEIGHT = 1.0, 0.7, 50
# The altimeter is named if the ranges put its zero so many metres and standard deviations away.
_NOTABLE, _SIGNIFICANT = 0.3, 3.0
# Metres by which that zero may change from knot to knot in the test, which is not at all.
_RIGID = 0.003


def check_altimeter_unit(log: AltimeterLog, problem: Problem) -> None:
    if log.span > 2 * problem.links.ranges.max():
        raise LocalizerError(
            "the altimeter's readings differ by more than any range: check its unit"
        )


def set_tag_heights(problem: Problem, height: float | None, anchors: Array) -> list[str]:
    """Fixes the poses' z, or starts it from the sensors or below the `anchors`. Returns notes."""
    x, means = problem.values.poses, problem.means.poses
    if height is not None or not len(x):
        x[:, Z] = means[:, Z] = height or 0.0
        return []
    alike = max(float(np.mean(problem.follows)) * _POSES_AT_ONE_HEIGHT, 1.0)
    problem.spreads.poses[:, Z] = _HEIGHT_SPREAD * alike**0.5
    sensed, has_floor = _sensed(problem)
    notes = ["the tag's height is not known: give it for a better result"] * (not sensed.any())
    if len(anchors) and not has_floor:
        guess = min(np.median(anchors) - _BELOW, max(anchors.min(), _BELOW))
        sensed = sensed - np.median(sensed) + guess
    elif not has_floor:
        sensed = sensed - sensed[0]
        notes.append("no height is known, so z = 0 is about where the tag began")
    x[:, Z] = means[:, Z] = sensed
    start_zero(problem)
    return notes


def altimeter_faults(problem: Problem) -> Iterator[str]:
    """Frees a rangefinder's offset in a solved `problem`, to see where the ranges put it."""
    heights, used = problem.heights[:, 0], problem.spreads.knots > 0
    if problem.knot_drift or np.isnan(heights).all() or problem.spreads.anchors[:, Z].all():
        return
    free = problem.copy()
    free.spreads.knots[used], free.knot_drift = np.inf, _RIGID
    adjustment = Adjustment(free, of_site=True)
    adjustment.run(3)
    rows, covariance = adjustment.covariances()
    offset, variance = free.values.knots[0], covariance[rows.knots[0], rows.knots[0]]
    if abs(offset) > max(_NOTABLE, _SIGNIFICANT * variance**0.5):
        amount = f"{abs(offset):.1f} m too {'high' if offset > 0 else 'low'}"
        yield f"the altimeter reads {amount}: check its offset, and the anchors' heights"


def _sensed(problem: Problem) -> tuple[Array, bool]:
    """The poses' z (N,) by the other sensors, or zeros, and whether its zero is the site's."""
    poses = np.arange(len(problem.times))
    if (known := np.isfinite(heights := problem.heights[:, 0])).any():
        return np.interp(poses, poses[known], heights[known]), not problem.knot_drift
    rises = np.nan_to_num(np.diff(problem.odometry[:, 4], prepend=np.nan)) * problem.follows
    return np.cumsum(rises) * problem.odometry_climbs, False
