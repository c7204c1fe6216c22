"""First values for the anchors, from whatever the recording has. Each works on a small problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from toa_localizer.arrays import Array
from toa_localizer.radio.state import YAW, X, Y
from toa_localizer.survey.anchors.alignment import alignments
from toa_localizer.survey.anchors.multilateration import level_table, multilaterate, range_table
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Links, Problem

# The small problem has at most so many places without odometry, and so many poses and ranges with.
_PLACES, _DRIVEN_POSES, _DRIVEN_RANGES = 150, 2000, 10_000
# Metres. Places whose ranges differ by less than this are one.
_APART = 0.4
# A drive starts with so many metres of odometry, and grows by half, or by a share of the whole.
_FIRST_STRETCH, _LONGEST_STRETCH = 3.0, 1 / 16
# Metres: the link error that a start is given, so that no range is yet taken for an outlier.
LOOSE = 0.5
_RANDOM_STARTS = 4
# This share of the places are the nearest to an anchor. It starts so many times as far out.
_NEAREST, _BEYOND = 0.1, (1.5, 1.0, 3.0, 6.0)


def places_of(problem: Problem) -> tuple[Array, Problem]:
    """Poses that lie far apart, and the problem of those alone, each with all its ranges."""
    count, table = problem.anchor_count, range_table(problem)
    if not problem.follows.any() and len(problem.times) <= _PLACES:
        return np.arange(len(problem.times)), problem.copy()
    ranges = table[count:]
    heard = np.isfinite(ranges).sum(axis=1)
    apart, chosen = np.where(heard >= min(3, heard.max()), np.inf, 0.0), list[int]()
    filled = np.where(np.isnan(ranges), np.nan_to_num(ranges).max(axis=1, keepdims=True), ranges)
    while len(chosen) < _PLACES and apart.max() > _APART:
        chosen.append(int(apart.argmax()))
        # One false range does not make a new place, or else all of them would be chosen.
        apart = np.minimum(apart, np.sort(np.abs(filled - filled[chosen[-1]]), axis=1)[:, -2])
    kept = np.sort(chosen)
    small = problem.with_poses(kept)
    table[:count][np.triu_indices(count)] = np.nan
    table = table[np.r_[:count, count + kept]]
    points, anchors = np.nonzero(np.isfinite(table))
    radios = np.arange(len(table)).clip(max=count)  # a tag's delay comes later
    arms, ones = np.zeros((len(points), 3)), np.ones(len(points))
    arms[points >= count, 2] = np.median(problem.links.lever_arms[:, 2])
    variances = np.median(problem.links.variances) * ones
    where = points, points, 0 * ones, arms
    groups = points if problem.has_levels else None
    links = Links(anchors, radios[points], *where, table[points, anchors], variances, ones, groups)
    small.spreads.poses[:, YAW] = small.spreads.odometry[:] = 0.0
    return kept, replace(small, links=links, follows=np.zeros(len(kept), bool))


def thinned_drive(problem: Problem) -> tuple[Array, Problem]:
    """The poses of the longest run with odometry, or as many as are quick to solve."""
    driven = np.isfinite(problem.odometry[:, 0])
    runs = np.cumsum(~problem.follows | ~driven)
    (poses,) = np.nonzero(driven & (runs == np.bincount(runs[driven]).argmax()))
    share = len(poses) / len(problem.times) * len(problem.links.ranges) / _DRIVEN_RANGES
    step = max(share, len(poses) / _DRIVEN_POSES, 1.0)
    # Uneven steps, or a tag that asks its anchors in turn would always be asking the same ones.
    jitter = np.random.default_rng(0).random(int(len(poses) / step))
    kept = np.unique(poses[((np.arange(len(jitter)) + jitter) * step).astype(int)])
    return kept, problem.with_poses(kept)


def seat_anchors(problem: Problem) -> Array:
    """The anchors' places (M,) as seen from the poses alone; NaN for those not heard."""
    count = problem.anchor_count
    table = level_table(problem, range_table(problem))[count:]
    return multilaterate(problem.values.places[count:], table.T)


def from_levels(problem: Problem) -> Iterator[Problem]:
    """Starts on a known path. Levels show where it came nearest to an anchor, but not how near.

    So the anchors start at several distances beyond those places.
    """
    count, links = problem.anchor_count, problem.links
    sought, places = np.isinf(problem.spreads.anchors[:, X]), problem.values.places[count:]
    centred = replace(links, ranges=links.ranges - links.common_terms(links.ranges))
    table = range_table(replace(problem, links=centred))[count:]
    heard = np.isfinite(table)
    ranks = np.where(heard, table, np.inf).argsort(axis=0).argsort(axis=0)
    near = ranks <= _NEAREST * heard.sum(axis=0)
    nearest, middles = (places @ own / np.maximum(own.sum(axis=0), 1) for own in (near, heard))
    for factor in _BEYOND if sought.any() else _BEYOND[:1]:
        start = problem.copy()
        start.values.move(np.nonzero(sought)[0], (middles + factor * (nearest - middles))[sought])
        narrow_down(start, float(np.abs(places - places.mean()).max()))
        yield start


def narrow_down(problem: Problem, error: float) -> None:
    """Fits the points from a start that is off by an `error` of so many metres."""
    spreads = problem.spreads.vector.copy()
    problem.spreads.vector[problem.values.points.size :] = 0.0
    while error > LOOSE / 2:
        problem.link_error, error = max(error, LOOSE), error / 3
        Adjustment(problem).descend(10)
    problem.spreads.vector[:] = spreads


def from_odometry(problem: Problem) -> Problem:
    """Finds the anchors from a short stretch of dead reckoning, and then lets the stretch grow."""
    count, odometry, x = problem.anchor_count, problem.odometry, problem.values
    way, reckoned = odometry[:, 3] - odometry[0, 3], odometry[:, :2] @ [1, 1j]
    x.poses[:, [X, Y, YAW]] = odometry[:, :3]
    given, problem.spreads.anchors[:, :2] = problem.spreads.anchors[:, :2].copy(), np.inf
    length, last = _FIRST_STRETCH, 0
    while last < len(way):
        last = max(int(np.searchsorted(way, length, "right")), last + 1)
        length = way[last - 1] + min(length / 2, max(_LONGEST_STRETCH * way[-1], _FIRST_STRETCH))
        part = replace(problem.with_poses(np.arange(last)), link_error=LOOSE)
        if not len(part.links.ranges):
            continue
        reseat(
            Adjustment(part), np.arange(count), seat_anchors(part), -np.inf if last < 10 else 0.0
        )
        Adjustment(part).descend(8)
        x.points[: count + last] = part.values.points
        x.vector[x.points.size :] = part.values.vector[part.values.points.size :]
        turn = x.poses[last - 1, YAW] - odometry[last - 1, 2]
        ahead = (reckoned[last:] - reckoned[last - 1]) * np.exp(1j * turn)
        x.move(slice(count + last, None), x.places[count + last - 1] + ahead)
        x.poses[last:, YAW] = odometry[last:, 2] + turn
    problem.spreads.anchors[:, :2] = given
    return laid_on_given(problem, may_mirror=False)


def reseat(adjustment: Adjustment, points: Array, places: Array, gain: float = 1.0) -> bool:
    """Moves those of the `points`, all anchors or all poses, whose ranges fit `places` better."""
    problem, known = adjustment.problem, np.isfinite(places)
    x, links, points, places = problem.values, problem.links, points[known], places[known]
    trial = x.like(x.vector.copy())
    trial.move(points, places)
    gains = adjustment.link_costs(x) - adjustment.link_costs(trial)
    owners = links.anchors if points.max(initial=0) < problem.anchor_count else links.nearest
    better = np.bincount(owners, gains, len(x.points))[points] > gain
    x.move(points[better], places[better])
    return bool(better.any())


def from_ranges(problem: Problem) -> Iterator[Problem]:
    """Starts by classical scaling on shortest paths, from guesses at the anchors' distances.

    Two anchors that one place hears are at least the difference of its ranges apart, and at most
    their sum.
    """
    count, table = problem.anchor_count, level_table(problem, range_table(problem))
    (given,) = np.nonzero(np.isfinite(problem.spreads.anchors[:, X]))
    places = problem.means.places[:count]
    graph = np.zeros((len(table), len(table)))
    graph[:, :count] = np.nan_to_num(table)
    graph[np.ix_(given, given)] = np.abs(places[given, None] - places[given])
    most = shortest_path(graph, directed=False, indices=np.arange(count))[:, :count]
    most = np.minimum(most, 2 * most[np.isfinite(most)].max())
    least = np.nan_to_num(np.abs(table[:, :, None] - table[:, None])).max(axis=0).clip(max=most)
    least = np.where((least > 0) & (graph[:count, :count] == 0), least, most)
    random = np.random.default_rng(0)
    guesses = [_scaled(least + share * (most - least)) for share in (1.0, 0.5, 0.0)]
    for _ in range(_RANDOM_STARTS):
        noise = np.exp(random.normal(0, 0.25, most.shape))
        guesses.append(_scaled((least + random.random(most.shape) * (most - least)) * noise))
    if len(given) >= 3:
        guesses.insert(0, np.where(np.isfinite(problem.spreads.anchors[:, X]), places, np.nan))
    for anchors in guesses:
        start = replace(problem.copy(), link_error=LOOSE)
        for _ in range(count):  # from the given anchors outwards
            poses = multilaterate(anchors, table[count:])
            if not (missing := np.isnan(anchors)).any():
                break
            found = multilaterate(np.r_[anchors, poses], table.T)
            anchors = np.where(missing, found, anchors)
        start.values.move(slice(None), np.nan_to_num(np.r_[anchors, poses]))
        yield start


def laid_on_given(problem: Problem, may_mirror: bool) -> Problem:
    """Moves the whole problem onto the anchors' given positions, if there are any."""
    (given,) = np.nonzero(np.isfinite(problem.spreads.anchors[:, X]))
    if len(given):
        x = problem.values
        _, move = min(
            alignments(x.places[given], problem.means.places[given], LOOSE)[: 1 + may_mirror],
            key=lambda item: item[0],
        )
        x.move(slice(None), move(x.places))
        x.poses[:, YAW] += np.angle(move.turn) * (problem.spreads.poses[:, YAW] > 0)
    return problem


def _scaled(distances: Array) -> Array:
    """Points (M,) in the plane with about these distances (M, M)."""
    squares = ((distances + distances.T) / 2) ** 2
    squares = squares - squares.mean(axis=0)
    values, vectors = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    return vectors[:, -2:] @ (np.sqrt(np.maximum(values[-2:], 1e-3 * values[-1])) * [1j, 1])
