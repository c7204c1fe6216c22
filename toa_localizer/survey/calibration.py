"""Learns the radios' errors, with or without truth, as far as the recording shows them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import hypot
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.radio.priors import DEFAULT_NOISE, LINK_ERROR
from toa_localizer.radio.site import Site, padded
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.radio.state import POSITION, XY, Z
from toa_localizer.survey.anchors.advice import corrections, sensor_faults
from toa_localizer.survey.anchors.given import judge_given, seen_from_one_side
from toa_localizer.survey.anchors.knowledge import Known
from toa_localizer.survey.anchors.search import connected_anchors, solve
from toa_localizer.survey.anchors.surveyor import Surveyor
from toa_localizer.survey.anchors.uncertainty import Uncertainty
from toa_localizer.survey.anchors.upkeep import moved_anchors
from toa_localizer.survey.formulation import Formulation, at_truth, formulate
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.floors import delay_links_through_floors
from toa_localizer.survey.least_squares.hyperparameters import ROUGH, learn_priors, open_radios
from toa_localizer.survey.least_squares.independence import lasting_excess
from toa_localizer.survey.least_squares.problem import OFFSET, SCALE, STEEPNESS, Problem
from toa_localizer.survey.least_squares.scales import open_scale
from toa_localizer.survey.mapping import learn_map
from toa_localizer.survey.paths.covariance import DOUBTS
from toa_localizer.survey.paths.walls import take_out_walls
from toa_localizer.survey.radio_errors import with_radio_errors
from toa_localizer.survey.readings import Readings
from toa_localizer.survey.reference import Alignment, checked, with_yaws
from toa_localizer.survey.replay import replay, replay_tags
from toa_localizer.survey.smoothing import Smoother
from toa_localizer.survey.tag_heights import altimeter_faults, check_altimeter_unit, set_tag_heights
from toa_localizer.survey.truth_faults import check_truth
from toa_localizer.survey.validation import Trial, on_a_later_pass, on_other_stops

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
_SMOOTHED = 0.1  # seconds between a link's ranges when the robot teaches itself

# A calibration is refused if it makes the test worse by this factor, and so many metres. Less is
# within the scatter of an RMS over a dozen points.
_WORSE, _NEGLIGIBLE = 1.2, 0.02


class Calibrated(NamedTuple):
    site: Site
    learned: list[str]  # the anchors whose offsets are new
    notes: list[str]
    trial: Trial | None = None
    alignment: Alignment | None = None  # of a true path
    mended: tuple[str, ...] = ()  # anchors that were moved, where the rest stays as it was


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
    truth, alignment = truth and with_yaws(truth, readings), None
    form, notes = _formulated(readings, site, height, truth)
    if truth is not None:
        truth, alignment, slips = checked(form.problem, truth)
        if alignment:
            form, notes = _formulated(readings, site, height, truth)
        wrong = check_truth(
            form, truth, lambda other: _formulated(readings, site, height, other)[0]
        )
        if wrong.any():
            labels = " ".join(np.array(form.labels())[wrong])
            notes.append(f"left out, as the ranges put the tag far from the truth: {labels}")
        form, notes = form.with_poses(np.nonzero(~wrong)[0]), notes + slips
    moved, doubts = moved_anchors(readings, site, site.ids) if site.offsets else ([], [])
    if doubts:
        raise LocalizerError(doubts[0])
    if moved:
        return _mended(readings, site, truth, moved, progress)
    joined = connected_anchors(form.problem)
    problem, names = form.problem.with_anchors(joined), np.array(site.ids)[joined].tolist()
    placed, noises = site, form.noises[joined]
    if truth is None or _places(problem) >= _FEWEST_PLACES:
        placed, found = _with_anchors_checked(site, problem, names, progress)
        notes += found
    if truth is None and _places(problem) < _FEWEST_PLACES:
        raise LocalizerError(
            "without truth, it takes a walk or stops all over the site: record more"
        )
    _fit(problem)
    for fault in altimeter_faults(problem):
        raise LocalizerError(fault)
    loudness = max(float(np.median(noises)) / DEFAULT_NOISE, 1.0)
    if truth is None and (why := _cannot_tell(problem, names, loudness)):
        known = {name: own for name, own in zip(names, noises.tolist()) if own}
        notes.append(f"the radios' errors stay as they were: {why}")
        return Calibrated(replace(placed, noises={**site.noises, **known}), [], notes)
    span = np.ptp(problem.values.delays[: len(names)])
    if _places(problem) < _FEWEST_PLACES and span > _WIDEST_DELAYS * loudness:
        raise GeometryError(
            f"the offsets would differ by {span:.1f} m: check the truth, units and ids"
        )
    result, trial = _learned(placed, problem, names, noises, truth), None
    planar = height is not None or site.positions.shape[1] == 2

    def learn(part: Problem) -> Site:
        _fit(part)
        return _learned(placed, part, names, noises, truth)

    if truth is None:
        if planar and readings.has_odometry:
            result = _self_taught(result, readings, height, progress)
    elif problem.follows.any():
        trial = on_a_later_pass(problem, readings, site, truth, planar, learn)
    elif _places(problem) > 1 and len(names) > 2:
        trial = on_other_stops(problem, site, names, planar, _fit)
    if site.error_map and not result.error_map:
        notes.append("the old map of errors is left out: a new one takes a true path, or odometry")
    return Calibrated(result, names, notes + _verdict(trial), trial, alignment)


def _verdict(trial: Trial | None) -> list[str]:
    advice = "check the true positions, or record more"
    if not trial or trial.after <= trial.before:
        return []
    if trial.after > _WORSE * trial.before + _NEGLIGIBLE:
        figures = f"{trial.before:.3f} m before, {trial.after:.3f} m after"
        raise LocalizerError(f"the calibration would make poses worse ({figures}): {advice}")
    return [f"the test shows no gain, though the loss may be chance: {advice}"]


def _mended(
    readings: Readings,
    site: Site,
    truth: Truth | None,
    moved: list[str],
    progress: Callable[[], None],
) -> Calibrated:
    """A calibrated site with the anchors that were `moved` in their new places."""
    surveyor = Surveyor(Known.of(site), None, readings.intake.settings, readings)
    survey = surveyor.survey(truth, False, progress)
    if not survey.anchors or not set(moved) <= set(survey.anchors.ids) - set(survey.doubts):
        advice = "measure it, or record all round it"
        raise LocalizerError(
            f"anchor {moved[0]} is misplaced, and the ranges cannot place it: {advice}"
        )
    return Calibrated(survey.anchors, [], list(survey.notes), mended=tuple(moved))


def _learned(
    site: Site, problem: Problem, names: list[str], noises: Array, truth: Truth | None
) -> Site:
    """The `site` with the radios' errors of a fitted `problem`, and a true path's map of errors."""
    measured, with_walls = problem.links, problem.link_error
    # Walls belong in the map: in a delay they would hold everywhere. Only a path that is held by
    # the truth or by odometry tells the two apart.
    if problem.follows.any() and (truth or np.isfinite(problem.odometry).any()):
        take_out_walls(problem := problem.copy(), lambda: None)
        clear = problem.link_error
        _fit(problem)
        problem.link_error = min(problem.link_error, clear)
    usual = np.median([site.offsets.get(name, 0.0) for name in names])
    earlier = {name: offset - usual for name, offset in site.offsets.items()}
    site = replace(site, offsets=earlier, error_map=None)
    site = with_radio_errors(site, problem, names, noises, truth.error if truth else 0.0)
    if not problem.follows.any():
        return site
    # A path shows the link error along its own lanes, and the next one may take others.
    usual_error = Site(site.ids, site.positions).errors().expected_error(float(np.median(noises)))
    link_error = max(site.calibration.link_error, min(usual_error, with_walls), LINK_ERROR)
    calibration = replace(site.calibration, link_error=link_error)
    error_map = (
        learn_map(replace(problem, links=measured), truth.yaws is not None) if truth else None
    )
    numbers = np.array([site.ids.index(name) for name in names])
    return replace(
        site, calibration=calibration, error_map=error_map and error_map.renumbered(numbers)
    )


def _self_taught(
    site: Site, readings: Readings, height: float | None, progress: Callable[[], None]
) -> Site:
    """The calibrated `site` with a map of errors, for which the smoothed path is the truth."""
    smoother = Smoother(site, replay_tags(readings), readings.intake.settings)
    deque(replay(readings, site.ids, smoother, _SMOOTHED), 0)
    fixes = smoother.fixes(progress)
    rows = [
        (fix.time, *fix.position[XY], fix.yaw)
        for fix in fixes
        if fix.position is not None and fix.yaw is not None and DOUBTS.isdisjoint(fix.faults)
    ]
    if 2 * len(rows) <= len(fixes) or len(readings.paths) > 1:
        return site
    times, x, y, yaws = np.array(rows).T
    is_flat, truth = site.positions.shape[1] == 2, Truth(np.c_[x, y], yaws, times=times)
    problem = at_truth(
        formulate(readings, site, _INTERVAL, is_flat, {}, True), truth, height, is_flat
    )[0].problem
    problem.values.anchors[:, POSITION] = padded(site.positions)
    # Such a map cannot take out what wrong positions of the anchors do, as a true path's does.
    placing = np.median([own**2 for own in site.position_errors.values()] or [0.0])
    errors = {name: hypot(own, placing**0.5) for name, own in site.offset_errors.items()}
    return replace(site, error_map=learn_map(problem, True), offset_errors=errors)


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
    return known, notes + unmatched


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
    moved = np.array(names)[wrong].tolist()
    error_map = Known.of(site).map_for(site.ids, moved)
    return replace(site, positions=positions, position_errors=errors, error_map=error_map), notes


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
    if problem.follows.any() or not problem.has_known_path:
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
