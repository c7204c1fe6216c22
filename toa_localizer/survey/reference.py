"""Takes a reference path as it is: a little late, of another point, and at times lost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, sums_between
from toa_localizer.radio.state import XY, YAW, Z
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.independence import independence, labels_of, medians
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.survey.readings import Readings

# Standard deviations before any range: of the lag in seconds, and of the antenna's place in metres.
_PRIORS = np.array([0.3, 0.2, 0.2])

# Seconds. A longer lag is that of another clock, which the user has to mend.
_LONGEST_LAG = 1.0

_ROUNDS = 4
_MOMENT = 0.1  # seconds over which the path's speed is taken
_STRETCH = 5.0  # metres of driving to either side over which odometry is laid on the path

# The reference has slipped where a shift of over so many metres, and so many times the usual one,
# leaves less than this share of the residuals. Such spells are looked for in so many seconds.
_SLIP, _UNUSUAL, _EXPLAINED, _SPELL = 0.3, 4.0, 0.5, 2.0


class Alignment(NamedTuple):
    """How the ranges fit a reference best."""

    lag: float = 0.0  # seconds by which its stamps are late
    lag_error: float = _LONGEST_LAG
    arm: complex = 0j  # the antenna's place beside the given one, in the robot's frame
    arm_error: float = 0.0  # 0 without a heading

    @property
    def is_late(self) -> bool:
        """Whether the lag is beyond chance."""
        return abs(self.lag) > 2 * self.lag_error

    def lines(self) -> list[str]:
        lag = f"{abs(self.lag):.2f} s {'late' if self.lag >= 0 else 'early'}"
        lines = [f"the truth's stamps are {lag} against the ranges (sd {self.lag_error:.2f})"]
        if self.arm_error:
            arm = f"{self.arm.real:+.2f} m ahead and {self.arm.imag:+.2f} m left"
            lines.append(f"the antenna acts {arm} of its given place (sd {self.arm_error:.2f})")
        return lines


def with_yaws(truth: Truth, readings: Readings) -> Truth:
    """A path that has no yaws takes those of the odometry, turned onto it."""
    if truth.yaws is not None or truth.times is None or not readings.has_odometry:
        return truth
    x, y, yaws, way, *_ = readings.odometry_at(truth.times, 0).T
    if not np.isfinite(way).mean() > 0.9 or np.nanmax(way) - np.nanmin(way) < _STRETCH:
        return truth
    known = np.isfinite(way)
    times, positions, way = truth.times[known], truth.positions[known], way[known]
    later = np.searchsorted(way[:-1], way + _STRETCH / 10)
    ours, theirs = positions[:, XY] @ (1, 1j), (x + 1j * y)[known]
    turns = (ours[later] - ours) * (theirs[later] - theirs).conj() * np.gradient(way)
    window = np.searchsorted(way, way - _STRETCH), np.searchsorted(way, way + _STRETCH)
    yaws = yaws[known] + np.angle(sums_between(turns, *window))
    return replace(truth, times=times, positions=positions, yaws=yaws)


def checked(problem: Problem, truth: Truth) -> tuple[Truth, Alignment | None, list[str]]:
    """The `truth` on the ranges' clock and without the stretches where it slipped, with notes.

    The `problem` is at that truth, and has its anchors in place.
    """
    if truth.times is None or not problem.follows.any():
        return truth, None, []
    problem = problem.copy()
    alignment = _align(problem, truth)
    times, spells = truth.times - alignment.lag, _slips(problem)
    kept = np.ones(len(times), bool)
    for first, last, _ in spells:
        kept &= (times < first) | (times > last)
    notes = [
        f"left out, as the truth is up to {metres:.1f} m from where the ranges put the tag:"
        f" {first:.1f} to {last:.1f} s"
        for first, last, metres in spells
    ]
    yaws = None if truth.yaws is None else truth.yaws[kept]
    truth = replace(truth, times=times[kept], positions=truth.positions[kept], yaws=yaws)
    return truth, alignment, notes


def _align(problem: Problem, truth: Truth) -> Alignment:
    """Fits the lag and the lever arm, and moves the `problem`'s poses by that lag.

    Each anchor's delay and the ranges' scale are left open meanwhile.
    """
    start, links, found = problem.values.poses.copy(), problem.links, np.zeros(3)
    poses, news = links.nearest - problem.anchor_count, independence(problem, True)[0]
    for _ in range(_ROUNDS):
        predicted = problem.predicted()
        by_pose, yaws = predicted.by_pose(), problem.values.poses[poses, YAW]
        later, earlier = (_path(problem, truth, found[0] + k * _MOMENT, start) for k in (1, -1))
        by_lag = (by_pose * (later - earlier)[poses]).sum(axis=1) / (2 * _MOMENT)
        by_arm = by_pose[:, XY] @ (1, 1j) * np.exp(-1j * yaws) * (truth.yaws is not None)
        A = np.c_[by_lag, by_arm.real, by_arm.imag, predicted.distances]
        misses = predicted.residuals(links.ranges) - A[:, 1:3] @ found[1:]
        misses, *columns = (_centred(problem, own) for own in (misses, *A.T))
        A, size = np.transpose(columns), 1.5 * np.median(np.abs(misses)) + 0.01
        weights = news / (size**2 + misses**2 / 4)
        prior = np.r_[_PRIORS, 0.05] ** -2
        covariance = np.linalg.inv(A.T * weights @ A + np.diag(prior))
        found += (covariance @ (A.T @ (weights * misses) - prior * np.r_[found, 0]))[:3]
        problem.values.poses[:] = _path(problem, truth, found[0], start)
    if abs(found[0]) > _LONGEST_LAG:
        problem.values.poses[:] = start
        return Alignment()
    lag_error, *errors = np.sqrt(covariance.diagonal()[:3]).tolist()
    arm_error = max(errors) * (truth.yaws is not None)
    return Alignment(float(found[0]), lag_error, complex(*found[1:]), arm_error)


def _slips(problem: Problem) -> list[tuple[float, float, float]]:
    """From when to when the ranges agree on another place than the path's, and how far away."""
    links, count = problem.links, problem.anchor_count
    spells = labels_of(np.cumsum(~problem.follows), (problem.times - problem.times[0]) // _SPELL)
    predicted, spell = problem.predicted(), spells[links.nearest - count]
    groups = labels_of(spell, links.anchors)
    firsts = np.unique(groups, return_index=True)[1]
    misses = medians(_centred(problem, predicted.residuals(links.ranges)), groups)
    directions, spell = predicted.distances_by_pose()[firsts, XY], spell[firsts]
    shifts, is_explained = np.zeros(spells.max() + 1), np.zeros(spells.max() + 1, bool)
    for own in np.split(np.arange(len(spell)), np.flatnonzero(np.diff(spell)) + 1):
        J, r = directions[own], misses[own]
        if problem.has_levels:
            J, r = J - J.mean(axis=0), r - r.mean()
        if len(own) > 3 + problem.has_levels:
            shift = np.linalg.lstsq(J, r, rcond=0.1)[0]
            shifts[spell[own[0]]] = np.hypot(*shift)
            is_explained[spell[own[0]]] = (
                np.abs(r - J @ shift).mean() < _EXPLAINED * np.abs(r).mean()
            )
    is_off = is_explained & (shifts > max(_SLIP, _UNUSUAL * np.median(shifts)))
    # A wall can look like a shift for a moment, so it takes two spells. Their neighbours go too.
    is_lost = (
        np.convolve(np.r_[is_off[:-1] & is_off[1:], False], np.ones(4))[1 : len(is_off) + 1] > 0
    )
    edges = np.flatnonzero(np.diff(np.r_[False, is_lost[spells], False])).reshape(-1, 2)
    return [
        (problem.times[first], problem.times[end - 1], shifts[spells[first:end]].max())
        for first, end in edges
    ]


def _path(problem: Problem, truth: Truth, lag: float, start: Array) -> Array:
    """The poses (N, 4) at the problem's times plus a `lag`, or at the `start` where it has none."""
    poses = truth.at(problem.times + lag, ())
    if not np.ptp(start[:, Z]):  # the height may be the user's, not the truth's
        poses[:, Z] = np.nan
    return np.where(np.isnan(poses), start, poses)


def _centred(problem: Problem, values: Array) -> Array:
    """The `values` (L,) less what levels share, and less each anchor's median."""
    values, anchors = values - problem.links.common_terms(values), labels_of(problem.links.anchors)
    return values - medians(values, anchors)[anchors]
