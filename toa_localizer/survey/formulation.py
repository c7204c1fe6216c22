"""Turns a recording into the least-squares problem: its poses, their ranges, and the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.fitting.link_summary import summarize
from toa_localizer.pose import tilted
from toa_localizer.radio.link import MEDIAN_VARIANCE
from toa_localizer.radio.priors import (
    ANCHOR_SHARE,
    DEFAULT_NOISE,
    LINK_ERROR,
    ODOMETRY_ERRORS,
    USUAL_DELAY,
)
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_errors import NOMINAL, SiteErrors
from toa_localizer.radio.state import XY, YAW, Z
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.heights import drop_heights, take_heights
from toa_localizer.survey.least_squares.problem import Links, Problem, Unknowns
from toa_localizer.survey.paths.link_series import bend_noises
from toa_localizer.survey.readings import Path, Readings
from toa_localizer.tracking.altimeter.kinds import NEEDS_HEIGHTS

# Seconds without a range after which a path without odometry starts anew.
_PAUSE = 5.0
# So many of a link's ranges at a stop are looked at, evenly spread.
_SAMPLE = 2000
# Metres of doubt about a link that was seen to be blocked at a stop.
_DISTURBED_ERROR = 0.3
# The limits of an anchor's noise, in metres: half of a usual rounding step, and more than Wi-Fi's.
_QUIETEST, _LOUDEST = 0.005, 10.0
# A link with this many times its anchor's usual variance was disturbed, and does not show noise.
_LOUD = 10.0


@dataclass
class Formulation:
    """The problem, and what its poses stand for. Anchors and poses are free, and all at zero."""

    problem: Problem
    paths: list[Path]
    path_of: Array  # (N,) index into `paths`
    noises: Array  # (M,) of one range, or 0 where it is not known
    unsteady: Array  # (N,) the share of a stop's links that changed during it
    lever_arm: complex = 0j  # of a tag whose own place the poses are, as the heading is unknown

    def with_poses(self, kept: Array) -> "Formulation":
        problem, unsteady = self.problem.with_poses(kept), self.unsteady[kept]
        return replace(self, problem=problem, path_of=self.path_of[kept], unsteady=unsteady)

    def labels(self) -> list[str]:
        return [self.paths[path][1] for path in self.path_of]


def formulate(
    readings: Readings,
    site: Site,
    interval: float,
    is_flat: bool,
    anchors: Mapping[str, int],
    has_yaw: bool = False,
    wanted: Mapping[tuple[str, int], list[float]] | None = None,
    site_errors: SiteErrors | None = None,
) -> Formulation:
    """A moving body gets a pose every `interval` seconds. `has_yaw` says that truth will give it.

    `site` brings the ids, and the `site_errors` unless they are given. `anchors` has the bodies
    that are anchors. The times that are `wanted`, by body and run, get a pose too if odometry
    reaches them.
    """
    rows, paths, count = readings.columns(), list(readings.paths), len(site.ids)
    if not len(rows["time"]):
        raise LocalizerError("no range could be used")
    owners = np.array([anchors.get(body, -1) for body, _ in readings.radios])
    owner = owners[rows["radio"]]
    rows["radio"] = np.where(owner >= 0, owner, count + rows["radio"])
    standing = (owner >= 0) | np.array([bool(label) for _, label, _ in paths])[rows["path"]]
    kept = (owner != rows["anchor"]) & (standing | ~rows["stuck"])
    if has_levels := readings.intake.has_differences:  # in motion, one alone says nothing
        kept &= standing | (np.bincount(rows["group"], kept)[rows["group"]] > 1)
        # At a stop the common term stays, so all of a tag's levels are one group.
        stops = -1 - rows["path"] * (count + len(owners)) - rows["radio"]
        rows["group"] = np.where(standing, stops, rows["group"])
    rows = {name: own[kept] for name, own in rows.items()}
    owner, standing = owner[kept], standing[kept]
    if not kept.any():
        raise LocalizerError("no range could be used")
    (carried,) = np.nonzero(owner < 0)
    # Each range of a tag, and then each time that is wanted: its path, and when it was.
    extra = _wanted(readings, wanted or {})
    on, moments = np.r_[rows["path"][carried], extra[0]], np.r_[rows["time"][carried], extra[1]]
    start, moving = rows["time"].min(), np.r_[~standing[carried], np.ones(len(extra[0]), bool)]
    ticks = moving * np.floor((moments - start) / interval).clip(0)
    keys = on * (ticks.max(initial=0) + 1) + ticks
    _, firsts, poses = np.unique(keys, return_index=True, return_inverse=True)
    rows["point"] = owner.copy()
    rows["point"][carried] = count + poses[: len(carried)]
    path_of, times = on[firsts], start + np.bincount(poses, moments - start) / np.bincount(poses)
    odometry, heights = np.full((len(times), 7), np.nan), np.full((len(times), 2), np.nan)
    for path, (body, label, run) in enumerate(paths):
        if body == paths[0][0] and not label:
            own = path_of == path
            odometry[own] = readings.odometry_at(times[own], run)
            heights[own] = readings.altimeter.at(times[own], run)
    if readings.altimeter and is_flat:
        raise LocalizerError(NEEDS_HEIGHTS)
    driven = np.isfinite(odometry[:, 0] + np.roll(odometry[:, 0], 1))
    follows = (np.diff(path_of, prepend=-1) == 0) & (driven | (np.diff(times, prepend=0) < _PAUSE))
    for pose in np.nonzero(follows & (np.diff(times, prepend=0) < interval / 2))[0]:
        times[pose] = max(times[pose], times[pose - 1] + interval / 2)  # or its speed is all noise

    noises = _noises(rows, standing, count)
    links, moments, disturbed = _links(rows, standing, noises, has_levels)
    links = _between_poses(links, moments, np.r_[np.zeros(count), times], count, follows)
    arms = np.vstack(
        [np.zeros((count, 3)), readings.intake.lever_arms[[i for _, i in readings.radios]]]
    )
    turning = driven.any() or np.ptp(arms[count:, XY], axis=0).any()
    lever_arm = 0j if turning or has_yaw else complex(*arms[count, XY])
    arms[:, Z] *= not is_flat
    tilts = np.vstack([np.zeros((count, 2)), np.nan_to_num(odometry[:, 5:])])
    arms = tilted(arms[links.radios], *tilts[links.nearest].T)
    links = replace(links, lever_arms=arms * (turning or has_yaw, turning or has_yaw, not is_flat))

    means, spreads = (Unknowns.zeros(count, len(times), len(owners)) for _ in range(2))
    site_errors = site_errors or site.errors()
    set_radio_priors(means, spreads, site_errors)
    means.delays[:count] = [site.offsets.get(name, 0.0) for name in site.ids]
    spreads.delays[:count] = site_errors.link_error * ANCHOR_SHARE**0.5
    spreads.delays[count:-1] = USUAL_DELAY * LINK_ERROR * (owners < 0) * ((owners < 0).sum() > 1)
    spreads.odometry[:] = ODOMETRY_ERRORS * driven.any()
    spreads.points[:, :Z] = np.inf
    spreads.poses[:, YAW] = np.inf if turning else 0.0
    values = means.like(means.vector.copy())
    unknowns = values, means, spreads, np.zeros(count), np.full((len(times), 3), np.nan)
    problem = Problem(
        links,
        times,
        follows,
        odometry[:, :5],
        *unknowns,
        link_error=site_errors.link_error or LINK_ERROR,
    )
    take_heights(problem, heights[:, 0], heights[:, 1], readings.altimeter.has_floor)
    totals = (np.bincount(links.nearest, own, len(means.points)) for own in (disturbed, None))
    unsteady = (next(totals) / np.maximum(next(totals), 1))[count:]
    return Formulation(problem, paths, path_of, noises, unsteady, lever_arm)


def set_radio_priors(means: Unknowns, spreads: Unknowns, site_errors: SiteErrors) -> None:
    """Gives the errors that all ranges share the priors of a usual site with these errors."""
    means.radio[:] = *site_errors.means[NOMINAL], site_errors.steepness
    spreads.radio[:] = *np.sqrt(site_errors.covariances[NOMINAL].diagonal()), 0.0


def at_truth(
    form: Formulation, truth: Truth, height: float | None, is_flat: bool
) -> tuple[Formulation, list[str]]:
    """The poses that the truth covers, fixed at it, and notes on those that it does not."""
    problem, labels = form.problem, form.labels()
    if not labels:
        raise LocalizerError("the truth is that of a tag, and only anchors range here")
    if len(tags := sorted({body for body, _, _ in form.paths})) > 1:
        raise LocalizerError(f"the truth cannot be that of tags {', '.join(tags)}: choose one")
    if not is_flat and height is None and truth.positions.shape[1] == 2:
        raise LocalizerError("the anchors have z and the truth has none: give the height")
    if truth.yaws is None and problem.links.lever_arms[:, XY].any():
        raise LocalizerError("tags are off the robot's centre, so the truth needs a yaw")
    poses = truth.at(problem.times, labels)
    (kept,) = np.nonzero(np.isfinite(poses[:, 0]))
    if not len(kept):
        raise truth.no_match(problem.times, labels)
    poses[:, 2] = 0.0 if is_flat else np.nan_to_num(poses[:, 2], nan=height or 0.0)
    problem = problem.copy()
    problem.values.poses[:] = np.nan_to_num(poses)
    problem.spreads.poses[:] = problem.spreads.odometry[:] = 0.0
    problem.odometry = np.full_like(problem.odometry, np.nan)
    drop_heights(problem)
    notes = truth.unmatched(labels)
    if truth.times is not None and len(kept) < 0.9 * len(poses):
        notes.append(f"the truth covers only {len(kept) / len(poses):.0%} of the recording")
    return replace(form, problem=problem).with_poses(kept), notes


def _wanted(
    readings: Readings, wanted: Mapping[tuple[str, int], list[float]]
) -> tuple[Array, Array]:
    """The paths and the times of those `wanted` at which there is odometry."""
    paths, times = [np.zeros(0, int)], [np.zeros(0)]
    for (body, run), moments in wanted.items() if readings.has_odometry else ():
        own = np.array(moments)
        times.append(own[np.isfinite(readings.odometry_at(own, run)[:, 0])])
        paths.append(np.full(len(times[-1]), readings.paths[body, "", run]))
    return np.concatenate(paths), np.concatenate(times)


def _runs(*keys: Array) -> tuple[Array, Array]:
    """An order that sorts by the `keys`, and where in it all but the last key change."""
    order = np.lexsort(keys[::-1])
    changes = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys[:-1]], axis=0)
    return order, np.nonzero(changes)[0]


def _noises(rows: dict[str, Array], standing: Array, count: int) -> Array:
    """Each anchor's noise, from its scatter at stops or from how its ranges bend in motion."""
    series = np.where(standing, rows["point"], -1 - rows["path"])
    order, starts = _runs(rows["anchor"], rows["radio"], series, rows["time"])
    found: list[list[tuple[float, float]]] = [[] for _ in range(count)]
    for own in np.split(order, starts[1:]):
        if standing[own[0]] and len(own) > 1:
            found[rows["anchor"][own[0]]].append((rows["range"][own].var(ddof=1), len(own) - 1))
        elif len(own) > 4:
            three = np.array([own[:-2], own[1:-1], own[2:]])
            size = np.median(bend_noises(rows["range"][three], rows["time"][three]))
            found[rows["anchor"][own[0]]].append((size**2, len(own) - 2))
    noises = np.zeros(count)
    for anchor, pairs in enumerate(found):
        if pairs:
            variances, freedoms = np.array(pairs).T
            usual = variances <= _LOUD * np.median(variances)
            noise = np.average(variances[usual], weights=freedoms[usual]) ** 0.5
            noises[anchor] = np.clip(noise, _QUIETEST, _LOUDEST)
    return noises


def _links(
    rows: dict[str, Array], standing: Array, noises: Array, has_levels: bool
) -> tuple[Links, Array, Array]:
    """One range for each link of each point and group, its time, and whether it was disturbed."""
    order, starts = _runs(*(rows[key] for key in ("point", "radio", "group", "anchor", "range")))
    counts, firsts = np.diff(starts, append=len(order)), order[starts]
    points, anchors, given = (rows[name][firsts] for name in ("point", "anchor", "variance"))
    ranges = rows["range"][order[starts + np.array([counts - 1, counts]) // 2]].mean(axis=0)
    start = rows["time"].min()
    times = start + np.add.reduceat(rows["time"][order] - start, starts) / counts
    noise = np.where(given > 0, given**0.5, np.where(noises > 0, noises, DEFAULT_NOISE)[anchors])
    variances = noise**2 * np.minimum(MEDIAN_VARIANCE / counts, 1.0)
    roughness, disturbed = np.ones(len(ranges)), np.zeros(len(ranges))
    for point in np.unique(points[standing[firsts]]):
        own = slice(*np.searchsorted(points, [point, point + 1]))
        values = np.full((own.stop - own.start, min(counts[own].max(), _SAMPLE)), np.nan)
        for row, first, total in zip(values, starts[own], counts[own]):
            some = np.sort(order[first : first + total])[:: 1 + (total - 1) // _SAMPLE]
            row[: len(some)] = rows["range"][some]
        stop = summarize(values, values, counts[own], noise[own], given[own] > 0, blockable=True)
        ranges[own], roughness[own], disturbed[own] = stop.ranges, stop.roughness, stop.disturbed
        variances[own] = stop.variances + _DISTURBED_ERROR**2 * stop.disturbed
    where = points, points, np.zeros(len(ranges)), np.zeros((len(ranges), 3))
    groups = rows["group"][firsts] if has_levels else None
    links = Links(anchors, rows["radio"][firsts], *where, ranges, variances, roughness, groups)
    return links, times, disturbed


def _between_poses(links: Links, moments: Array, times: Array, count: int, follows: Array) -> Links:
    """Places each range on the line between its pose and the next or the last, by its time."""
    joined = np.r_[np.zeros(count, bool), follows, False]
    points, late = links.before, moments > times[links.before]
    before = points - (~late & joined[points])
    after = points + (late & joined[points + 1])
    shares = (moments - times[before]) / np.where(
        after > before, times[after] - times[before], np.inf
    )
    return replace(links, before=before, after=after, shares=np.clip(shares, 0.0, 1.0))
