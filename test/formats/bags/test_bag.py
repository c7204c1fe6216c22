"""ROS 2 bags in the states in which rosbag2 leaves them."""

import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing

import pytest
import yaml
from bags import typestore, write_bag
from helpers import command

from toa_localizer.formats.bags import compression

STORE = typestore({"d/msg/Ranging": "int16 anchor_id\nint16 tag_id\nint32 range"})
STORAGES = {"sqlite3": ".db3", "mcap": ".mcap"}


def recorded(path, storage="sqlite3", numbers=range(400), mode=None):
    kind = STORE.types["d/msg/Ranging"]
    messages = [("/uwb", 1 + n / 100, kind(n % 4, 7, 1000 + n)) for n in numbers]
    other = ("/chatter", 1.0, STORE.types["std_msgs/msg/Float64"](5.0))
    return write_bag(path, STORE, [other, *messages], storage, mode and "ZSTD", mode)


def read(bag):
    """The numbers of the ranges that come out, and the warnings."""
    result = command("convert", bag)
    return [round(float(row["range"]) * 1000) - 1000 for row in result.rows], result.err


def change_metadata(bag, change):
    document = yaml.safe_load((bag / "metadata.yaml").read_text())
    change(document["rosbag2_bagfile_information"])
    (bag / "metadata.yaml").write_text(yaml.safe_dump(document))


def interrupted(folder, storage, modes):
    """A split of 400 ranges for each of `modes`, and no metadata."""
    bag = folder / "bag"
    bag.mkdir()
    for k, mode in enumerate(modes):
        part = recorded(folder / f"bag_{k}", storage, range(400 * k, 400 * k + 400), mode)
        shutil.copy(next(part.glob("bag_*")), bag)
    return bag


@pytest.mark.parametrize("storage", STORAGES)
def test_a_topic_whose_qos_differs_between_metadata_and_storage_is_read(tmp_path, storage):
    never = {"sec": 0, "nsec": 0}
    qos = {"history": 1, "depth": 5, "reliability": 2, "durability": 2, "liveliness": 1}
    qos |= {"deadline": never, "lifespan": never, "liveliness_lease_duration": never}
    qos |= {"avoid_ros_namespace_conventions": False}

    def add_qos(metadata):
        for topic in metadata["topics_with_message_count"]:
            topic["topic_metadata"]["offered_qos_profiles"] = yaml.safe_dump([qos])

    bag = recorded(tmp_path / "bag", storage)
    change_metadata(bag, add_qos)
    assert read(bag) == (list(range(400)), "")


def test_a_definition_that_the_recorder_did_not_find_is_no_damage(tmp_path):
    bag = recorded(tmp_path / "bag")
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute(
            "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''"
            " WHERE topic_type = 'std_msgs/msg/Float64'"
        )
    assert read(bag) == (list(range(400)), "")


def test_nor_is_it_in_mcap(tmp_path):
    file = recorded(tmp_path / "bag", "mcap") / "bag.mcap"
    file.write_bytes(
        file.read_bytes().replace(b"Float64\7\0\0\0ros2msg", b"Float64\7\0\0\0unknown")
    )
    assert b"unknown" in file.read_bytes() and read(file.parent) == (list(range(400)), "")


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_is_read_whole_with_no_warning(tmp_path, storage, mode):
    bag = recorded(tmp_path / "bag", storage, mode=mode)
    assert read(bag) == read(next(bag.glob("bag.*"))) == (list(range(400)), "")


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    "modes", [["FILE"] * 11 + [None], ["MESSAGE"] * 3], ids=["file", "message"]
)
def test_an_interrupted_compressed_bag_gives_all_its_splits_in_order(tmp_path, storage, modes):
    numbers, warning = read(interrupted(tmp_path, storage, modes))
    assert numbers == list(range(400 * len(modes))) and "cut short" in warning


@pytest.mark.parametrize("storage", STORAGES)
def test_a_split_that_was_being_compressed_is_read_once(tmp_path, storage):
    bag = interrupted(tmp_path, storage, [None, None])
    packed = next(recorded(tmp_path / "packed", storage, mode="FILE").glob("*.zstd")).read_bytes()
    (bag / f"bag_0{STORAGES[storage]}.zstd").write_bytes(packed[:200])
    assert read(bag)[0] == list(range(800))


def test_a_missing_split_is_named(tmp_path):
    bag = recorded(tmp_path / "bag")
    change_metadata(bag, lambda metadata: metadata["relative_file_paths"].append("bag_1.db3"))
    numbers, warning = read(bag)
    assert len(numbers) == 400 and "bag_1.db3 is missing" in warning


def test_messages_that_are_still_in_the_write_ahead_log_are_read(tmp_path):
    file = recorded(tmp_path / "bag") / "bag.db3"
    with closing(sqlite3.connect(file)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        with recorder:
            recorder.execute(
                "INSERT INTO messages (topic_id, timestamp, data)"
                " SELECT topic_id, timestamp + 4000000000, data FROM messages"
            )
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert len(read(killed)[0]) == 800


def test_with_no_zstd_the_error_says_what_to_install(tmp_path, monkeypatch):
    bag = recorded(tmp_path / "bag", mode="FILE")
    read(bag)  # rosbags is imported by now
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "needs the package zstandard" in command("convert", bag).err


def test_unpacking_leaves_no_file_behind(tmp_path, monkeypatch):
    file = next(recorded(tmp_path / "bag", mode="FILE").glob("*.zstd"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with compression.plain_file(file) as plain:
        assert plain.read_bytes().startswith(b"SQLite")
    assert list(tmp_path.iterdir()) == [file.parent]
