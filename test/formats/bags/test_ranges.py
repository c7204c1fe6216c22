import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bags import typestore, write_bag
from drivers import Drivers
from helpers import HALL, ROOT, anchors_csv, command

from toa_localizer.formats.bags.message_types import OWN_DEFINITIONS
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.range_fields import _PRESETS, RangeFields
from toa_localizer.formats.recording import Recording

NODE = {"d/msg/Node": "uint8 id\nfloat32 dis"}
RANGING = "int16 anchor_id\nint16 tag_id\nint32 range"
PAIRS = [(1, 3.1), (2, 4.2)]
NODES = [{"id": 7, "nodes": [{"id": a, "dis": r} for a, r in PAIRS]}]
GTEC = [{"anchor_id": a, "tag_id": 7, "range": round(1000 * r)} for a, r in PAIRS]
POZYX = [{"origin_id": 7, "destination_id": a, "range": round(1000 * r)} for a, r in PAIRS]
UWB = [{"anchor_id": str(a), "range": r, "std_dev": 0.25} for a, r in PAIRS]
BEACONS = [{"id": a, "range": r} for a, r in [(-1, 9.0), *PAIRS]]
# For each type: its messages of those ranges, their tag, and the variance if it has one.
DRIVERS = {
    "LinktrackNodeframe2": (NODES, "7", 0),
    "LinktrackNodeframe3": (NODES, "7", 0),
    "LinktrackNodeframe5": (NODES, "7", 0),
    "LinktrackTagframe0": ([{"id": 7, "dis_arr": [0, 3.1, 4.2]}], "7", 0),
    "LinktrackAnchorframe0": ([{"nodes": [{"id": 7, "dis_arr": [0, 3.1, 4.2]}]}], "7", 0),
    "Ranging": ([{**row, "error_estimation": 0.0625} for row in GTEC], "7", 0.0625),
    "UWBRanging": ([{**row, "error_estimation": 0.0625} for row in GTEC], "7", 0.0625),
    "GenericRanging": (GTEC, "7", 0),
    "DWRanging": (GTEC, "7", 0),
    "PozyxRanging": (POZYX, "7", 0),
    "PozyxRangingWithCir": (POZYX, "7", 0),
    "RangeStamped": (
        [{"from_id": 7, "to_id": a, "range": r, "covariance": 0.0625} for a, r in PAIRS],
        "7",
        0.0625,
    ),
    "UwbRange": (
        [
            {"requester_id": 7, "responder_id": a, "distance": r, "distance_err": 0.25}
            for a, r in PAIRS
        ],
        "7",
        0.0625,
    ),
    "BeaconDistance": (
        [{"address_hedge": 7, "address_beacon": a, "distance_m": r} for a, r in PAIRS],
        "7",
        0,
    ),
    "RangeArray": ([{"ranges": [9, 3.1, 4.2], "valid": [False, True, True]}], "", 0),
    "ObservationRangeBeacon": ([{"sensed_data": BEACONS, "sensor_std_range": 0.25}], "", 0.0625),
    "UWBMultiRange": ([{"ranges": UWB}], "", 0.0625),
    "UWBRange": (UWB, "", 0.0625),
}
DISTANCES = {1: 3.1, 2: 4.2, 3: 2.0}
ENDS = [
    (a, b, DISTANCES[b] - DISTANCES[a]) for a, b in ((1, 2), (2, 3))
]  # the second less the first
HEARD = [
    {"address": str(a), "target": "7", "meas_valid": True, "stamp": 9 + d / 299_792_458}
    for a, d in DISTANCES.items()
]
OF_DIFFERENCES = {
    "Tdoa": ([{"idA": a, "idB": b, "data": d} for a, b, d in ENDS], "", 0),
    "MeasurementTdoa2Tx1Rx": (
        [
            {
                "tx1_position_and_covariance": {"id": a},
                "tx2_position_and_covariance": {"id": b},
                "obs": -d,
                "variance": 0.0625,
            }
            for a, b, d in ENDS
        ],
        "",
        0.0625,
    ),
    "AnchorScan": ([{"AnchorID": [1, 2, 3], "tdoa_of_anchors": [1.1, -1.1]}], "", 0),
    "Sample": (
        [{"txId": 7, "meas": [{"rxId": a, "toa": 1e6 + d} for a, d in DISTANCES.items()]}],
        "7",
        0,
    ),
    "TDoAMeas": ([{"measurements": [*HEARD, {"address": "4", "target": "7"}]}], "7", 0),
}


def converted(*arguments):
    return [
        (row["tag"], row["anchor"], row["range"]) for row in command("convert", *arguments).rows
    ]


def driver_bag(path, name, definition, rows, storage="sqlite3", item=NODE):
    store = typestore({**item, f"d/msg/{name}": definition}, storage == "ros1")
    node, kind = store.types["d/msg/Node"], store.types[f"d/msg/{name}"]
    values = [[[node(*n) for n in v] if isinstance(v, list) else v for v in row] for row in rows]
    chatter = ("/chatter", 1.0, store.types["std_msgs/msg/Float64"](5.0))
    return write_bag(
        path, store, [chatter] + [("/uwb", 2.0, kind(*row)) for row in values], storage
    )


def known_bag(path, name, rows, storage="sqlite3"):
    drivers = Drivers(storage == "ros1")
    messages = [("/uwb", 2.0, drivers.make(name, **row)) for row in rows]
    return write_bag(path, drivers.store, messages, storage)


def ranges_in(bag, **fields):
    with Recording(str(bag), RangeFields(**fields)) as recording:
        return [(m.tag, *item) for m in recording.ranges(None) for item in m.ranges]


@pytest.mark.parametrize(
    "name, stamp",
    [
        ("TDoAMeas", {"stamp": {"sec": 7, "nanosec": 500_000_000}}),
        ("Sample", {"hts": {"sec": 7, "nanosec": 500_000_000}}),
        ("MeasurementTdoa2Tx1Rx", {"time_of_validity": {"elapsed_nsec": 7_500_000_000}}),
    ],
)
def test_a_stamp_outside_the_header_counts(name, stamp):
    assert stamp_of(Drivers().make(name, **stamp), 2.0) == 7.5
    assert stamp_of(Drivers().make(name), 2.0) == 2.0


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
@pytest.mark.parametrize("name", DRIVERS)
def test_known_types_need_no_settings(tmp_path, name, storage):
    rows, tag, variance = DRIVERS[name]
    bag = known_bag(tmp_path / "bag", name, rows, storage)
    assert ranges_in(bag) == [(tag, "1", 3.1, variance), (tag, "2", 4.2, variance)]


def test_every_preset_of_a_drivers_type_is_tested():
    plain = {"Range", "Float32", "Float64", "DifferenceArray"}
    assert {name for name, _ in _PRESETS} == {*DRIVERS, *OF_DIFFERENCES, *plain}


@pytest.mark.parametrize("storage", ["sqlite3", "ros1"])
@pytest.mark.parametrize("name", OF_DIFFERENCES)
def test_known_types_of_differences_need_no_settings_and_have_their_own_sign(
    tmp_path, name, storage
):
    rows, tag, variance = OF_DIFFERENCES[name]
    bag = known_bag(tmp_path / "bag", name, rows, storage)
    for flip in (False, True):
        with Recording(str(bag), RangeFields(flip_sign=flip)) as recording:
            found = [(m.tag, *own) for m in recording.ranges(None) for own in m.differences]
        assert len(found) == 2
        for owner, anchor, reference, metres, own in found:
            expected = DISTANCES[int(anchor)] - DISTANCES[int(reference)]
            assert metres == pytest.approx(-expected if flip else expected, abs=1e-4)
            assert (owner, own) == (tag, variance)


def test_raw_stamps_are_refused(tmp_path):
    bag = known_bag(tmp_path / "bag", "Toa", [{"ts": 10**11, "rxId": 1, "txId": 7}])
    assert "not synchronized" in command("info", bag).err


@pytest.mark.parametrize(
    "definition, options",
    [
        ("uint8 anchor_id\nuint8 ref_id\nfloat32 tdoa_cm", ""),
        (
            "uint8 b\nuint8 a\nfloat32 d",
            "--anchor-field b --reference-field a --difference-field d --unit cm",
        ),
    ],
)
def test_differences_of_any_other_type(tmp_path, definition, options):
    bag = driver_bag(tmp_path / "bag", "Unheard", definition, [(2, 1, -110.0)])
    (row,) = command("convert", bag, *options.split()).rows
    assert (row["anchor"], row["reference"], row["difference"]) == ("2", "1", "-1.1")


@pytest.mark.parametrize(
    "field, value, named",
    [
        ("float32 sigma", 25.0, {}),
        ("float32 range_variance", 625.0, {}),
        ("uint8 spread", 25, {"sigma_field": "spread"}),
        ("float32 spread", 625.0, {"variance_field": "spread"}),
    ],
)
def test_a_plainly_named_type_has_its_noise_in_its_unit(tmp_path, field, value, named):
    definition = f"int32 anchorId\nfloat32 distance_cm\n{field}"
    bag = driver_bag(tmp_path / "bag", "Unheard", definition, [(1, 310.0, value), (2, 420.0, 0)])
    assert ranges_in(bag, **named) == [("", "1", 3.1, 0.0625), ("", "2", 4.2, 0.0)]


@pytest.mark.parametrize("options", [[], ["--range-field", "nodes[].dis_arr[]"]])
def test_an_array_within_an_array(tmp_path, options):
    item = {"d/msg/Node": "uint8 id\nfloat32[3] dis_arr"}
    nodes = [(4, np.float32([3.1, 0, 4.2])), (5, np.float32([0, 5.3, 0]))]
    definition = "uint8 id\nNode[] nodes"
    bag = driver_bag(tmp_path / "bag", "LinktrackAnchorframe0", definition, [(0, nodes)], item=item)
    assert converted(bag, *options) == [("4", "0", "3.1"), ("4", "2", "4.2"), ("5", "1", "5.3")]
    assert converted(bag, *options, "--tag", 5) == [("5", "1", "5.3")]


def test_two_antennas_are_two_tags(tmp_path):
    link = {"requester_id": 7, "responder_id": 1}
    rows = [{**link, "antenna": k, "distance": r} for k, r in enumerate((3.1, 3.4))]
    bag = known_bag(tmp_path / "bag", "UwbRange", rows)
    assert converted(bag) == [("7_0", "1", "3.1"), ("7_1", "1", "3.4")]


def test_a_unit_that_is_assumed_is_named(tmp_path):
    bag = driver_bag(tmp_path / "bag", "Unheard", RANGING, [(1, 7, 3100)])
    assert command("convert", bag).err.count("read as millimetres") == 1
    assert converted(bag, "--unit", "cm")[0][2] == "31.0"


def test_an_unknown_type_is_listed_and_can_be_mapped(tmp_path):
    item = {"d/msg/Node": "uint8 who\nfloat32 far\nuint8 good"}
    bag = driver_bag(
        tmp_path / "bag", "Odd", "Node[] all", [([(1, 310.0, 1), (2, 420.0, 0)],)], item=item
    )
    assert (
        "/uwb (d/msg/Odd): all[].who, all[].far, all[].good"
        in command("convert", bag, "--topic", "/uwb").err
    )
    assert "no topic matches" in command("convert", bag, "--topic", "/nothing").err
    assert (
        "no field 'far'" in command("convert", bag, "--topic", "/uwb", "--range-field", "far").err
    )
    fields = [
        "--anchor-field",
        "all[].who",
        "--range-field",
        "all[].far",
        "--valid-field",
        "all[].good",
    ]
    assert converted(bag, *fields, "--unit", "cm") == [("", "1", "3.1")]


def test_a_lone_number_is_not_taken_for_ranges(tmp_path):
    bag = driver_bag(tmp_path / "bag", "Odd", "float32 far", [(3.0,)])
    assert "found no ranges" in command("convert", bag).err


@pytest.mark.parametrize(
    "topic", [[], ["--topic", "/uwb/*/range"], ["--topic", "uwb/{anchor}/range"]]
)
def test_one_topic_an_anchor(tmp_path, topic):
    store = typestore({})
    number = store.types["std_msgs/msg/Float64"]
    messages = [
        (f"/uwb/anchor_{name}/range", 1.0 + k, number(k + 1.0)) for k, name in enumerate(HALL)
    ]
    rows = converted(
        write_bag(tmp_path / "bag", store, messages), "--anchors", anchors_csv(tmp_path), *topic
    )
    assert rows == [("", name, f"{k + 1.0}") for k, name in enumerate(HALL)]


def test_a_bag_without_definitions_takes_them_from_the_sourced_driver(tmp_path, monkeypatch):
    bag = driver_bag(tmp_path / "bag", "Ranging", RANGING, [(1, 7, 3100), (2, 7, 4200)])
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert "source the driver's workspace" in command("convert", bag).err
    (tmp_path / "share/d/msg").mkdir(parents=True)
    (tmp_path / "share/d/msg/Ranging.msg").write_text(RANGING)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert len(converted(bag)) == 2


@pytest.mark.parametrize(
    "storage, compression",
    [
        ("sqlite3", None),
        ("mcap", None),
        ("mcap", "ZSTD"),
        ("ros1", None),
        ("ros1", "BZ2"),
        ("ros1", "LZ4"),
    ],
)
def test_a_truncated_bag_gives_what_it_holds(tmp_path, storage, compression):
    store = typestore({"d/msg/Ranging": RANGING}, storage == "ros1")
    kind, count = store.types["d/msg/Ranging"], 12_000 if compression == "ZSTD" else 3000
    messages = [("/uwb", 1 + n / 100, kind(n % 4, 7, 1000 + n)) for n in range(count)]
    bag = write_bag(tmp_path / "bag", store, messages, storage, compression)
    whole = converted(bag)
    file = bag if bag.is_file() else max(bag.iterdir(), key=lambda path: path.stat().st_size)
    file.write_bytes(
        file.read_bytes()[: file.stat().st_size // (4 if compression == "ZSTD" else 2)]
    )
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    part = converted(bag)
    assert count / 10 < len(part) < count and part == whole[: len(part)]
    assert "cut short" in command("convert", bag).err


def test_the_definitions_in_the_code_are_those_in_msg():
    for name, text in OWN_DEFINITIONS.items():
        lines = (ROOT / "msg" / f"{name.split('/')[-1]}.msg").read_text().splitlines()
        assert " ".join(line.partition("#")[0] for line in lines).split() == text.split()
