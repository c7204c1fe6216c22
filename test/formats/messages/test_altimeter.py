"""The standard types' fields come from their definitions in rosbags."""

from math import inf, isnan

import numpy as np
import pytest
from bags import typestore, write_bag

from toa_localizer import LocalizerError
from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.ranges import bag_altimeter
from toa_localizer.formats.messages.altimeter import AltimeterFields

STORE = typestore(
    {"d/msg/Status": "string name\nuint16 lidar_cm\nfloat32 baro_alt\nfloat32[] beams"}
)
TYPES = {name.rpartition("/")[2]: kind for name, kind in STORE.types.items()}
HEADER = TYPES["Header"](TYPES["Time"](5, 0), "laser")
STATUS = TYPES["Status"]("drone", 150, 190.5, np.array([1.0, inf, 1.5, 2.0], np.float32))


def read(folder, message, **fields):
    bag = Bag(write_bag(folder / "bag", STORE, [("/height", 5.0, message)]))
    (record,) = bag_altimeter(bag, AltimeterFields("height", **fields))
    return record


def laser(metres):
    return TYPES["Range"](HEADER, 1, field_of_view=0.1, min_range=0.25, max_range=4.0, range=metres)


@pytest.mark.parametrize(
    "message, fields, reading, kind",
    [
        (laser(1.5), {}, 1.5, "range"),
        (
            TYPES["FluidPressure"](HEADER, fluid_pressure=99_000.0, variance=0.0),
            {},
            99_000,
            "pressure",
        ),
        (TYPES["Float64"](data=1.5), {}, 1.5, "height"),
        (STATUS, {"altimeter_field": "baro_alt"}, 190.5, "altitude"),
        (STATUS, {"altimeter_field": "lidar_cm", "altimeter_unit": "cm"}, 1.5, "height"),
        (STATUS, {"altimeter_field": "beams[]", "altimeter_kind": "range"}, 1.5, "range"),
    ],
)
def test_any_type(tmp_path, message, fields, reading, kind):
    assert read(tmp_path, message, **fields) == (5, reading, kind)


@pytest.mark.parametrize("metres", [-inf, 0.1, 4.0, inf])
def test_a_range_beyond_its_limits_is_no_reading(tmp_path, metres):
    assert isnan(read(tmp_path, laser(metres)).reading)


@pytest.mark.parametrize(
    "field, cause",
    [
        ("", "needs altimeter_field: it has name, lidar_cm"),
        ("z", "no field 'z'"),
        ("name", "no number"),
    ],
)
def test_a_field_that_does_not_serve_is_named(tmp_path, field, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(tmp_path, STATUS, altimeter_field=field)
