"""Learns the radios' errors, with or without truth, as far as the recording shows them."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot
from typing import NamedTuple

import numpy as np

from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.radio.priors import DEFAULT_NOISE
from toa_localizer.radio.site import Site, padded
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.radio.state import POSITION, XY, Z
from toa_localizer.survey.anchors.advice import corrections, sensor_faults
from toa_localizer.survey.anchors.given import judge_given, seen_from_one_side
from toa_localizer.survey.anchors.search import connected_anchors, solve
from toa_localizer.survey.anchors.uncertainty import Uncertainty
from toa_localizer.survey.formulation import Formulation, at_truth, formulate, set_radio_priors
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.floors import delay_links_through_floors
from toa_localizer.survey.least_squares.hyperparameters import ROUGH, learn_priors, open_radios
from toa_localizer.survey.least_squares.independence import lasting_excess
from toa_localizer.survey.least_squares.problem import OFFSET, SCALE, STEEPNESS, Problem
from toa_localizer.survey.least_squares.scales import open_scale
from toa_localizer.survey.radio_errors import with_radio_errors
from toa_localizer.survey.readings import Readings
from toa_localizer.survey.tag_heights import altimeter_faults, check_altimeter_unit, set_tag_heights
from toa_localizer.survey.truth_faults import check_truth

_INTERVAL = 0.2  # seconds between the poses of a path
# Priors of offset, scale, curve and steepness: wide, as the user has asked for them to be fitted.
_PRIORS, _FIRST_DELAYS = (2.0, 0.05, 0.1, 0.3), 0.3
_BLIND_STEEPNESS = 0.1  # without truth
_ROUNDS = 6
# It takes so many places, each so many metres wide, to check the anchors or to do without truth.
_FEWEST_PLACES, _PLACE = 4, 0.5
# The tag moved during a stop if more than this share of its links changed.
_MOVED = 0.6
# Metres. Delays that differ by more than this, at too few places to check, are a wrong truth.
_WIDEST_DELAYS = 2.0
# Without truth, nothing is learned if more than this share of the anchors is seen from one side.
# So many of those are named.
_ONE_SIDED, _NAMED = 1 / 3, 8
# A link error beyond so many metres, or a scale beyond this, is that of walls and not of radios.
_WALLED, _NO_RADIO = 0.3, 0.12
# A fit takes up much of what walls add. So the error that lasts over a region is so many times the
# excess that is left, and never below so many metres.
_ABSORBED, _LEAST_REGIONAL = 2.0, 0.02
# The folds of the test, and the most poses that it takes, in so many stretches of a path.
_FOLDS, _TESTED, _STRETCHES = 5, 2000, 10
# A calibration is refused if it makes the test worse by this factor, and so many metres. Less is
# within the scatter of an RMS over a dozen points.
_WORSE, _NEGLIGIBLE = 1.2, 0.02


class Calibrated(NamedTuple):
    site: Site
    learned: list[str]  # the anchors whose offsets are new
    notes: list[str]
    tested: int = 0  # true poses that were left out of a fit in turn
    errors: tuple[float, float] = 0.0, 0.0  # their horizontal RMS error before and after, in metres


def calibrate(
    readings: Readings,
    site: Site,
    height: float | None,
    truth: Truth | None,
    progress: Callable[[], None] = lambda: None,
) -> Calibrated:
    """Raises `LocalizerError` where the result would make poses worse."""
    if truth is None and readings.intake.has_differences:
        raise LocalizerError(
            "in time differences the anchors' delays look like a shift of the tag: give the truth"
        )
    form, notes = _formulated(readings, site, height, truth)
    joined = connected_anchors(form.problem)
    problem, names = form.problem.with_anchors(joined), np.array(site.ids)[joined].tolist()
    result = site
    if truth is None or _places(problem) >= _FEWEST_PLACES:
        result, found = _with_anchors_checked(site, problem, names, progress)
        notes += found
    if truth is None and _places(problem) < _FEWEST_PLACES:
        raise LocalizerError(
            "without truth, it takes a walk or stops all over the site: record more"
        )
    _fit(problem)
    for fault in altimeter_faults(problem):
        raise LocalizerError(fault)
    loudness = max(float(np.median(form.noises[joined])) / DEFAULT_NOISE, 1.0)
    if truth is None and (why := _cannot_tell(problem, names, loudness)):
        noises = {name: own for name, own in zip(names, form.noises[joined].tolist()) if own}
        notes.append(f"the radios' errors stay as they were: {why}")
        return Calibrated(replace(result, noises={**site.noises, **noises}), [], notes)
    span = np.ptp(problem.values.delays[: len(names)])
    if _places(problem) < _FEWEST_PLACES and span > _WIDEST_DELAYS * loudness:
        raise GeometryError(
            f"the offsets would differ by {span:.1f} m: check the truth, units and ids"
        )
    usual = np.median([site.offsets.get(name, 0.0) for name in names])
    earlier = {name: offset - usual for name, offset in site.offsets.items()}
    result = with_radio_errors(
        replace(result, offsets=earlier), problem, names, form.noises[joined]
    )
    if truth is None:
        return Calibrated(result, names, notes)
    tested, (before, after) = _held_out(problem, site, names, progress)
    advice = "check the true positions, or record more points"
    if after > _WORSE * before + _NEGLIGIBLE:
        figures = f"{before:.3f} m before, {after:.3f} m after"
        raise LocalizerError(f"the calibration would make poses worse ({figures}): {advice}")
    if after > before:
        notes.append(f"the test shows no gain, though the loss may be chance: {advice}")
    return Calibrated(result, names, notes, tested, (before, after))


def _formulated(
    readings: Readings, site: Site, height: float | None, truth: Truth | None
) -> tuple[Formulation, list[str]]:
    is_flat, fresh = site.positions.shape[1] == 2, Site(site.ids, site.positions)
    form = formulate(readings, fresh, _INTERVAL, is_flat, {}, has_yaw=truth is not None)
    problem, labels = form.problem, np.array(form.labels())
    check_altimeter_unit(readings.altimeter, problem)
    problem.values.anchors[:, POSITION] = padded(site.positions)
    problem.means.anchors[:] = problem.values.anchors
    problem.spreads.anchors[:], problem.spreads.delays[: len(site.ids)] = 0.0, _FIRST_DELAYS
    open_radios(problem)
    notes, moved = [], form.unsteady > _MOVED
    if moved.any():
        where = " at " * any(labels[moved]) + " ".join(labels[moved])
        notes.append(f"the tag did not stand still{where}")
        if moved.all():
            raise LocalizerError(f"{notes[0]}: record one stop for each true position")
        form = form.with_poses(np.nonzero(~moved)[0])
    if truth is None:
        heights = [] if is_flat else set_tag_heights(form.problem, height, site.positions[:, Z])
        return form, notes + heights
    known, unmatched = at_truth(form, truth, height, is_flat)
    wrong = check_truth(known, truth, lambda other: at_truth(form, other, height, is_flat)[0])
    if wrong.any():
        names = " ".join(np.array(known.labels())[wrong])
        notes.append(f"left out, as the ranges put the tag far from the truth: {names}")
    return known.with_poses(np.nonzero(~wrong)[0]), notes + unmatched


def _places(problem: Problem) -> int:
    return len(np.unique(np.round(problem.values.poses[:, XY] / _PLACE), axis=0))


def _with_anchors_checked(
    site: Site, problem: Problem, names: list[str], progress: Callable[[], None]
) -> tuple[Site, list[str]]:
    """Surveys the site, and moves the anchors that are misplaced, in `problem` as well."""
    problem.stated = np.array([site.position_errors.get(name, 0.0) for name in names])
    loose = problem.copy()
    loose.spreads.anchors[:, XY] = np.where(problem.stated, problem.stated, ROUGH)[:, None]
    verdict = judge_given(solve(loose, progress))
    wrong, x = verdict.misplaced, loose.values
    notes = [f"{own}. The new file has that position" for own in corrections(loose, wrong, names)]
    notes += sensor_faults(loose, names)
    if verdict.rough:
        notes.append(f"the anchors seem about {verdict.rough:.1f} m off: survey would correct them")
    positions, errors = site.positions.copy(), dict(site.position_errors)
    if wrong.any():
        covariances = Uncertainty(loose).covariances(~wrong)
        for k in np.nonzero(wrong)[0]:
            positions[site.ids.index(names[k]), XY] = x.anchors[k, XY].round(4)
            errors[names[k]] = float(np.trace(covariances[k, XY, XY]) / 2) ** 0.5
    problem.values.poses[:], problem.values.anchors[wrong] = x.poses, x.anchors[wrong]
    problem.values.knots[:] = x.knots
    problem.values.odometry[:], problem.link_error = x.odometry, loose.link_error
    return replace(site, positions=positions, position_errors=errors), notes


def _cannot_tell(problem: Problem, names: list[str], loudness: float) -> str:
    """Why a fit without truth does not show the delays, and what to record; or "" if it does."""
    has_floor = problem.spreads.knots.any() and not problem.knot_drift
    if problem.spreads.poses[:, Z].any() and not has_floor:
        return "without the tag's height they look like height. Give it, or record true positions"
    if (one_sided := seen_from_one_side(problem)).mean() > _ONE_SIDED:
        ids = " ".join(np.array(names)[one_sided][:_NAMED])
        return f"from one side, a delay looks like a wall. Walk all over the site, and near {ids}"
    if problem.link_error > _WALLED * loudness or abs(problem.values.radio[SCALE]) > _NO_RADIO:
        return "they cannot be told from what walls add. Record true positions"
    return ""


def _fit(problem: Problem) -> None:
    """Offsets are drawn towards their mean as far as they differ no more than link errors would
    make them, which it takes a second place to tell.
    """
    alone, spreads, radios = _places(problem) < 2, problem.spreads, problem.links.radios
    spreads.radio[:] = _PRIORS
    if problem.has_levels:  # which do not show it
        spreads.radio[OFFSET] = Calibration().offset_error
    if not problem.has_known_path:
        spreads.radio[STEEPNESS] = _BLIND_STEEPNESS
        open_scale(problem)
    spreads.delays[: problem.anchor_count] = _PRIORS[0] if alone else _FIRST_DELAYS
    delay_links_through_floors(problem, radios)
    wide = max(problem.link_error, abs(float(np.median(problem.residuals()))))
    Adjustment(replace(problem, link_error=wide)).descend(5)  # or a large offset is all outliers
    problem.regional, adjustment = 0.0, Adjustment(problem, of_site=True)
    for done in range(_ROUNDS):
        if done == _ROUNDS // 2 and not alone:
            problem.regional = hypot(_ABSORBED * lasting_excess(problem), _LEAST_REGIONAL)
        adjustment.run(1, 2)
        if not alone:
            learn_priors(adjustment)
    adjustment.descend(5)


def _held_out(
    problem: Problem, site: Site, names: list[str], progress: Callable[[], None]
) -> tuple[int, tuple[float, float]]:
    count = len(problem.times)
    poses, stretch = np.arange(count), max(count // _STRETCHES, 1) if problem.follows.any() else 1
    some = poses[poses % stretch < _TESTED // _STRETCHES]
    some = some if stretch > 1 else some[:: 1 + count // _TESTED]
    folds = np.unique(some // stretch, return_inverse=True)[1] % _FOLDS
    squares, tested = np.zeros(2), 0
    for fold in np.unique(folds) if _places(problem) > 1 and len(names) > 2 else ():
        fitted = problem.with_poses(some[folds != fold])
        _fit(fitted)
        after = problem.with_poses(some[folds == fold])
        after.follows &= np.diff(some[folds == fold], prepend=0) == 1
        after.spreads.poses[:, XY], truth = np.inf, after.values.poses[:, XY].copy()
        before = _as_given(after, site, names)
        after.values.radio[:], after.values.delays[:] = fitted.values.radio, fitted.values.delays
        after.spreads.radio[:] = after.spreads.delays[:] = 0.0
        for k, own in enumerate((before, after)):
            Adjustment(own).run(2)
            misses = (own.values.poses[:, XY] - truth).ravel()
            squares[k] += misses @ misses
        tested += len(after.times)
        progress()
    first, second = np.sqrt(squares / max(tested, 1)).tolist()
    return tested, (first, second)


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
