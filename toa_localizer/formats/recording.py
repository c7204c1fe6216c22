"""Any recording of ranges as one stream of messages, with its odometry merged in."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from toa_localizer.errors import LocalizerError, MissingPackageError
from toa_localizer.formats.bags.storage import is_bag
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import OdometryMessage, RangeMessage, in_rounds, log
from toa_localizer.formats.serial.lines import parse_line, read_serial_log
from toa_localizer.formats.tables.columns import key_of
from toa_localizer.formats.tables.poses import read_odometry, read_truth
from toa_localizer.formats.tables.ranges import read_range_table
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.radio.ids import IdIndex, TagFilter
from toa_localizer.radio.site import MAX_ANCHORS, Site
from toa_localizer.survey.ground_truth import Truth

Event = RangeMessage | OdometryMessage
_BANNER_LINES = 250  # that may come before a device's first range


class Recording(ExitStack):
    """A table, a serial log, a bag, or "-" for standard input. It can be read once."""

    def __init__(self, path: str, fields: RangeFields) -> None:
        super().__init__()
        self.path, self._fields = path, fields
        self.progress: Callable[[], float | None] = lambda: None
        self._bag: Any = None
        if path != "-" and is_bag(Path(path)):
            if find_spec("rosbags") is None:
                raise MissingPackageError("reading a bag", "rosbags")
            from toa_localizer.formats.bags.bag import Bag

            self._bag = Bag(Path(path))
        else:
            self._file = self.enter_context(TextFile(path))
            self.progress = self._file.progress

    def site(self) -> Site:
        """The anchors that the log itself names."""
        places: dict[str, list[float]] = {}
        if self._bag is None and self._is_serial():
            with TextFile(self.path) if Path(self.path).is_file() else ExitStack() as whole:
                # A file is searched to its end; a pipe, as far as can be held back.
                lines = whole if isinstance(whole, TextFile) else self._file.head(20)
                for _, line in lines:
                    if "]=" in line or "DIST," in line:
                        places = getattr(parse_line(line), "places", {}) | places
                    if len(places) > MAX_ANCHORS:
                        break
        if not places:
            raise LocalizerError(f"{self.path} does not say where its anchors are: give --anchors")
        if len({tuple(place) for place in places.values()}) < min(3, len(places)):
            problem = "the anchors' coordinates in the log are not set"
            raise LocalizerError(f"{self.path}: {problem}: give --anchors")
        return Site.of(dict(sorted(places.items())))

    def events(self, anchors: IdIndex | None, odometry: str = "") -> Iterator[Event]:
        """Ranges and odometry in order of time. `odometry` is a file, or a topic of the bag."""
        ranges = self.ranges(anchors)
        if not odometry:
            return ranges
        if self._bag is None or Path(odometry).is_file():
            poses = read_odometry(odometry)
        else:
            from toa_localizer.formats.bags.ranges import bag_odometry

            poses = bag_odometry(self._bag, odometry)
        return heapq.merge(poses, ranges, key=lambda event: event.time or 0.0)

    def ranges(self, anchors: IdIndex | None, by: str = "") -> Iterator[RangeMessage]:
        """`by` names a table's column whose cells become the messages' groups."""
        if by and (self._bag or self._is_serial()):
            raise LocalizerError(f"{self.path} is not a table, so it has no column {by!r}")
        messages: Iterator[RangeMessage]
        if self._bag:
            from toa_localizer.formats.bags.ranges import BagRanges

            source = BagRanges(self._bag, self._fields, anchors)
            self.progress, messages = source.progress, iter(source)
        elif self._is_serial():
            if self._fields.unit:
                log.warning("%s: the device's format fixes the unit, so none is needed", self.path)
            messages = in_rounds(read_serial_log(self._file.name, self._file))
        else:
            messages = in_rounds(read_range_table(self._file, self._fields, anchors, by))
        wanted, count = TagFilter(self._fields.tag), 0
        for message in messages:
            tag = wanted.name(message.tag)
            if tag is not None and message.ranges:
                count += 1
                yield message if tag == message.tag else message._replace(tag=tag)
        if not count:
            others = f" of tag {self._fields.tag!r}, only of {', '.join(sorted(wanted.others))}"
            raise LocalizerError(f"{self.path} holds no ranges{others if wanted.others else ''}")

    def truth(self, name: str, by: str) -> Truth:
        """`name` is a table, or a topic of the bag."""
        if self._bag is None or Path(name).is_file():
            return read_truth(name, by)
        from toa_localizer.formats.bags.truth import bag_truth

        return bag_truth(self._bag, name)

    def topics(self) -> dict[str, str]:
        """The types of a bag's topics that have messages."""
        counts = self._bag.counts if self._bag else {}
        return {channel.topic: channel.msgtype for channel, count in counts.items() if count}

    def has_column(self, name: str) -> bool:
        lines = self._file.head(_BANNER_LINES) if self._bag is None else ()
        return any(key_of(name) in key_of(line) for _, line in lines)

    def _is_serial(self) -> bool:
        return any(parse_line(line) for _, line in self._file.head(_BANNER_LINES))
