"""Tells a heading in degrees from one in radians, by the way that the robot went."""

from math import pi

import numpy as np

from toa_localizer.arrays import Array

_STEP = 0.1  # metres over which the course is taken
# A unit is certain if it leaves this share of the others' misfit, which must be at least so much:
# that of a course that is 3 degrees off.
_BETTER, _LEAST_MISFIT = 0.25, 0.005
# Radians may count on past a full turn, but they do not get there in leaps.
_LEAP = 7.0


def yaw_factor(places: Array, yaws: Array) -> float | None:
    """The factor on `yaws` (N,) at `places` (N,), as x + iy, that gives radians.

    It is negative for a compass. It is None if they are no radians, and the path does not tell.
    """
    if len(yaws) < 2 or not np.abs(np.r_[places, yaws]).max() < 1e9:
        return 1.0
    way = np.r_[0, np.cumsum(np.abs(np.diff(places)))]
    marks = np.unique(way // _STEP, return_index=True)[1]
    steps, middles = np.diff(places[marks]), yaws[(marks[:-1] + marks[1:]) // 2]

    def misfit(headings: Array) -> float:
        """Of twice the angles, as a robot may reverse."""
        return float(np.mean(1 - np.cos(2 * (np.angle(steps) - headings))))

    if len(steps) > 4:
        others = min(misfit(middles), misfit(0 * middles))
        compass = [(-pi / 180, 0.0), (-pi / 180, pi / 2)] * bool(np.ptp(yaws) > _LEAP)
        for factor, north in [(pi / 180, 0.0), *compass]:
            if others > _LEAST_MISFIT and misfit(factor * middles + north) < _BETTER * others:
                return factor
    leaps = (np.abs(np.diff(yaws)) > _LEAP) & (yaws[:-1] != 0)
    return None if leaps.any() else 1.0
