from math import inf, nan

import pytest

from toa_localizer.pose import Pose
from toa_localizer.tracking.altimeter.kinds import height_of, pressure_at


@pytest.mark.parametrize("unit", [1, 100])
def test_a_pressure_in_any_unit_gives_the_standard_atmospheres_climb(unit):
    low, high = (height_of(own / unit, "pressure", None) for own in (101_325.0, 101_204.9))
    assert high - low == pytest.approx(10, abs=0.02)
    assert height_of(pressure_at(190.0), "pressure", None) == pytest.approx(190)


@pytest.mark.parametrize(
    "reading, kind, body",
    [
        (nan, "height", None),
        (inf, "range", None),
        (0, "range", None),
        (-1, "pressure", None),
        (2, "range", Pose(roll=1)),
    ],
)
def test_what_is_no_reading(reading, kind, body):
    assert height_of(reading, kind, body) is None
