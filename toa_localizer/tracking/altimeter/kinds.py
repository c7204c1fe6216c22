"""The kinds of altimeter, and the height that each one's reading stands for."""

from math import cos, exp, log

from toa_localizer.errors import LocalizerError
from toa_localizer.pose import Pose
from toa_localizer.radio.settings import Settings

# A height is vertical, and a range is along the body's own axis. The others are a barometer's.
HEIGHT, RANGE, ALTITUDE, PRESSURE = KINDS = ("height", "range", "altitude", "pressure")
BAROMETERS = (ALTITUDE, PRESSURE)
NEEDS_HEIGHTS = "an altimeter needs the anchors' heights: give each anchor its z"
NOT_BOTH = "give the readings of a rangefinder or of a barometer, not both"
# Metres over which air of 15 degrees Celsius loses all but 1 / e of its pressure, and pascals.
_SCALE_HEIGHT, _SEA_LEVEL = 8434.0, 101_325.0
# A rangefinder that leans further than the angle with this cosine, 45 degrees, sees walls.
_UPRIGHT = 0.7
_HIGHEST = 1e9  # metres; more would overflow a variance


def check_altimeter(kind: str, settings: Settings, has_heights: bool = True) -> None:
    """Raises `LocalizerError` if an altimeter of this `kind` has no use among such anchors."""
    if kind not in KINDS:
        raise LocalizerError(f"an altimeter's kind is one of {', '.join(KINDS)}, not {kind!r}")
    if settings.height is not None:
        raise LocalizerError("the height and the altimeter both give z: leave one of them out")
    if not has_heights:
        raise LocalizerError(NEEDS_HEIGHTS)


def pressure_at(altitude: float) -> float:
    """The pascals that stand for an `altitude` in metres."""
    return _SEA_LEVEL * exp(min(-altitude / _SCALE_HEIGHT, 100.0))


def height_of(reading: float, kind: str, body: Pose | None) -> float | None:
    """Metres above the ground, or above any zero for a barometer. None if it has seen nothing.

    The `body`'s tilt is known if there is odometry. A pressure may be in any unit, as that only
    moves the zero.
    """
    if not abs(reading) < _HIGHEST or (kind in (RANGE, PRESSURE) and reading <= 0):
        return None
    if kind == RANGE and body:
        upright = abs(cos(body.roll) * cos(body.pitch))
        return reading * upright if upright > _UPRIGHT else None
    return _SCALE_HEIGHT * (log(_SEA_LEVEL) - log(reading)) if kind == PRESSURE else reading
