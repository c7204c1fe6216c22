"""A survey from its recording to its verdict."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.intake import Intake
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.error_map import ErrorMap
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.state import POSITION, XY, X, Z
from toa_localizer.survey.anchors.advice import (
    corrections,
    distances_to_measure,
    false_shares,
    sensor_faults,
)
from toa_localizer.survey.anchors.frame import settle_frame
from toa_localizer.survey.anchors.given import Verdict, hold, judge_given
from toa_localizer.survey.anchors.knowledge import Known, OpenSite
from toa_localizer.survey.anchors.result import SURE, Survey
from toa_localizer.survey.anchors.search import Solution, connected_anchors, solve
from toa_localizer.survey.anchors.uncertainty import Uncertainty
from toa_localizer.survey.anchors.upkeep import hold_radios, moved_anchors, with_old_radios
from toa_localizer.survey.formulation import Formulation, at_truth, formulate
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.floors import floor_levels
from toa_localizer.survey.least_squares.hyperparameters import ROUGH, open_radios
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.mapping import learn_map
from toa_localizer.survey.radio_errors import with_radio_errors
from toa_localizer.survey.readings import Readings
from toa_localizer.survey.reference import checked, with_yaws
from toa_localizer.survey.tag_heights import altimeter_faults, check_altimeter_unit, set_tag_heights

_INTERVAL = 0.2  # seconds between the poses of a path
# Metres. An anchor of unknown height is about so far above the tag, and this far from that.
_ABOVE, _HEIGHT_SPREAD = 1.5, 1.0
# Odometry that climbs so many metres shows on which side of the tag the anchors are.
_CLIMB = 0.5
# An anchor is in doubt if its error in the site's shape, or its way to another answer, is more than
# so many metres and link errors. It is left out if its error is more than so many times that.
_DOUBT, _DOUBT_IN_LINK_ERRORS, _LEFT_OUT = 0.5, 2.0, 3.0
# Nothing is written if more than one anchor in so many is in doubt.
_MOST_IN_DOUBT = 3
# False ranges are the cause of a doubt if they are more than this share.
_MANY_FALSE = 0.25
_MOSTLY_FALSE = 0.5  # an anchor with more is not written
_NAMED = 8  # anchors in a note

_UNHEARD = "never heard: check the id, and carry the tag past"
_APART = "no place hears both these and the rest: walk from one part of the site to the other"
_TWO_ANSWERS = (
    "another position fits as well: record off the line along which they were heard, at places"
    " that hear four anchors"
)
_WEAK = "too few places, or too close together: record all round, and near each"
_FALSE = "too many false ranges: check the radio, and that no other has its id"
_NEEDS_A_PATH = (
    "time differences hold no distance, so they show the anchors only from a known path: give the"
    " truth, or survey with two-way ranges"
)
_KEPT = "anchors that stay where they were given, as the ranges know no better: {}"
_ELSEWHERE = "anchors that were not heard, and stay as they were given: {}"


class Surveyor:
    """Takes a recording through `readings`, and finds what `known` leaves open.

    They may also be given, if they were taken with just the known anchors.
    """

    def __init__(
        self,
        known: Known,
        tags: Mapping[str, ArrayLike] | None,
        settings: Settings,
        readings: Readings | None = None,
    ) -> None:
        self._known, self.site = known, OpenSite(known, settings)
        self.readings = readings or Readings(Intake(self.site, tags))

    def survey(
        self,
        truth: Truth | None = None,
        mirror: bool = False,
        progress: Callable[[], None] = lambda: None,
    ) -> Survey:
        if truth is None and self.readings.intake.has_differences:
            raise LocalizerError(_NEEDS_A_PATH)
        truth = truth and with_yaws(truth, self.readings)
        placed = self._known.placed()
        moved, notes = moved_anchors(self.readings, placed, self.site.ids) if placed else ([], [])
        form, given, more = self._formulated(truth, moved)
        notes += more
        ids, joined = np.array(self.site.ids), connected_anchors(form.problem)
        links = form.problem.links
        heard = np.isin(np.arange(len(ids)), np.r_[links.anchors, links.nearest])
        _check_count(heard.sum())
        is_flat = bool(np.isnan(given[:, Z]).all() and not form.problem.spreads.anchors[:, Z].any())
        axes = slice(2 if is_flat else 3)
        doubts = {
            name: _APART if own else _UNHEARD
            for name, own in zip(ids[~joined].tolist(), heard[~joined])
        }
        if joined.sum() < FEWEST_ANCHORS:
            doubts = dict.fromkeys(ids.tolist(), _APART) | doubts
            return Survey(None, {}, {}, doubts, tuple(notes), ())
        solution, measured = _solved(form, joined, progress)
        if truth is not None:
            truth, alignment, slips = checked(measured, truth)
            notes += [*(alignment.lines() if alignment else ()), *slips]
            if slips or (alignment and alignment.is_late):
                solution, measured = _solved(self._formulated(truth, moved)[0], joined, progress)
        problem, names = solution.problem, ids[joined].tolist()
        verdict, is_upkeep = self._hold_given(solution, names, np.isin(names, moved))
        limit = max(_DOUBT, _DOUBT_IN_LINK_ERRORS * problem.link_error)
        trusted, causes, is_open = _trusted(solution, limit)
        notes += [*corrections(problem, verdict.misplaced, names), *sensor_faults(problem, names)]
        notes += altimeter_faults(problem)
        notes += [_KEPT.format(verdict.kept.sum())] * bool(verdict.kept.any())
        notes += settle_frame(problem, names, trusted, mirror)
        doubts |= {name: cause for name, cause in zip(names, causes) if cause}
        survey = _result(solution, names, trusted, verdict.kept, axes)
        is_measured = np.isfinite(given[:, X]).sum() >= FEWEST_ANCHORS
        if survey.stretch > SURE and not is_measured:
            notes.append(distances_to_measure(problem, names, trusted, survey.stretch))
        survey = replace(survey, doubts=doubts, notes=tuple(notes))
        in_doubt = sum(name in doubts for name in ids[heard].tolist())
        if _MOST_IN_DOUBT * in_doubt > heard.sum() or heard.sum() - in_doubt < FEWEST_ANCHORS:
            return survey
        # An anchor that was given and not heard is in another part of the site.
        unheard = ~heard & np.isfinite(given[:, axes]).all(axis=1)
        elsewhere = dict(zip(ids[unheard].tolist(), given[unheard, axes]))
        site = self._site(survey, np.array(names), ~is_open, verdict.kept, elsewhere)
        truth_error = truth.error if truth else 0.0
        site = with_radio_errors(site, problem, names, form.noises[joined], truth_error, True)
        if is_upkeep:
            site = with_old_radios(site, self._known, problem, names)
        stays = verdict.kept & is_upkeep
        site = replace(site, error_map=self._error_map(site, measured, names, stays, truth))
        if self._known.error_map and not site.error_map:
            notes.append("the map of errors no longer holds, and is left out: calibrate makes one")
        if elsewhere:
            some = " ".join(list(elsewhere)[:_NAMED]) + " and more" * (len(elsewhere) > _NAMED)
            notes.append(_ELSEWHERE.format(some))
        doubts = {name: cause for name, cause in doubts.items() if name not in elsewhere}
        return replace(survey, anchors=site, doubts=doubts, notes=tuple(notes))

    def _hold_given(
        self, solution: Solution, names: list[str], moved: Array
    ) -> tuple[Verdict, bool]:
        """Refits with the anchors that stay. Says whether the file's calibration stays too."""
        problem, verdict = solution.problem, judge_given(solution)
        verdict = verdict._replace(kept=verdict.kept & ~moved)
        old = np.isin(names, list(self._known.offsets))
        is_upkeep = (
            old.sum() >= FEWEST_ANCHORS and (verdict.kept | verdict.misplaced | moved)[old].all()
        )
        if is_upkeep:
            hold_radios(problem, old)
        hold(problem, verdict)
        misplaced = verdict.misplaced | (moved & (not verdict.rough))
        return verdict._replace(misplaced=misplaced), bool(is_upkeep)

    def _error_map(
        self, site: Site, measured: Problem, names: list[str], stays: Array, truth: Truth | None
    ) -> ErrorMap | None:
        """The old one for anchors that `stays` (M,) names, and the known path's for the others."""
        changed = np.array(names)[~stays].tolist()
        old = self._known.map_for(site.ids, changed) if stays.any() else None
        new = learn_map(measured, truth.yaws is not None, old) if truth else None
        if not new:
            return old
        is_new = [name in site.ids and (not old or name in changed) for name in names]
        numbers = [site.ids.index(name) if own else -1 for name, own in zip(names, is_new)]
        new = new.renumbered(np.array(numbers))
        return old.joined(new) if old else new

    def _site(
        self, survey: Survey, names: Array, found: Array, kept: Array, elsewhere: dict[str, Array]
    ) -> Site:
        """The `found` (M,) anchors and those `elsewhere`. Those `kept` (M,) get no new error."""
        known = self._known
        positions = {name: survey.positions[name].round(4) for name in names[found].tolist()}
        positions |= elsewhere
        errors = {name: own for name, own in known.position_errors.items() if name in positions}
        errors |= {name: survey.error(name) for name in names[found & ~kept].tolist()}
        site = Site.of({name: positions[name] for name in self.site.ids if name in positions})
        return replace(site, offsets=self._offsets(), noises=known.noises, position_errors=errors)

    def _offsets(self) -> dict[str, float]:
        """The given offsets. A new anchor is like those that have a position."""
        known = self._known
        placed = [name for name, position in known.positions.items() if np.isfinite(position[X])]
        offsets = {**dict.fromkeys(placed, 0.0), **known.offsets}
        usual = float(np.median([*offsets.values()] or [0.0]))
        return {name: offsets.get(name, usual) for name in self.site.ids}

    def _formulated(
        self, truth: Truth | None, moved: list[str]
    ) -> tuple[Formulation, Array, list[str]]:
        """The problem with all that is known in it, the given positions (M, 3), and notes."""
        known, height, owners = self._known, self.site.settings.height, self._anchors_as_tags()
        ids = self.site.ids
        _check_count(len(ids))
        given = np.array([known.positions.get(name, np.full(3, np.nan)) for name in ids])
        has_z, placed = np.isfinite(given[:, Z]), np.isfinite(given[:, X])
        has_heights = height is not None or (truth is not None and truth.positions.shape[1] == 3)
        is_flat = not has_z.any() and (placed.any() or not has_heights or bool(owners))
        is_flat &= not (
            self.readings.altimeter or (self.readings.climb > _CLIMB and not placed.any())
        )
        radios = Site(tuple(ids), np.zeros((len(ids), 2)), self._offsets(), {}, known.calibration)
        form = formulate(
            self.readings, radios, _INTERVAL, is_flat, owners, has_yaw=truth is not None
        )
        check_altimeter_unit(self.readings.altimeter, form.problem)
        if truth is not None:
            form, notes = at_truth(form, truth, None if is_flat else height, is_flat)
        problem = form.problem
        x, means, spreads = problem.values, problem.means, problem.spreads
        x.anchors[:, POSITION] = np.nan_to_num(given)
        problem.stated = placed * np.array([known.position_errors.get(name, 0.0) for name in ids])
        problem.stated[np.isin(ids, moved)] = ROUGH
        spreads.anchors[placed, XY] = np.where(problem.stated, problem.stated, ROUGH)[placed, None]
        if truth is None:
            notes = [] if is_flat else set_tag_heights(problem, height, given[has_z, Z])
        if is_flat and not placed.any():
            notes.append("no heights are known, so all radios are taken to be at one height")
        elif not is_flat:
            usual = np.median(given[has_z, Z]) if has_z.any() else np.median(x.poses[:, Z]) + _ABOVE
            spread = np.hypot(_HEIGHT_SPREAD, np.std(np.r_[given[has_z, Z], x.poses[:, Z]]))
            x.anchors[~has_z, Z], spreads.anchors[~has_z, Z] = usual, spread
        means.anchors[:] = x.anchors
        open_radios(problem)
        return form, given, notes

    def _anchors_as_tags(self) -> dict[str, int]:
        """Tags and anchors may count from the same number, so it takes more than one match."""
        bodies = [body for body, _ in self.readings.radios]
        ids, index = self.site.ids, self.site.index
        listed = {body: index.find(body) if index else None for body in bodies}
        matches = {b: ids.index(b) if k is None and b in ids else k for b, k in listed.items()}
        pairs = self.readings.pairs()
        if sum(k is not None for k in matches.values()) < 2 or any(
            matches[bodies[radio]] == anchor for radio, anchor in pairs
        ):
            return {}
        if sum(k is not None for k in listed.values()) < 2:  # no file says which are tags
            matches = {body: self.site.find(body) for body in bodies}
        return {body: anchor for body, anchor in matches.items() if anchor is not None}


def _solved(
    form: Formulation, joined: Array, progress: Callable[[], None]
) -> tuple[Solution, Problem]:
    """The solution, and a view of its values with the ranges as measured, walls and all."""
    problem = form.problem.with_anchors(joined)
    links = problem.links
    solution = solve(problem, progress)
    return solution, replace(problem, links=links)


def _check_count(heard: int) -> None:
    if heard < FEWEST_ANCHORS:
        raise LocalizerError(f"too few anchors: {heard} heard, a site needs {FEWEST_ANCHORS}")


def _trusted(solution: Solution, limit: float) -> tuple[Array, list[str], Array]:
    """The anchors (M,) that the frame may rest on, why each is in doubt, and those left out."""
    problem, trusted = solution.problem, np.ones(solution.problem.anchor_count, bool)
    checked, uncertainty = np.isfinite(problem.spreads.anchors[:, X]), Uncertainty(problem)
    # A loose anchor shakes the frame, and with it all others, so the worst go first.
    while True:
        errors = uncertainty.shape_errors(trusted) * ~checked
        worst = errors[trusted].max()
        rest = trusted & (errors < max(worst / 2, limit))
        if worst < limit or rest.sum() < FEWEST_ANCHORS:
            break
        trusted = rest
    rivalled = solution.rival_shifts > np.maximum(limit, 3 * errors)
    false = false_shares(problem)
    fits_nothing = false > _MOSTLY_FALSE
    cause = np.where(false > _MANY_FALSE, _FALSE, np.where(rivalled, _TWO_ANSWERS, _WEAK))
    causes = np.where(rivalled | (errors > limit) | fits_nothing, cause, "").tolist()
    is_open = np.hypot(errors, rivalled * solution.rival_shifts / 2) > _LEFT_OUT * limit
    is_open |= fits_nothing
    rivalled |= fits_nothing
    firm = trusted & ~rivalled
    return firm if firm.sum() >= FEWEST_ANCHORS else trusted, causes, is_open


def _result(
    solution: Solution, names: list[str], trusted: Array, kept: Array, axes: slice
) -> Survey:
    """The positions with their errors, and the paths. Those `kept` (M,) are as they were given."""
    problem, uncertainty = solution.problem, Uncertainty(solution.problem)
    x, covariances = problem.values, uncertainty.covariances(trusted)
    covariances[:, XY, XY] += (solution.rival_shifts[:, None, None] / 2) ** 2 * np.eye(2)
    covariances[kept, XY], covariances[kept, :, XY] = 0.0, 0.0
    covariances[kept, XY, XY] = problem.spreads.anchors[kept, XY, None] ** 2 * np.eye(2)
    paths = np.split(x.poses, np.nonzero(~problem.follows)[0][1:]) if len(x.poses) else []
    return Survey(
        None,
        dict(zip(names, x.anchors[:, axes].copy())),
        dict(zip(names, covariances[:, axes, axes])),
        {},
        (),
        tuple(path[:, XY] for path in paths),
        0.0 if kept.all() else uncertainty.stretch(trusted),
        tuple(floor_levels(x.anchors[:, Z], x.poses[:, Z]).tolist()),
        tuple(path[:, Z] for path in paths),
    )
