"""Reads a bag's storage file from its start, which needs no index and stops where the file does.

A recorder that is killed writes no index, and rosbags refuses such files.
"""

import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from toa_localizer.formats.bags.compression import MAX_RECORD, inflated

ROS1, MCAP, SQLITE = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")  # of a ROS 2 bag's storage files


class Channel(NamedTuple):
    topic: str
    msgtype: str
    definition: str  # "" where the bag has none


# A channel when it is declared, with no data; then each of its messages with its time in ns.
Record = tuple[Channel, int, bytes | None]


def magic_of(path: Path) -> bytes:
    """ROS1, MCAP or SQLITE if the file starts with it, and otherwise nothing."""
    with path.open("rb") as file:
        start = file.read(16)
    return next((magic for magic in (ROS1, MCAP, SQLITE) if start.startswith(magic)), b"")


def is_bag(path: Path) -> bool:
    try:
        packed = path.suffix == ".zstd" and path.name.endswith(SUFFIXES)
        return path.is_dir() or (path.is_file() and (packed or bool(magic_of(path))))
    except OSError:
        return False


def scan(path: Path) -> Iterator[Record]:
    """Raises whatever the damage causes, after yielding all that came before it."""
    magic = magic_of(path)
    if magic == SQLITE:
        yield from _sqlite(path)
        return
    with path.open("rb") as file:
        file.seek(len(magic))
        yield from (_ros1 if magic == ROS1 else _mcap)(file, {}, False)


def _take(stream: BinaryIO, size: int, partly: bool = False) -> bytes:
    data = stream.read(min(size, MAX_RECORD))
    if len(data) < size and not partly:
        raise EOFError("the file ends inside a record")
    return data


def _sized(stream: BinaryIO) -> bytes:
    return _take(stream, int.from_bytes(_take(stream, 4), "little"))


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def _ros1(stream: BinaryIO, channels: dict[Any, Any], nested: bool) -> Iterator[Record]:
    while start := stream.read(4):
        header = _ros1_fields(_take(stream, int.from_bytes(start, "little")))
        operation, size = header[b"op"][0], int.from_bytes(_take(stream, 4), "little")
        compression = header.get(b"compression", b"none").decode()
        if operation == 5 and not nested:
            if compression != "none":  # a plain chunk is read on, as its size may still be 0
                data = _take(stream, size or MAX_RECORD, partly=True)
                yield from _ros1(inflated(data, compression), channels, True)
            continue
        data = _take(stream, size)
        if operation == 7 and header[b"conn"] not in channels:
            fields = _ros1_fields(data)
            msgtype = fields[b"type"].decode().replace("/", "/msg/", 1)
            channel = Channel(
                header[b"topic"].decode(), msgtype, fields[b"message_definition"].decode()
            )
            channels[header[b"conn"]] = channel
            yield channel, 0, None
        elif operation == 2:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _mcap(stream: BinaryIO, known: dict[Any, Any], nested: bool) -> Iterator[Record]:
    while start := stream.read(9):
        operation, size = struct.unpack("<BQ", start)
        if operation == 0x0F:  # the end of the data
            return
        data = _take(stream, size, partly=operation == 6)
        body = io.BytesIO(data)
        if operation == 3:
            number, name, _, text = _take(body, 2), _sized(body), _sized(body), _sized(body)
            known["schema", number] = (name.decode(), text.decode(errors="replace"))
        elif operation == 4:
            number, schema, topic = _take(body, 2), _take(body, 2), _sized(body)
            known[number] = Channel(topic.decode(), *known.get(("schema", schema), ("", "")))
            yield known[number], 0, None
        elif operation == 5:
            yield known[data[:2]], int.from_bytes(data[6:14], "little"), data[22:]
        elif operation == 6 and not nested:
            body.seek(28)
            compression = _sized(body).decode()
            yield from _mcap(inflated(data[body.tell() + 8 :], compression), known, True)
    if not nested:
        raise EOFError("the file ends before its index")


def _sqlite(path: Path) -> Iterator[Record]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        try:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        except sqlite3.DatabaseError:
            definitions = {}
        channels = {}
        for number, topic, msgtype in database.execute("SELECT id, name, type FROM topics"):
            channels[number] = Channel(str(topic), str(msgtype), str(definitions.get(msgtype, "")))
            yield channels[number], 0, None
        query = "SELECT topic_id, timestamp, data FROM messages"
        for number, time, data in database.execute(query):
            yield channels[number], int(time), data
