"""A ROS 1 or ROS 2 bag as channels and raw messages, whole or cut short."""

import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Reader1
from rosbags.rosbag2 import Reader as Reader2

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.storage import ROS1, Channel, Record, magic_of, scan
from toa_localizer.formats.records import log

# rosbags holds a ROS 1 bag's whole index in memory, so larger ones are read from the start.
_INDEXED_ROS1 = 32 << 20


class Bag:
    """Reads through rosbags, and through `bag_scan` what rosbags cannot read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ros1 = path.is_file() and magic_of(path) == ROS1
        self.counts: dict[Channel, int] = {}
        large = self.ros1 and path.stat().st_size > _INDEXED_ROS1
        self._indexed, self._warned = not large, False
        if self._indexed:
            try:
                with self._reader() as reader:
                    for connection in reader.connections:
                        channel = _channel(connection)
                        self.counts[channel] = self.counts.get(channel, 0) + connection.msgcount
                return
            except Exception:  # a damaged file makes rosbags raise errors of many kinds
                self._indexed, self.counts = False, {}
        for channel, _, data in self._scan():
            self.counts[channel] = self.counts.get(channel, 0) + (data is not None)
        if not self.counts:
            raise LocalizerError(f"{path}: not a bag, or one that ends before its first message")
        if not large:
            self._warn("its metadata or its index cannot be read")

    def messages(self, channels: Collection[Channel]) -> Iterator[tuple[Channel, float, bytes]]:
        """The channels' messages, each with its time of recording in seconds."""
        done = 0
        if self._indexed:
            try:
                with self._reader() as reader:
                    chosen = {c.id: c for c in reader.connections if _channel(c) in channels}
                    names = {number: _channel(c) for number, c in chosen.items()}
                    for connection, time, data in reader.messages(list(chosen.values())):
                        done += 1
                        yield names[connection.id], round(time / 1e9, 6), data
                return
            except Exception:
                self._warn("a part of it cannot be read")
        topics = {channel.topic: channel for channel in channels}
        scanned = ((c, t, data) for c, t, data in self._scan() if data and c.topic in topics)
        for channel, time, data in islice(scanned, done, None):
            yield topics[channel.topic], round(time / 1e9, 6), data

    def _reader(self) -> Any:
        return Reader1(self.path) if self.ros1 else Reader2(self.path)

    def _scan(self) -> Iterator[Record]:
        files = [self.path]
        if self.path.is_dir():
            files = [file for file in self.path.iterdir() if file.suffix in (".db3", ".mcap")]
        for file in sorted(files, key=lambda f: [int(n) for n in re.findall(r"\d{1,9}", f.stem)]):
            try:
                yield from scan(file)
            except Exception:
                self._warn(f"{file.name} ends early")

    def _warn(self, cause: str) -> None:
        if not self._warned:
            log.warning("%s is cut short or damaged (%s): using what it holds", self.path, cause)
        self._warned = True


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)
