"""Tests a calibration on what it was not learned from: other stops, or a later pass."""

from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from toa_localizer.arrays import Array
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.radio.site import Site
from toa_localizer.radio.state import POSITION, XY, free_axes
from toa_localizer.survey.formulation import set_radio_priors
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.readings import Readings
from toa_localizer.survey.replay import replay, replay_tags

_FOLDS, _MOST_STOPS = 5, 2000

# The test takes this share of the way, and at most so many seconds. It needs so many metres of
# which most are within so many of the earlier way.
_SHARE, _LONGEST, _SHORTEST, _SAME_LANE = 1 / 3, 120.0, 5.0, 0.5

# Seconds between a link's ranges in the test, and for which the tracker runs before it.
_INTERVAL, _RUN_UP = 0.1, 10.0


class Trial(NamedTuple):
    """The RMS errors in metres with the old file and with the new one."""

    before: float
    after: float
    planar: bool
    where: str


def on_other_stops(
    problem: Problem, site: Site, names: list[str], planar: bool, fit: Callable[[Problem], None]
) -> Trial:
    """Each fold of the stops is located with the radios that `fit` finds from the others."""
    stops, free = (
        np.arange(0, len(problem.times), 1 + len(problem.times) // _MOST_STOPS),
        free_axes(planar),
    )
    folds, squares = np.arange(len(stops)) % _FOLDS, np.zeros(2)
    for fold in np.unique(folds):
        fit(fitted := problem.with_poses(stops[folds != fold]))
        after = problem.with_poses(stops[folds == fold])
        after.spreads.poses[:, free], truth = np.inf, after.values.poses[:, free].copy()
        before = _as_given(after, site, names)
        after.values.radio[:], after.values.delays[:] = fitted.values.radio, fitted.values.delays
        after.spreads.radio[:] = after.spreads.delays[:] = 0.0
        for k, own in enumerate((before, after)):
            Adjustment(own).run(2)
            squares[k] += ((own.values.poses[:, free] - truth) ** 2).sum()
    old, new = np.sqrt(squares / len(stops)).tolist()
    return Trial(old, new, planar, f"{len(stops)} points left out of the fit")


def on_a_later_pass(
    problem: Problem,
    readings: Readings,
    site: Site,
    truth: Truth,
    planar: bool,
    learn: Callable[[Problem], Site],
) -> Trial | None:
    """Tracks the path's end with what `learn` makes of its beginning, if they share lanes."""
    path, times = problem.values.poses[:, POSITION], problem.times
    ways = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1))
    first = max(
        ways.searchsorted((1 - _SHARE) * ways[-1]), times.searchsorted(times[-1] - _LONGEST)
    )
    if len(readings.paths) > 1 or ways[-1] - ways[first] < _SHORTEST:
        return None
    is_known = cKDTree(path[:first, XY]).query(path[first:, XY])[0] < _SAME_LANE
    if np.diff(ways[first - 1 :]) @ is_known < (ways[-1] - ways[first]) / 2:
        return None
    sites, free = (site, learn(problem.with_poses(np.arange(first)))), free_axes(planar)
    before, after = (_misses(readings, own, truth, times[first])[:, free] for own in sites)
    if not (len(before) and len(after)):
        return None
    old, new = (float(np.mean(own**2) * free.stop) ** 0.5 for own in (before, after))
    return Trial(old, new, planar, f"a later pass of {times[-1] - times[first]:.0f} s")


def _misses(readings: Readings, site: Site, truth: Truth, start: float) -> Array:
    """The tracker's errors (N, 2 or 3) from a `start` on."""
    localizer = Localizer(site, replay_tags(readings), **asdict(readings.intake.settings))
    span = start - _RUN_UP, start + _LONGEST
    fixes = [f for f in replay(readings, site.ids, localizer, _INTERVAL, span) if f.time >= start]
    if not fixes:
        return np.zeros((0, 3))
    positions = np.array([fix.position for fix in fixes])
    misses = (
        positions - truth.at(np.array([fix.time for fix in fixes]), ())[:, : positions.shape[1]]
    )
    return misses[np.isfinite(misses[:, 0])]


def _as_given(problem: Problem, site: Site, names: list[str]) -> Problem:
    """The problem as a localizer has it with the old anchors file: it learns the common errors."""
    old, site_errors = problem.copy(), site.errors()
    old.values.anchors[:, XY] = site.positions[[site.ids.index(name) for name in names], XY]
    set_radio_priors(old.means, old.spreads, site_errors)
    old.values.radio[:] = old.means.radio
    old.values.delays[:] = old.spreads.delays[:] = 0.0
    old.values.delays[: len(names)] = [site.offsets.get(name, 0.0) for name in names]
    old.link_error = site_errors.link_error
    return old
