"""Finds a wrong bearing or yaw, or a mirrored site, as the vehicle is carried along two legs.

It goes nose first, so our yaw should be our course, and its own heading gives the bearing. In a
mirrored site the legs disagree by twice the angle between them, which should be a right one.
"""

from cmath import phase, rect
from math import degrees, radians
from typing import NamedTuple

from toa_localizer.arrays import wrap

# A leg is so many metres long, and so many times the position's error.
_LEG, _IN_ERRORS = 2.0, 6.0
# Radians: by which the nose may swing on a leg, the least angle between two legs' lines, within
# which the two agree, and by which the bearing may be wrong.
_SWING, _ACROSS, _AGREE, _TOLERATED = radians(15), radians(55), radians(30), radians(10)
_CARRY = f"carry the vehicle nose first for over {_LEG:g} m"


class Leg(NamedTuple):
    course: float  # in the site, counter-clockwise from x
    heading: float  # the vehicle's own, clockwise from north
    yaw: float | None  # ours, as the course


class GroundCheck:
    """Of a `bearing` in degrees, if there is one. `text` says what to do next, or the verdict.

    An autopilot that flies `by_our_yaw` has no compass to compare the bearing with.
    """

    def __init__(self, bearing: float | None, by_our_yaw: bool = False) -> None:
        self._by_our_yaw = by_our_yaw
        self._bearing, self.text = bearing, _CARRY
        self.passed: bool | None = None
        self._first: Leg | None = None
        self._start = 0j  # of the leg
        self._noses = 0j  # the sum of the headings since then, as unit vectors
        self._yaws = 0j  # the same of ours

    def add(self, place: complex, error: float, heading: float, yaw: float | None = None) -> None:
        """Takes a `place` in the site with its `error`, the vehicle's `heading` and our `yaw`."""
        if self.passed is not None:
            return
        if not self._noses or abs(wrap(heading - phase(self._noses))) > _SWING:
            self._start, self._noses, self._yaws = place, 0j, 0j
        self._noses += rect(1, heading)
        self._yaws += 0j if yaw is None else rect(1, yaw)
        if abs(way := place - self._start) > max(_LEG, _IN_ERRORS * error):
            leg = Leg(phase(way), phase(self._noses), phase(self._yaws) if self._yaws else None)
            self._noses = 0j
            if (
                self._first
                and _ACROSS < abs(wrap(leg.heading - self._first.heading)) < radians(180) - _ACROSS
            ):
                self._judge(self._first, leg)
            else:
                self._first, self.text = leg, f"now turn by a right angle, and again {_CARRY}"

    def _judge(self, first: Leg, second: Leg) -> None:
        turn, own = second.course - first.course, second.heading - first.heading
        found = phase(sum(rect(1, leg.heading + leg.course) for leg in (first, second)))
        measured, self.passed = f"{degrees(found) % 360:.0f} degrees", False
        misses = [abs(wrap(leg.yaw - leg.course)) for leg in (first, second) if leg.yaw is not None]
        if abs(wrap(own - turn)) < _AGREE:
            self.text = "the site is mirrored: survey with --mirror, or negate every anchor's y"
        elif abs(wrap(own + turn)) > _AGREE:
            self.text = (
                f"the vehicle turned by {degrees(abs(wrap(own))):.0f} degrees and its path by"
                f" {degrees(abs(wrap(turn))):.0f}: check its compass, and carry it nose first"
            )
        elif max(misses, default=0.0) > _SWING + _TOLERATED:
            self.text = (
                f"our yaw is {degrees(max(misses)):.0f} degrees off the course: check the tags' ids"
                " and places, with x forward and y to the left"
            )
        elif self._by_our_yaw:
            self.passed = len(misses) == 2
            self.text = "our yaw is right" if self.passed else "we have no yaw: that takes two tags"
        elif self._bearing is None:
            self.text, self.passed = (
                f"the bearing is {measured}, and the site is not mirrored",
                True,
            )
        elif abs(wrap(found - radians(self._bearing))) > _TOLERATED:
            self.text = f"the bearing is wrong: it is {measured}, not {self._bearing:g}"
        else:
            self.text, self.passed = f"the bearing is right: the two legs give {measured}", True
