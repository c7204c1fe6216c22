"""The best path from a whole recording: each pose has the ranges after it as well as before."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import LocalizerError
from toa_localizer.faults import SENSOR_FAULTS, Fault, notes_of
from toa_localizer.fitting.estimate import MAX_YAW_VARIANCE, PoseEstimate
from toa_localizer.localizer.fix import Fix, fix_of
from toa_localizer.localizer.intake import Differences, Intake, Ranges
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.radio.link_errors import blocked_and_left_out
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, XY, YAW, Z, free_axes
from toa_localizer.survey.formulation import Formulation, formulate
from toa_localizer.survey.headings import start_headings
from toa_localizer.survey.least_squares.heights import start_zero
from toa_localizer.survey.least_squares.hyperparameters import ROUGH
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.paths.covariance import (
    DOUBTS,
    PathCovariances,
    allow_for_the_other_side,
    at_least,
    floors,
)
from toa_localizer.survey.paths.mapped_errors import take_out_map
from toa_localizer.survey.paths.path_adjustment import PathAdjustment
from toa_localizer.survey.paths.radio_priors import RadioPriors
from toa_localizer.survey.paths.start import restart_strays, start_path
from toa_localizer.survey.readings import Readings

# Seconds between the poses that are solved for, and between those of the filter that starts them.
_INTERVAL, _START_INTERVAL = 0.1, 0.5
# Rounds of the fit, those before them with the convex prior, and how often it may start again.
_ROUNDS, _CONVEX, _ATTEMPTS = 7, 2, 3
# Seconds around a pose whose ranges it is said to rest on, and faster motion than this m/s moves.
_AROUND, _MOVING = 1.0, 0.05
_LASTING_FAULTS = DOUBTS | SENSOR_FAULTS | {Fault.MISPLACED, Fault.MAYBE_MISPLACED, Fault.STUCK}


class Smoother:
    """Takes a recording as `Localizer` does. One at a low rate gives the starting path."""

    def __init__(
        self, site: Site, tags: Mapping[str, ArrayLike] | None, settings: Settings
    ) -> None:
        if settings.model == "paper" or settings.link_error == 0:
            raise LocalizerError("smoothing needs the radio model, with a link error above 0")
        self._model = SiteModel(site, settings)
        self.readings = Readings(Intake(self._model, tags))
        slow = replace(settings, pose_rate=2 / _START_INTERVAL)
        self.filter = Localizer(site, tags, **asdict(slow))
        # By tag: when the filter last got ranges, and each anchor's latest since then.
        self._waiting: dict[str, tuple[float, dict[Any, tuple[Any, ...]]]] = {}
        self._time = 0.0
        self._coasting: Fix | None = None  # the filter's latest pose from odometry alone
        self._starts: dict[tuple[str, int], list[Fix]] = {}  # by body and run
        self._moments: dict[tuple[str, int], list[float]] = {}  # at which poses are wanted

    def add_ranges(self, time: float, ranges: Ranges, tag: str = "") -> None:
        ranges = ranges if isinstance(ranges, Mapping) else list(ranges)
        for (body, _, run), stamp in self.readings.add_ranges(time, ranges, tag):
            self._want(body, run, stamp)
        since, waiting = self._waiting.setdefault(tag, (-inf, {}))
        for item in ranges.items() if isinstance(ranges, Mapping) else ranges:
            waiting[item[0]] = item
        if not 0 <= time - since < _START_INTERVAL:
            self._note(self.filter.add_ranges(time, waiting.values(), tag))
            self._waiting[tag] = time, {}
        self._time = time

    def add_differences(self, time: float, differences: Differences, tag: str = "") -> None:
        """The filter gets them all, as only those of one moment fit together."""
        differences = list(differences)
        for (body, _, run), stamp in self.readings.add_differences(time, differences, tag):
            self._want(body, run, stamp)
        self._note(self.filter.add_differences(time, differences, tag))
        self._time = time

    def add_odometry(
        self,
        time: float,
        x: float,
        y: float,
        yaw: float,
        z: float | None = None,
        *,
        roll: float = 0.0,
        pitch: float = 0.0,
    ) -> None:
        z = None if self._model.planar else z
        self.readings.add_odometry(time, x, y, yaw, z, roll=roll, pitch=pitch)
        self._note(fixes := self.filter.add_odometry(time, x, y, yaw, z, roll=roll, pitch=pitch))
        self._coasting = next((own for own in fixes if not own.final), self._coasting)
        if (fix := self._coasting) and self._time < fix.time <= time < fix.time + _START_INTERVAL:
            self._want(fix.tag, self.readings.run_of(fix.tag), time)

    def add_altimeter(self, time: float, reading: float, kind: str = "height") -> None:
        self.filter.add_altimeter(time, reading, kind)
        self.readings.add_altimeter(time, reading, kind)

    def fixes(self, progress: Callable[[], None] | None = None) -> list[Fix]:
        """The poses in order of run and time; none if the ranges give no position."""
        for tag, (_, waiting) in self._waiting.items():
            self._note(self.filter.add_ranges(self._time + _START_INTERVAL, waiting.values(), tag))
        if not self._starts:
            return []
        model = self._model
        is_flat, wanted = not model.has_heights, self._moments
        form = formulate(
            self.readings,
            model.site,
            _INTERVAL,
            is_flat,
            {},
            wanted=wanted,
            site_errors=model.prior,
        )
        starts = [self._starts.get((b, run)) for b, _, run in form.paths]
        self._start(form, starts)
        kept = np.nonzero([starts[path] is not None for path in form.path_of])[0]
        form = form.with_poses(kept)
        start = form.problem
        for _ in range(_ATTEMPTS):
            adjustment = PathAdjustment(start)
            adjustment.fit(_ROUNDS, _CONVEX, RadioPriors(adjustment.problem, progress).learn)
            if (again := restart_strays(adjustment, start)) is None:
                break
            start = again
        form = replace(form, problem=adjustment.problem)
        covariances = PathCovariances(adjustment, model.prior.link_error, free_axes(model.planar))
        found = []
        for path, (body, _, run) in enumerate(form.paths):
            if own := starts[path]:
                poses = np.nonzero(form.path_of == path)[0]
                fixes = self._path(form, poses, covariances, self._moments[body, run], own)
                found += [(run, fix.time, fix) for fix in fixes]
        return [fix for *_, fix in sorted(found, key=lambda item: item[:2])]

    def _want(self, body: str, run: int, time: float) -> None:
        moments = self._moments.setdefault((body, run), [])
        if not moments or time - moments[-1] > 1 / self._model.settings.pose_rate - 1e-6:
            moments.append(time)

    def _note(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            if fix.position is not None and not fix.final:
                self._starts.setdefault((fix.tag, self.readings.run_of(fix.tag)), []).append(fix)

    def _start(self, form: Formulation, starts: list[list[Fix] | None]) -> None:
        problem, model = form.problem, self._model
        x, spreads = problem.values, problem.spreads
        x.anchors[:, POSITION], spreads.anchors[:] = model.anchors, 0.0
        spreads.poses[:, Z] = 0.0 if model.planar else np.inf
        spreads.delays[: len(x.anchors)] = np.hypot(
            spreads.delays[: len(x.anchors)], model.own_variances**0.5
        )
        links = [link for tag in self.filter.diagnostics().tags for link in tag.anchors]
        misplaced = np.isin(
            model.site.ids, [own.anchor for own in links if own.state == "misplaced"]
        )
        problem.means.anchors[:], spreads.anchors[misplaced, XY] = x.anchors, ROUGH
        for path, fixes in enumerate(starts):
            if fixes:
                start_path(problem, np.nonzero(form.path_of == path)[0], fixes, model)
        start_headings(problem)
        start_zero(problem)
        if model.error_map:
            take_out_map(problem, model)
        problem.centre_levels()

    def _path(
        self,
        form: Formulation,
        poses: Array,
        covariances: PathCovariances,
        moments: list[float],
        starts: list[Fix],
    ) -> Iterator[Fix]:
        problem, model, free = form.problem, self._model, free_axes(self._model.planar)
        times, states = problem.times[poses], problem.values.poses[poses]
        around = list(_links_around(problem, poses, covariances.link_error))
        path = states[:, free] + model.origin[free]
        least = floors(starts, times, path, model.anchors if problem.has_levels else None)
        later, earlier = (np.searchsorted(times[:-1], times + way) for way in (_AROUND, -_AROUND))
        ways = np.linalg.norm(states[later, XY] - states[earlier, XY], axis=1)
        moving = (ways > _MOVING * 2 * _AROUND).tolist()
        wanted = np.column_stack([np.interp(moments, times, own) for own in states.T])
        nearest = np.interp(moments, times, np.arange(len(poses))).round().astype(int).tolist()
        filtered = np.searchsorted([fix.time for fix in starts[:-1]], moments).tolist()
        hides_yaw = not {Fault.MIRRORED_SITE, Fault.ODOMETRY_TURN}.isdisjoint(starts[-1].faults)
        for time, state, pose, start in zip(moments, wanted, nearest, filtered):
            state[YAW] = wrap(state[YAW])
            heard, blocked, left_out, count = around[pose]
            covariance = covariances.of(poses[pose], state, model.anchors[list(heard)])
            notes = {} if heard else notes_of(Fault.NO_RANGES)
            notes |= {f: text for f, text in starts[start].notes.items() if f in _LASTING_FAULTS}
            estimate = PoseEstimate(
                state,
                covariance,
                has_yaw=bool(0 < covariance[YAW, YAW] < MAX_YAW_VARIANCE) and not hides_yaw,
                residuals=heard,
                blocked=blocked,
                left_out=left_out,
                notes=notes,
                lever_arm=form.lever_arm,
            )
            details = {"time": time, "start": time, "ranges": count, "moving": moving[pose]}
            fix = fix_of(model, estimate, {}, tag=starts[0].tag, **details)
            assert fix.position is not None and fix.covariance is not None
            fix.covariance[free, free] = at_least(fix.covariance[free, free], least[start])
            if model.plane.flat and not model.planar:
                allow_for_the_other_side(fix.position, fix.covariance, model)
            yield fix


def _links_around(
    problem: Problem, poses: Array, size: float
) -> Iterator[tuple[dict[int, float], frozenset[int], frozenset[int], int]]:
    """For each pose: the anchors' latest residuals, which are blocked and left out, and a count."""
    links, residuals = problem.links, problem.residuals()
    blocked, left_out = blocked_and_left_out(residuals, np.sqrt(links.variances + size**2))
    order = np.argsort(links.nearest, kind="stable")
    bounds = np.searchsorted(
        links.nearest[order], problem.anchor_count + np.r_[poses, poses[-1] + 1]
    )
    latest: dict[int, tuple[float, float, bool, bool]] = {}
    for time, first, last in zip(problem.times[poses].tolist(), bounds, bounds[1:]):
        own = order[first:last]
        for anchor, *rest in zip(
            *(a[own].tolist() for a in (links.anchors, residuals, blocked, left_out))
        ):
            latest[anchor] = (time, *rest)
        latest = {a: item for a, item in latest.items() if time - item[0] <= 2 * _AROUND}
        named = (frozenset(a for a, item in latest.items() if item[k]) for k in (2, 3))
        yield {a: item[1] for a, item in latest.items()}, next(named), next(named), len(own)
