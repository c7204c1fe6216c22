"""Looks for the best of all answers, and keeps those that fit nearly as well.

Ranges allow an anchor to be mirrored in the line that it was heard from, and a part of a site to
be folded over a line through two anchors. An anchor of unknown height may also be as far below
the tag as above it. All are tried.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations, islice
from operator import itemgetter

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import Z
from toa_localizer.survey.anchors.alignment import alignments, main_line, mirrored_in
from toa_localizer.survey.anchors.multilateration import level_table, multilaterate, range_table
from toa_localizer.survey.anchors.starts import LOOSE, laid_on_given, reseat, seat_anchors
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import Problem

# An answer is ruled out if it costs this much more, plus this times the root of the ranges' count.
_RULED_OUT, _PER_ROOT = 4.0, 0.2
# So many of the most promising changes are fitted anew, and so many folds are looked at.
_REFITTED, _FOLDS, _IMPROVEMENTS = 8, 500, 12
# Metres by which two answers must differ not to be the same.
_SAME = 0.3
# Starts take long among more than so many anchors. So many that agree are enough there.
_LARGE, _UNANIMOUS = 16, 3


class Rivals:
    """The `best` problem from the `starts`, and the anchors' places (M,) in the `others`."""

    def __init__(self, starts: Iterable[Problem], progress: Callable[[], None]) -> None:
        self._progress = progress
        ranked: list[tuple[float, Problem]] = []
        for start in starts:
            ranked = sorted([*ranked, self._settled(start)], key=itemgetter(0))
            self.best, *self._tried = (problem for _, problem in ranked)
            if (
                len(ranked) == _UNANIMOUS
                and start.anchor_count > _LARGE
                and not any(self._distinct())
            ):
                break
        self.others: list[Array] = []
        for _ in range(_IMPROVEMENTS):
            if not self._improve():
                break

    def _settled(self, problem: Problem) -> tuple[float, Problem]:
        count, by_ranges = problem.anchor_count, _by_ranges_alone(problem)
        if by_ranges:  # given positions wait until the shape is roughly right
            loose = problem.copy()
            loose.spreads.anchors[:, :2] = np.inf
            Adjustment(loose).descend(10)
            problem.values = loose.values
            laid_on_given(problem, may_mirror=True)
        adjustment = Adjustment(problem)
        for _ in range(2):
            adjustment.run(1, 3)
            if by_ranges and len(problem.times):
                table = level_table(problem, range_table(problem))[count:]
                poses = multilaterate(problem.values.places[:count], table)
                reseat(adjustment, count + np.arange(len(poses)), poses)
            if len(problem.times):
                reseat(adjustment, np.arange(count), seat_anchors(problem))
        self._progress()
        return adjustment.run(3, 3), problem

    def _improve(self) -> bool:
        """Takes a better answer, if a change gives one. Otherwise notes those that are as good."""
        best = self.best
        adjustment, places = Adjustment(best, of_site=True), best.values.places[: best.anchor_count]
        least, self.others = adjustment.descend(10), []
        counts = np.bincount(best.links.anchors, adjustment.weights, len(places))

        def note(cost: float, other: Problem) -> None:
            if cost < least + _RULED_OUT + _PER_ROOT * counts.sum() ** 0.5:
                anchors = self._anchors(other)
                moved = counts[np.abs(anchors - places) > _SAME].sum()
                self.others += [anchors] * bool(cost < least + _RULED_OUT + _PER_ROOT * moved**0.5)

        changes = sorted(
            ((adjustment.cost(c.values), c) for c in self._changes()), key=itemgetter(0)
        )
        for cost, change in changes[_REFITTED:]:
            note(cost, change)
        for other in [*self._distinct(), *(change for _, change in changes[:_REFITTED])]:
            adjustment.problem = trial = replace(best.copy(), values=other.copy().values)
            cost = adjustment.descend(15)
            if cost < least - 1:
                self._tried.append(best)
                self.best = trial
                Adjustment(trial).run(2)
                return True
            note(cost, trial)
        self._progress()
        return False

    def _anchors(self, other: Problem) -> Array:
        """Its anchors, laid on the best answer's as far as the frame is free."""
        ours, theirs = (p.values.places[: p.anchor_count] for p in (self.best, other))
        if self.best.has_known_path:
            return theirs
        moves = alignments(theirs, ours, _SAME)[: 1 + _by_ranges_alone(self.best)]
        return min(moves, key=lambda item: item[0])[1](theirs)

    def _distinct(self) -> Iterator[Problem]:
        seen = [self.best.values.places[: self.best.anchor_count]]
        for other in self._tried:
            anchors = self._anchors(other)
            if all(np.abs(anchors - own).max() > _SAME for own in seen):
                seen.append(anchors)
                yield other

    def _changes(self) -> Iterator[Problem]:
        best, count = self.best, self.best.anchor_count
        places, heard = best.values.places, np.isfinite(table := range_table(best))
        images = mirrored_in(places[:count], *main_line(places, heard.T * 1.0))
        seats = multilaterate(places, level_table(best, table).T)
        moves = [
            ([a], own[a])
            for own in (images, seats)
            for a in range(count)
            if abs(own[a] - places[a]) > LOOSE
        ]
        for i, j in islice(combinations(range(count), 2), _FOLDS * _by_ranges_alone(best)):
            if (length := abs(places[j] - places[i])) > 0:
                direction = (places[j] - places[i]) / length
                sides = ((places - places[i]) / direction).imag
                if (sides[:count] > LOOSE).any() and (sides[:count] < -LOOSE).any():
                    (folded,) = np.nonzero(sides > 0)
                    moves.append(
                        (folded.tolist(), mirrored_in(places[folded], places[i], direction))
                    )
        for points, new in moves:
            change = replace(best, values=best.values.like(best.values.vector.copy()))
            change.values.move(np.array(points), new)
            yield laid_on_given(change, may_mirror=True) if len(points) > 1 else change
        tags = best.values.poses[:, Z]
        if (best.spreads.knots.any() or best.odometry_climbs) and np.ptp(tags) > _SAME:
            (free,) = np.nonzero(best.spreads.anchors[:, Z])
            for anchors in [free, *free]:
                change = replace(best, values=best.values.like(best.values.vector.copy()))
                change.values.anchors[anchors, Z] = (
                    2 * tags.mean() - best.values.anchors[anchors, Z]
                )
                yield change


def _by_ranges_alone(problem: Problem) -> bool:
    return bool(not problem.follows.any() and not problem.has_known_path)
