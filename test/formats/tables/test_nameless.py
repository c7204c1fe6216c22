"""`ros2 topic echo --csv` prints a message's fields in the order of its definition, unnamed."""

from pathlib import Path

import numpy as np
import pytest
from bags import typestore
from small_tables import ranges_in, saved

from toa_localizer import LocalizerError
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.tables.altimeter import read_altimeter
from toa_localizer.formats.tables.poses import read_odometry, read_truth

DRIVER = "std_msgs/Header header\nint16 anchor_id\nint32 distance\nfloat32 rssi"
OURS = {
    f"toa_localizer/msg/{p.stem}": p.read_text() for p in Path(__file__).parents[3].glob("msg/*")
}
STORE = typestore({"d/msg/Ranging": DRIVER, **OURS})


def cells(kind, values):
    """A field takes the value that its name has in `values`, and zero if it has none."""
    for name, (node, detail) in STORE.fielddefs[kind][1]:
        own = values.get(name, {})
        if node.name == "NAME":
            yield from cells(detail, values | own)
        elif node.name == "SEQUENCE":
            yield from (cell for item in own for cell in cells(detail[0][1], item))
        elif node.name == "ARRAY":
            yield from ["0.0"] * detail[1]
        elif detail[0] == "string":
            yield own or ""
        else:
            yield str((float if "float" in detail[0] else int)(own or 0))


def echo(folder, kind, *messages):
    stamps = ({"sec": 1_700_000_000 + k, "nanosec": 5000} for k in range(len(messages)))
    lines = (",".join(cells(kind, own | stamp)) for own, stamp in zip(messages, stamps))
    return saved(folder, "\n".join(lines) + "\n")


@pytest.mark.parametrize("names", [("A1", "A2"), ("7", "12")])
def test_our_own_message_with_any_number_of_ranges(tmp_path, names):
    both = [{"anchor": name, "range": 1.5 + k} for k, name in enumerate(names)]
    messages = [{"frame_id": "uwb", "ranges": own} for own in (both[:1], [], both, both[1:])]
    path = echo(tmp_path, "toa_localizer/msg/RangeArray", *messages)
    a, b = names
    assert ranges_in(path) == [(0, a, 1.5), (2, a, 1.5), (2, b, 2.5), (3, b, 2.5)]


def test_our_own_differences(tmp_path):
    pair = {"differences": [{"anchor": "A1", "reference": "A2", "difference": -0.5}]}
    path = echo(tmp_path, "toa_localizer/msg/DifferenceArray", pair, pair)
    assert ranges_in(path) == [(0, "A1", "A2", -0.5), (1, "A1", "A2", -0.5)]


def test_a_range_is_of_an_anchor_or_of_an_altimeter(tmp_path):
    messages = [{"frame_id": f"A{k}", "max_range": 40, "range": 2.5 + k} for k in (0, 1)]
    path = echo(tmp_path, "sensor_msgs/msg/Range", *messages)
    assert ranges_in(path) == [(0, "A0", 2.5), (1, "A1", 3.5)]
    assert [own[1:] for own in read_altimeter(AltimeterFields(path))] == [
        (2.5, "range"),
        (3.5, "range"),
    ]


def test_a_barometer(tmp_path):
    path = echo(tmp_path, "sensor_msgs/msg/FluidPressure", {"fluid_pressure": 101_325})
    assert [own[1:] for own in read_altimeter(AltimeterFields(path))] == [(101_325, "pressure")]


@pytest.mark.parametrize(
    "kind",
    [
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/TransformStamped",
    ],
)
def test_poses(tmp_path, kind):
    place, turn = {"x": 1.5, "y": 2}, {"z": 0.6, "w": 0.8}
    pose = {"position": place, "translation": place, "orientation": turn, "rotation": turn}
    path = echo(tmp_path, kind, pose | {"frame_id": "odom"}, pose | {"frame_id": "odom"})
    expected = [[1_700_000_000.000005 + k, 1.5, 2, 2 * np.arcsin(0.6)] for k in (0, 1)]
    np.testing.assert_allclose(
        [own[:4] for own in read_odometry(path)], expected, rtol=0, atol=1e-6
    )
    assert read_truth(path).positions.tolist() == [[1.5, 2]] * 2


def test_the_columns_of_any_other_message_are_named_by_number(tmp_path):
    messages = [{"anchor_id": k, "distance": 1500 + k, "rssi": -80} for k in (3, 4)]
    path = echo(tmp_path, "d/msg/Ranging", *messages)
    with pytest.raises(LocalizerError, match=r"names no fields.*--anchor-field 4 --range-field 5"):
        ranges_in(path)
    fields = {"anchor_field": "4", "range_field": "5", "unit": "mm"}
    assert ranges_in(path, **fields) == [(0, "3", 1.503), (1, "4", 1.504)]
