"""Finds truth that is in another frame, in another unit or on another clock than the ranges."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import degrees

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.radio.state import XY
from toa_localizer.survey.anchors.alignment import alignments
from toa_localizer.survey.anchors.multilateration import pose_places
from toa_localizer.survey.anchors.starts import narrow_down
from toa_localizer.survey.formulation import Formulation
from toa_localizer.survey.ground_truth import Truth
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem

_SAMPLE = 300  # poses
# Another truth is the right one if it leaves this share of a misfit of at least so many metres.
_BETTER, _NOTABLE = 0.5, 0.1
# A point is wrong if the ranges put it so many metres away, and so many times the usual distance.
_FAR, _UNUSUAL = 1.0, 6.0
# Clocks are tried so many seconds apart at most, at so many steps, and then in ever finer ones.
_LAG, _LAGS = 60.0, 241
# Ranges are in another unit if they vary so many times as much, with this correlation.
_OTHER_UNIT, _IN_STEP = 2.5, 0.8
_MAD = 0.6745


def misfit(problem: Problem) -> float:
    """The typical residual in metres. A few blocked links do not change it."""
    residuals = problem.residuals()
    return float(np.median(np.abs(residuals - problem.links.common_terms(residuals)))) / _MAD


def check_truth(
    known: Formulation, truth: Truth, reformulated: Callable[[Truth], Formulation]
) -> Array:
    """Which (N,) stops are off. Raises `LocalizerError` if a changed truth fits far better."""
    problem, count = known.problem, known.problem.anchor_count
    problem.centre_levels()
    places, heard = pose_places(problem)
    (some,) = np.nonzero(heard >= 3 + problem.has_levels)
    some, wrong = some[:: 1 + len(some) // _SAMPLE], np.zeros(len(places), bool)
    if len(some) < 2:
        return wrong
    found = _places_by_levels(problem.with_poses(some)) if problem.has_levels else places[some]
    true = problem.values.places[count + some]
    misses, present = np.abs(found - true), _misfit_at_truth(problem)
    if present > _NOTABLE:
        _check_unit(problem)
        trials = [
            (_misfit_at_truth(reformulated(other).problem), fault)
            for other, fault in _other_truths(truth, problem.times[some], found, true)
        ]
        if (best := min(trials))[0] < _BETTER * present:
            raise LocalizerError(best[1])
        _check_order(problem.with_poses(some), found, present)
    wrong[some] = (misses > max(_FAR, _UNUSUAL * np.median(misses))) & (truth.names is not None)
    return wrong


def _places_by_levels(problem: Problem) -> Array:
    """The poses' places (N,) without the truth, from a start amid the anchors that each heard."""
    count, links = problem.anchor_count, problem.links
    anchors, poses = problem.values.places[links.anchors], links.nearest - count
    sums = np.bincount(poses, anchors.real) + 1j * np.bincount(poses, anchors.imag)
    problem.values.move(slice(count, None), sums / np.bincount(poses))
    problem.follows[:], problem.spreads.poses[:, XY] = False, np.inf
    problem.links = replace(links, before=links.nearest, after=links.nearest)
    narrow_down(problem, float(np.abs(anchors - anchors.mean()).max()))
    return problem.values.places[count:]


def _check_unit(problem: Problem) -> None:
    ranges = problem.links.ranges
    distances = ranges - problem.residuals()
    ours, theirs = (np.ptp(np.quantile(own, [0.1, 0.9])) for own in (ranges, distances))
    if ours > _OTHER_UNIT * theirs > 0 and np.corrcoef(ranges, distances)[0, 1] > _IN_STEP:
        times = f"{ours / theirs:.0f} times as long as the truth's distances"
        raise LocalizerError(f"the ranges are about {times}: set their unit")


def _check_order(problem: Problem, found: Array, present: float) -> None:
    """Raises `LocalizerError` if the ranges fit the places `found`, far from the true ones."""
    true = problem.values.places[problem.anchor_count :]
    miss = float(np.median(np.abs(found - true)))
    problem.values.move(slice(problem.anchor_count, None), found)
    far = miss > max(_FAR, _BETTER * np.median(np.abs(true - true.mean())))
    if far and _misfit_at_truth(problem) < _BETTER * present:
        raise LocalizerError(
            f"the ranges put the tag {miss:.1f} m from the truth in the median: its points are"
            " mixed up, or it is of another recording"
        )


def _misfit_at_truth(problem: Problem) -> float:
    """With the anchors' delays, which at a few points can hide any error, counted in part."""
    count = len(problem.times)
    small = problem.with_poses(np.arange(0, count, 1 + count // _SAMPLE))
    small.link_error = max(misfit(small), small.link_error)
    Adjustment(small).run(3, 2)
    return float(np.hypot(misfit(small), small.values.delays[: small.anchor_count].std() / 2))


def _other_truths(
    truth: Truth, times: Array, found: Array, true: Array
) -> Iterator[tuple[Truth, str]]:
    places = truth.positions[:, XY] @ [1, 1j]
    if truth.times is not None and (lag := _lag(truth, times, found)):
        fault = f"the truth is on another clock: it fits with {lag:+.2f} s added to its times"
        yield replace(truth, times=truth.times + lag), fault
    for unit, factor in (("centimetres", 0.01), ("millimetres", 0.001)):
        if np.abs(true - true.mean()).mean() * factor**0.5 > np.abs(found - found.mean()).mean():
            scaled = replace(truth, positions=truth.positions * factor)
            yield scaled, f"the truth seems to be in {unit}"
    for _, move in alignments(true, found, _FAR)[: 1 + (len(true) > 2)]:
        positions, angle = truth.positions.copy(), float(np.angle(move.turn))
        positions[:, XY] = np.column_stack([move(places).real, move(places).imag])
        yaws = None if truth.yaws is None else truth.yaws * (-1) ** move.mirrored + angle
        how = f"{'with y reversed, ' * move.mirrored}turned by {degrees(angle):.0f} degrees"
        how += f" and shifted by ({move.shift.real:.2f}, {move.shift.imag:.2f}) m"
        fault = "the truth is in another frame than the anchors, or its points are mixed up"
        yield replace(truth, positions=positions, yaws=yaws), f"{fault}: it fits {how}"


def _lag(truth: Truth, times: Array, found: Array) -> float:
    """What to add to the truth's times for it to lie closest to the places `found`."""
    assert truth.times is not None
    places, best, reach = truth.positions[:, XY] @ [1, 1j], 0.0, _LAG
    for _ in range(2):
        lags = best + np.linspace(-reach, reach, _LAGS)
        misses = np.abs(
            np.interp(times - lags[:, None], truth.times, places, np.inf, np.inf) - found
        )
        best, reach = float(lags[np.median(misses, axis=1).argmin()]), 2 * reach / (_LAGS - 1)
    return best if np.isfinite(truth.at(times - best, ())[:, 0]).any() else 0.0
