"""Starts the smoother from the filter's path, and again wherever it has strayed from the ranges."""

import numpy as np

from toa_localizer.arrays import Array, sums_between
from toa_localizer.faults import Fault
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, Z, free_axes
from toa_localizer.survey.headings import start_headings
from toa_localizer.survey.least_squares.heights import drop_heights
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.paths.path_adjustment import PathAdjustment

# The path has strayed if, within so many seconds of a pose, the filter's explains the ranges better
# by this logarithm of their likelihood, for each range. So many are worth one that says otherwise.
_WINDOW, _BETTER, _FEW = 1.0, 1.0, 3.0
_HINDSIGHT = 8.0  # seconds for which a sensor may have been failing before the filter dropped it


def start_path(problem: Problem, poses: Array, fixes: list[Fix], model: SiteModel) -> None:
    """Puts the `poses` of one path where the filter's `fixes` are."""
    times, moments = problem.times[poses], [fix.time for fix in fixes]
    places = np.array([fix.position for fix in fixes])
    for axis in range(free_axes(model.planar).stop):
        own = places[:, axis] - model.origin[axis]
        problem.values.poses[poses, axis] = np.interp(times, moments, own)
    if Fault.MIRRORED_SITE in fixes[-1].faults:
        problem.odometry[poses] = np.nan
    problem.odometry[poses[_dropped(times, fixes, Fault.ODOMETRY_REFUSED)]] = np.nan
    rises = np.nan_to_num(np.diff(problem.odometry[poses, 4], prepend=0.0))
    if (level := _dropped(times, fixes, Fault.ODOMETRY_HEIGHT)).any():
        problem.odometry[poses, 4] -= np.cumsum(rises * level)
    if not problem.knot_drift:
        problem.heights[poses, 0] -= model.origin[Z]
    if (refused := _dropped(times, fixes, Fault.ALTIMETER_REFUSED)).any():
        drop_heights(problem, poses[refused])


def _dropped(times: Array, fixes: list[Fix], fault: Fault) -> Array:
    """(N,): at which `times` the filter had dropped a sensor for this `fault`, or was about to."""
    moments = np.array([fix.time for fix in fixes if fault in fix.faults] + [np.inf])
    return moments[np.searchsorted(moments, times - _WINDOW)] - times < _HINDSIGHT


def restart_strays(adjustment: PathAdjustment, start: Problem) -> Problem | None:
    """The problem at its `start`, without the odometry that led the `adjustment` from the ranges.

    That happens where a robot is carried, or its heading jumps. None if it happens nowhere.
    """
    problem = adjustment.problem
    if not (driven := np.isfinite(problem.odometry[:, 0])).any():
        return None
    filtered = problem.copy().values
    filtered.poses[:, POSITION] = start.values.poses[:, POSITION]
    gains = adjustment.log_densities(filtered) - adjustment.log_densities(problem.values)
    gain, count = problem.totals_within(_WINDOW, gains)
    worse = gain > _BETTER * (count + _FEW)
    strayed = (sums_between(worse, *problem.poses_within(2 * _WINDOW)) > 0) & driven
    if not strayed.any():
        return None
    again = start.copy()
    again.odometry = np.where(strayed[:, None], np.nan, start.odometry)
    start_headings(again)
    return again
