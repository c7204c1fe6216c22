"""The frame of a survey, as far as given positions or a known path have not fixed it."""

from collections.abc import Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.state import YAW, X
from toa_localizer.survey.anchors.alignment import main_line, mirrored_in
from toa_localizer.survey.least_squares.problem import Problem

# Given positions tell the site from its mirror image if one is this many metres, and standard
# deviations, off the line through them.
_OFF_LINE, _SIGNIFICANT = 0.3, 2.0


def settle_frame(problem: Problem, ids: Sequence[str], trusted: Array, mirror: bool) -> list[str]:
    """Moves the problem into the frame of the convention, and returns sentences that state it.

    The `trusted` (M,) anchors count in the order of their `ids`.
    """
    x, spreads = problem.values, problem.spreads
    if problem.has_known_path:
        return ["the frame is that of the known path"]
    (given,), (usable,) = np.nonzero(np.isfinite(spreads.anchors[:, X])), np.nonzero(trusted)
    first = given[0] if len(given) else usable[0]
    distances = np.abs(x.places[usable] - x.places[first])
    second = usable[np.argmax(distances > distances.max() / 10)]  # not one above the first
    if len(given) > 1:
        notes = ["the frame is that of the given positions"]
        centre, direction = main_line(problem.means.places[given], np.ones(len(given)))
        second = given[np.abs(x.places[given] - x.places[first]).argmax()]
        off = np.abs(((problem.means.places[given] - centre) / direction).imag).max()
        if off > max(_OFF_LINE, _SIGNIFICANT * spreads.anchors[given, X].min()):
            return notes
    else:
        centre, direction = problem.means.places[first] * len(given), np.array(1 + 0j)
        angle = np.angle(x.places[second] - x.places[first])
        x.move(slice(None), centre + (x.places - x.places[first]) * np.exp(-1j * angle))
        x.poses[:, YAW] -= angle * (spreads.poses[:, YAW] > 0)
        where = "where it was given" if len(given) else "the origin"
        notes = [f"the frame: {ids[first]} is {where}, and x points from there to {ids[second]}"]
    if spreads.odometry.any() and np.ptp(problem.odometry[np.isfinite(problem.odometry[:, 2]), 2]):
        return notes
    sides = ((x.places[usable] - x.places[first]) / (x.places[second] - x.places[first])).imag
    third = np.argmax(np.abs(sides) > np.abs(sides).max() / 2)
    if (sides[third] < 0) != mirror:
        x.move(slice(None), mirrored_in(x.places, centre, direction))
        x.poses[:, YAW] = (2 * np.angle(direction) - x.poses[:, YAW]) * (spreads.poses[:, YAW] > 0)
    side, advice = ("right", "without") if mirror else ("left", "with")
    return [
        *notes,
        f"ranges cannot tell a site from its mirror image. This one has {ids[usable[third]]} on the"
        f" {side} as you look from {ids[first]} to {ids[second]}. If it is not, run again {advice}"
        " --mirror, or give three rough positions",
    ]
