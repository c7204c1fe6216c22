"""A ROS 1 or ROS 2 bag as channels and raw messages, whole or cut short."""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Reader1
from rosbags.rosbag2 import Reader as Reader2

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.compression import plain_file, plain_message
from toa_localizer.formats.bags.metadata import read_metadata
from toa_localizer.formats.bags.storage import ROS1, SUFFIXES, Channel, Record, magic_of, scan
from toa_localizer.formats.records import log
from toa_localizer.radio.ids import natural

# rosbags holds a ROS 1 bag's whole index in memory, so larger ones are read from the start.
_INDEXED_ROS1 = 32 << 20


class Bag:
    """Reads each storage file by its index through rosbags, or else from its start.

    rosbags never gets the folder: it drops a topic whose QoS differs between metadata and storage.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ros1 = path.is_file() and magic_of(path) == ROS1
        self.counts: Counter[Channel] = Counter()
        self._damage: list[str] = []
        self._indexed: dict[Path, bool] = {}
        for file in self._files():
            with plain_file(file) as plain:
                counts = self._index_counts(plain)
                self._indexed[file] = any(counts.values())
                if self._indexed[file]:
                    self.counts.update(counts)
                    continue
                for channel, _, data in self._scan(plain):
                    self.counts[channel] += data is not None
        if not self.counts:
            raise LocalizerError(f"{path}: not a bag, or one that ends before its first message")
        self._warned = False
        self._warn()

    def messages(self, channels: Collection[Channel]) -> Iterator[tuple[Channel, float, bytes]]:
        """The channels' messages, each with its time of recording in seconds."""
        for file, indexed in self._indexed.items():
            with plain_file(file) as plain:
                for channel, time, data in self._records(plain, indexed, channels):
                    yield channel, round(time / 1e9, 6), data if self.ros1 else plain_message(data)
        self._warn()

    def _files(self) -> list[Path]:
        if not self.path.is_dir():
            return [self.path]
        # Where a file is there plain and compressed, the recorder ended while it compressed it.
        found = [file for file in sorted(self.path.iterdir()) if file.name.endswith(SUFFIXES)]
        files = {_plain_name(file): file for file in reversed(found) if file.is_file()}
        metadata = read_metadata(self.path)
        listed = [_plain_name(file) for file in metadata.files] if metadata else []
        if metadata is None:
            self._damage.append("its metadata cannot be read")
        elif any(name in files for name in listed):
            self._damage += [f"{name} is missing" for name in listed if name not in files]
            return [files[name] for name in listed if name in files]
        return [files[name] for name in sorted(files, key=natural)]

    def _index_counts(self, file: Path) -> Counter[Channel]:
        counts: Counter[Channel] = Counter()
        large = self.ros1 and file.stat().st_size > _INDEXED_ROS1
        if large or Path(f"{file}-wal").exists():  # rosbags passes over SQLite's write-ahead log
            return counts
        try:
            with self._reader(file) as reader:
                for connection in reader.connections:
                    counts[_channel(connection)] += connection.msgcount
        except Exception:  # of many kinds, and also for a sound ROS 2 bag that lacks a definition
            self._damage += ["its index cannot be read"] * self.ros1
            counts.clear()
        return counts

    def _records(
        self, file: Path, indexed: bool, channels: Collection[Channel]
    ) -> Iterator[tuple[Channel, int, bytes]]:
        done = 0
        if indexed:
            try:
                with self._reader(file) as reader:
                    chosen = [c for c in reader.connections if _channel(c) in channels]
                    names = {c.id: _channel(c) for c in chosen}
                    for connection, time, data in reader.messages(chosen) if chosen else ():
                        done += 1
                        yield names[connection.id], time, data
                return
            except Exception:
                self._damage.append("a part of it cannot be read")
        topics = {channel.topic: channel for channel in channels}
        wanted = ((c, t, data) for c, t, data in self._scan(file) if data and c.topic in topics)
        for channel, time, data in islice(wanted, done, None):
            yield topics[channel.topic], time, data

    def _reader(self, file: Path) -> Any:
        return Reader1(file) if self.ros1 else Reader2(file)

    def _scan(self, file: Path) -> Iterator[Record]:
        try:
            yield from scan(file)
        except LocalizerError:
            raise
        except Exception:
            self._damage.append(f"{file.name} ends early")

    def _warn(self) -> None:
        if self._damage and not self._warned:
            text = "%s is cut short or damaged (%s): using what it holds"
            log.warning(text, self.path, self._damage[0])
            self._warned = True


def _plain_name(file: Path) -> str:
    return file.name.removesuffix(".zstd")


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)
