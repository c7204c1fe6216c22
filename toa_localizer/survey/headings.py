"""Starting values for the headings of poses whose positions are roughly known."""

from collections.abc import Iterator

import numpy as np

from toa_localizer.arrays import Array, sums_between
from toa_localizer.radio.state import YAW
from toa_localizer.survey.least_squares.problem import Problem

# Metres of driving to either side of a pose over which the odometry is laid on the path.
_STRETCH = 5.0
# So many headings are tried, on the ranges of so many poses to either side.
_HEADINGS, _NEIGHBOURS = 12, 3


def start_headings(problem: Problem) -> None:
    """From the turn between odometry and path; without odometry, from the tags' lever arms."""
    if not problem.spreads.poses[:, YAW].any():
        return
    x, odometry, yaws = problem.values, problem.odometry, _by_lever_arms(problem)
    driven = np.isfinite(odometry[:, 0])
    for run, turns in _turns(problem, x.places[problem.anchor_count :]):
        yaws[run] = odometry[run, 2] + np.unwrap(np.angle(turns))
    for run in np.split(np.arange(len(yaws)), np.nonzero(~problem.follows)[0][1:]):
        x.poses[run, YAW] = yaws[run] if driven[run].all() else np.unwrap(yaws[run])


def turns_against_odometry(problem: Problem) -> bool:
    """Whether odometry fits the mirror image of the poses better than the poses."""
    places = problem.values.places[problem.anchor_count :]
    direct, image = (
        sum(np.abs(turns).sum() for _, turns in _turns(problem, own))
        for own in (places, places.conj())
    )
    return bool(image > direct)


def _turns(problem: Problem, places: Array) -> Iterator[tuple[Array, Array]]:
    """Each run of poses with odometry, and its correlation with their `places` near each."""
    odometry = problem.odometry
    driven = np.isfinite(odometry[:, 0])
    breaks = ~problem.follows | (driven != np.roll(driven, 1))
    for run in np.split(np.arange(len(places)), np.nonzero(breaks)[0][1:]):
        if driven[run[0]]:
            ours, theirs = places[run] - places[run[0]], odometry[run, :2] @ [1, 1j]
            way, theirs = odometry[run, 3], theirs - theirs[0]
            window = np.searchsorted(way, way - _STRETCH), np.searchsorted(way, way + _STRETCH)
            both, a, b = (
                sums_between(own, *window) for own in (ours * theirs.conj(), ours, theirs)
            )
            yield run, both - a * b.conj() / (window[1] - window[0])


def _by_lever_arms(problem: Problem) -> Array:
    count, links = len(problem.times), problem.links
    if not links.lever_arms[:, :2].any():
        return np.zeros(count)
    trial, misfits = problem.copy().values, []
    angles, poses = np.arange(_HEADINGS) * 2 * np.pi / _HEADINGS, np.arange(count)
    runs = np.cumsum(~problem.follows)
    first = np.maximum(poses - _NEIGHBOURS, np.searchsorted(runs, runs))
    last = np.minimum(poses + _NEIGHBOURS + 1, np.searchsorted(runs, runs, "right"))
    for angle in angles:
        trial.poses[:, YAW] = angle
        squares = np.minimum(problem.residuals(trial) ** 2, 1.0)
        own = np.bincount(links.nearest, squares, len(trial.points))[problem.anchor_count :]
        misfits.append(sums_between(own, first, last))
    return angles[np.argmin(misfits, axis=0)]
