"""What can be wrong with a pose. Programs decide by a `Fault`, and people read its sentence."""

from collections.abc import Mapping
from enum import Enum
from typing import TypeAlias


class Fault(str, Enum):
    """The words of `Fix.faults`. Other programs rely on them, so they never change."""

    NO_POSITION = "no_position"
    DROPPED_RANGES = "dropped_ranges"
    AMBIGUOUS = "ambiguous"
    WEAK_HEIGHT = "weak_height"
    MISFIT = "misfit"
    WRONG_SIGN = "wrong_sign"
    RANGE_BIAS = "range_bias"
    WRONG_HEIGHT = "wrong_height"
    COASTING = "coasting"
    ONE_ANCHOR = "one_anchor"
    NO_RANGES = "no_ranges"
    REPEATED_RANGES = "repeated_ranges"
    BLOCKED = "blocked"
    LEFT_OUT = "left_out"
    STUCK = "stuck"
    MISPLACED = "misplaced"
    MAYBE_MISPLACED = "maybe_misplaced"
    MIRRORED_SITE = "mirrored_site"
    ODOMETRY_SCALE = "odometry_scale"
    ODOMETRY_HEIGHT = "odometry_height"
    ODOMETRY_REFUSED = "odometry_refused"
    ODOMETRY_TURN = "odometry_turn"
    ODOMETRY_CLOCK = "odometry_clock"
    ALTIMETER_REFUSED = "altimeter_refused"
    ALTIMETER_CLOCK = "altimeter_clock"
    IMU_REFUSED = "imu_refused"
    IMU_CLOCK = "imu_clock"
    NO_HEADING = "no_heading"

    def __str__(self) -> str:
        return self.value


Notes: TypeAlias = Mapping[Fault, str]  # each fault's sentence

# The faults of the whole pose after which the ranges fit no position.
MISFITS = frozenset({Fault.MISFIT, Fault.WRONG_SIGN})
SENSOR_FAULTS = frozenset(
    {
        Fault.MIRRORED_SITE,
        Fault.ODOMETRY_SCALE,
        Fault.ODOMETRY_HEIGHT,
        Fault.ODOMETRY_REFUSED,
        Fault.ODOMETRY_TURN,
        Fault.ODOMETRY_CLOCK,
        Fault.ALTIMETER_REFUSED,
        Fault.ALTIMETER_CLOCK,
        Fault.IMU_REFUSED,
        Fault.IMU_CLOCK,
    }
)
# The sentences that hold no figure and no id. The others are made where those are known.
SENTENCES = {
    Fault.AMBIGUOUS: "ambiguous: another position fits as well",
    Fault.WEAK_HEIGHT: "weak height: set height if it is known",
    Fault.WRONG_SIGN: "ranges do not fit: the differences have the wrong sign, so change flip_sign",
    Fault.COASTING: "most ranges miss the track: it is a prediction",
    Fault.ONE_ANCHOR: "one anchor: the pose is mostly a prediction",
    Fault.NO_RANGES: "no ranges: odometry alone",
    Fault.REPEATED_RANGES: "the same ranges keep coming: check the tag and its driver",
    Fault.MIRRORED_SITE: (
        "odometry turns the other way, so the anchors are mirrored: "
        "survey with --mirror, or negate every y in the anchors file"
    ),
    Fault.ODOMETRY_TURN: "odometry's yaw is always 0, so there is no heading: give it the robot's",
    Fault.ODOMETRY_CLOCK: "odometry is not in time with the ranges: put them on one clock",
    Fault.NO_HEADING: "no heading yet: speed up, brake or take a bend, so that the IMU shows it",
    Fault.IMU_CLOCK: "IMU is not in time with the ranges: put them on one clock",
    Fault.ALTIMETER_CLOCK: "altimeter is not in time with the ranges: put them on one clock",
}


def notes_of(*faults: Fault) -> dict[Fault, str]:
    return {fault: SENTENCES[fault] for fault in faults}
