import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bags import typestore, write_bag
from helpers import HALL, ROOT, anchors_csv, command

from toa_localizer.formats.bags.message_types import OWN_DEFINITIONS

NODE = {"d/msg/Node": "uint8 id\nfloat32 dis"}
# For each driver: its definitions, its fields for anchors 1 and 2 at 3.1 m and 4.2 m, and the tag.
DRIVERS = {
    "LinktrackNodeframe2": ("uint8 id\nNode[] nodes", [(7, [(1, 3.1), (2, 4.2)])], "7"),
    "LinktrackNodeframe5": ("uint32 id\nNode[] nodes", [(7, [(1, 3.1), (2, 4.2)])], "7"),
    "PozyxRanging": ("int16 anchorId\nint16 tagId\nint32 range", [(1, 7, 3100), (2, 7, 4200)], "7"),
    "UwbRange": (
        "uint8 requester_id\nuint8 responder_id\nuint8 antenna\nfloat32 distance",
        [(7, 1, 1, 3.1), (7, 2, 1, 4.2)],
        "7",
    ),
    "LinktrackTagframe0": (
        "uint8 id\nfloat32[4] dis_arr",
        [(7, np.float32([0, 3.1, 4.2, 0]))],
        "7",
    ),
    "Ranging": ("int16 anchor_id\nint16 tag_id\nint32 range", [(1, 7, 3100), (2, 7, 4200)], "7"),
    "RangeStamped": (
        "uint16 from_id\nuint16 to_id\nfloat64 range",
        [(7, 1, 3.1), (7, 2, 4.2)],
        "7",
    ),
    "BeaconDistance": (
        "uint8 address_hedge\nuint8 address_beacon\nfloat64 distance_m",
        [(7, 1, 3.1), (7, 2, 4.2)],
        "7",
    ),
    "RangeArray": (
        "float32[3] ranges\nbool[3] valid",
        [(np.float32([9, 3.1, 4.2]), np.arange(3) > 0)],
        "",
    ),
    "Unheard": ("int32 anchorId\nfloat32 distance_cm", [(1, 310.0), (2, 420.0)], ""),
}
ARRAYS = {
    "ObservationRangeBeacon": ("sensed_data", "int32 id", [(-1, 9.0), (1, 3.1), (2, 4.2)]),
    "UWBMultiRange": ("ranges", "string anchor_id", [("1", 3.1), ("2", 4.2)]),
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


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
@pytest.mark.parametrize("name", DRIVERS)
def test_known_types_need_no_settings(tmp_path, name, storage):
    definition, rows, tag = DRIVERS[name]
    bag = driver_bag(tmp_path / "bag", name, definition, rows, storage)
    assert converted(bag) == [(tag, "1", "3.1"), (tag, "2", "4.2")]


@pytest.mark.parametrize("name", ARRAYS)
def test_known_types_with_arrays(tmp_path, name):
    field, identity, items = ARRAYS[name]
    item = {"d/msg/Node": f"{identity}\nfloat64 range"}
    bag = driver_bag(tmp_path / "bag", name, f"Node[] {field}", [(items,)], item=item)
    assert converted(bag) == [("", "1", "3.1"), ("", "2", "4.2")]


@pytest.mark.parametrize("options", [[], ["--range-field", "nodes[].dis_arr[]"]])
def test_an_array_within_an_array(tmp_path, options):
    item = {"d/msg/Node": "uint8 id\nfloat32[3] dis_arr"}
    nodes = [(4, np.float32([3.1, 0, 4.2])), (5, np.float32([0, 5.3, 0]))]
    definition = "uint8 id\nNode[] nodes"
    bag = driver_bag(tmp_path / "bag", "LinktrackAnchorframe0", definition, [(0, nodes)], item=item)
    assert converted(bag, *options) == [("4", "0", "3.1"), ("4", "2", "4.2"), ("5", "1", "5.3")]
    assert converted(bag, *options, "--tag", 5) == [("5", "1", "5.3")]


def test_two_antennas_are_two_tags(tmp_path):
    bag = driver_bag(
        tmp_path / "bag", "UwbRange", DRIVERS["UwbRange"][0], [(7, 1, 0, 3.1), (7, 1, 1, 3.4)]
    )
    assert converted(bag) == [("7_0", "1", "3.1"), ("7_1", "1", "3.4")]


def test_a_unit_that_is_assumed_is_named(tmp_path):
    bag = driver_bag(tmp_path / "bag", "PozyxRanging", *DRIVERS["PozyxRanging"][:2])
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
    definition, rows, _ = DRIVERS["Ranging"]
    bag = driver_bag(tmp_path / "bag", "Ranging", definition, rows)
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert "source the driver's workspace" in command("convert", bag).err
    (tmp_path / "share/d/msg").mkdir(parents=True)
    (tmp_path / "share/d/msg/Ranging.msg").write_text(definition)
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
    store = typestore({"d/msg/Ranging": DRIVERS["Ranging"][0]}, storage == "ros1")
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
