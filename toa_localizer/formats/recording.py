"""Any recording of ranges as one stream of messages, with the other sensors merged in."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from toa_localizer.errors import LocalizerError, MissingPackageError
from toa_localizer.formats.bags.storage import is_bag
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.arrivals import as_differences
from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import (
    AltimeterMessage,
    Block,
    Event,
    Findings,
    ImuMessage,
    OdometryMessage,
    RadioMessage,
    RecordingError,
    log,
)
from toa_localizer.formats.several_files import (
    MAX_FILES,
    combined,
    files_in,
    is_folder_of_files,
    labels_of,
)
from toa_localizer.formats.sources import BagSource, Request, TextSource
from toa_localizer.formats.tables.altimeter import read_altimeter
from toa_localizer.formats.tables.imu import read_imu
from toa_localizer.formats.tables.poses import read_odometry, read_truth
from toa_localizer.formats.text.workbook import split_sheet
from toa_localizer.formats.timing import Timing, in_rounds
from toa_localizer.localizer.clocks import in_order_of_arrival
from toa_localizer.radio.ids import IdIndex, TagFilter
from toa_localizer.radio.site import Site
from toa_localizer.survey.ground_truth import Truth


class Recording(ExitStack):
    """Text files, bags, folders of them, or "-" for standard input. It can be read once.

    `others` are files in such a folder that are no part of it.
    """

    def __init__(
        self,
        paths: str | Sequence[str],
        fields: RangeFields,
        timing: Timing | None = None,
        others: Collection[str] = (),
    ) -> None:
        super().__init__()
        given = [paths] if isinstance(paths, str) else list(dict.fromkeys(paths))
        named = " ".join(given[:3]) + (" ..." if len(given) > 3 else "")
        self.name = "standard input" if given == ["-"] else named
        self._fields, self._timing = fields, timing or Timing()
        self._found = [
            file for path in given if is_folder_of_files(path) for file in files_in(path, others)
        ]
        files = [path for path in given if not is_folder_of_files(path)] + self._found
        if len(files) > MAX_FILES:
            raise LocalizerError(f"more files than the limit of {MAX_FILES}: join them with cat")
        said: set[str] = set()
        self.sources = [self._source(path, said) for path in files]
        self._texts = [source for source in self.sources if isinstance(source, TextSource)]
        self._bags = [source.bag for source in self.sources if isinstance(source, BagSource)]

    @property
    def is_piped(self) -> bool:
        return any(source.file.pipe for source in self._texts)

    def hurry(self) -> None:
        """Hardly waits for the rest of a live round, so that poses come sooner."""
        for source in self._texts:
            source.file.is_urgent = True

    @property
    def is_live(self) -> bool:
        """Whether a radio is being read. That is known once the first range has been."""
        return any(source.file.is_live for source in self._texts)

    def age(self, time: float) -> float:
        """Seconds since the live radio's range with this stamp arrived."""
        return min(source.age(time) for source in self._texts if source.file.is_live)

    def progress(self) -> float | None:
        """The share that has been read, if the size is known."""
        shares = [source.progress() for source in self.sources]
        return None if None in shares else sum(filter(None, shares)) / len(shares)

    def site(self) -> Site:
        """The anchors that the log itself names."""
        places: dict[str, list[float]] = {}
        for source in self._texts:
            places = source.places() | places
        if not places:
            raise RecordingError(f"{self.name} does not say where its anchors are: give --anchors")
        if len({tuple(place) for place in places.values()}) < min(3, len(places)):
            problem = "the anchors' coordinates in the log are not set"
            raise RecordingError(f"{self.name}: {problem}: give --anchors")
        return Site.of(dict(sorted(places.items())))

    def events(
        self,
        anchors: IdIndex | None,
        odometry: str = "",
        altimeter: AltimeterFields | None = None,
        odometry_field: str = "",
        imu: ImuFields | None = None,
        base: str = "",
    ) -> Iterator[Event]:
        """All sensors in order of time. Each of the others is a file, or a topic of the bag.

        The IMU's readings are turned to the frame `base`.
        """
        streams: list[Iterator[Event]] = []
        if odometry and self._is_topic(odometry):
            from toa_localizer.formats.bags.ranges import bag_odometry

            streams.append(chain(*(bag_odometry(bag, odometry) for bag in self._bags)))
        elif odometry:
            streams.append(read_odometry(odometry, self._timing, odometry_field))
        if altimeter and altimeter.altimeter and self._is_topic(altimeter.altimeter):
            from toa_localizer.formats.bags.ranges import bag_altimeter

            streams.append(chain(*(bag_altimeter(bag, altimeter) for bag in self._bags)))
        elif altimeter and altimeter.altimeter:
            streams.append(read_altimeter(altimeter, self._timing))
        if imu and imu.imu:
            streams.append(self.imu_readings(imu, base))
        ranges = self.ranges(anchors)
        if not streams:
            return ranges
        if self.is_piped:
            return _checked(in_order_of_arrival(streams, _stamp_of, live=ranges))
        return _checked(in_order_of_arrival([*streams, ranges], _stamp_of))

    def imu_readings(self, imu: ImuFields, base: str = "") -> Iterator[ImuMessage]:
        if not self._is_topic(imu.imu):
            return read_imu(imu, self._timing)
        from toa_localizer.formats.bags.transforms import bag_imu

        return chain(*(bag_imu(bag, imu, base) for bag in self._bags))

    def ranges(self, anchors: IdIndex | None, by: str = "") -> Iterator[RadioMessage]:
        """`by` names a table's column whose cells become the messages' groups."""
        wanted, count = TagFilter(self._fields.tag), 0
        with _as_recording_errors():
            if len(self.sources) == 1:
                messages = self.sources[0].messages(
                    Request(self._fields, self._timing, anchors, by)
                )
            else:
                messages = in_rounds(self.blocks(anchors, by))
            for message in messages:
                tag = wanted.name(message.tag)
                if tag is not None and message[2]:
                    count += 1
                    yield message if tag == message.tag else message._replace(tag=tag)
        if not count:
            others = f" of tag {self._fields.tag!r}, only of {', '.join(sorted(wanted.others))}"
            raise self.holds_nothing(others if wanted.others else "")

    def holds_nothing(self, detail: str = "") -> RecordingError:
        refusal = next(filter(None, (source.findings.refusal for source in self.sources)), "")
        problem = f": {refusal}" if refusal and not detail else f" holds no ranges{detail}"
        return RecordingError(self.name + problem)

    def blocks(
        self, anchors: IdIndex | None, by: str = "", in_order: bool = True
    ) -> Iterator[Block]:
        """Every tag's ranges or differences, the failed ones too."""
        request = Request(self._fields, self._timing, anchors, by, "", in_order)
        blocks = self._combined(request) if self.sources[1:] else self.sources[0].blocks(request)
        return as_differences(blocks, self.sources[0].findings)

    def truth(self, name: str, by: str, field: str = "", map_frame: str = "map") -> Truth:
        """`name` is a table, or a topic or a frame of the bag."""
        if not self._is_topic(name):
            return read_truth(name, by, self._timing, field)
        from toa_localizer.formats.bags.truth import bag_truth

        return bag_truth(self._bags, name, map_frame)

    def mounts(self, base: str, tag_frame: str) -> dict[str, Any] | None:
        """The places of a bag's tags in the frame `base`, if its static transforms have them."""
        from toa_localizer.formats.bags.transforms import bag_mounts

        return bag_mounts(self._bags, self._fields, base, tag_frame)

    def topics(self) -> dict[str, str]:
        """The types of a bag's topics that have messages."""
        return {c.topic: c.msgtype for bag in self._bags for c, n in bag.counts.items() if n}

    def has_column(self, name: str) -> bool:
        return any(source.has_column(name) for source in self._texts)

    def _combined(self, request: Request) -> Iterator[Block]:
        anchors = request.anchors
        files, refused = [], []
        for source, label in zip(self.sources, labels_of([s.path for s in self.sources], anchors)):
            try:
                blocks = filter(None, source.blocks(request._replace(label=label)))
                files.append((next(blocks), blocks))
            except StopIteration:
                refused.append(f"{source.path} holds no ranges")
            except LocalizerError as error:
                if source.path not in self._found:
                    raise
                refused.append(str(error))
        for problem in refused:
            log.warning("passing over a file: %s", problem)
        return combined(files)

    def _is_topic(self, name: str) -> bool:
        return bool(self._bags) and not Path(split_sheet(name)[0]).is_file()

    def _source(self, path: str, said: set[str]) -> TextSource | BagSource:
        findings = Findings("standard input" if path == "-" else path, said)
        if path != "-" and is_bag(Path(path)):
            return BagSource(path, findings)
        return TextSource(path, findings, self)


@contextmanager
def _as_recording_errors() -> Iterator[None]:
    try:
        yield
    except MissingPackageError:
        raise
    except LocalizerError as error:
        raise RecordingError(str(error)) from None


def _stamp_of(event: Event) -> float:
    return round(event.time, 6)


def _checked(events: Iterator[Event]) -> Iterator[Event]:
    """The `events`, and at their end a warning of each sensor whose times miss the ranges'."""
    sensors: dict[type, str] = {
        OdometryMessage: "odometry",
        AltimeterMessage: "altimeter",
        ImuMessage: "IMU",
    }
    spans, radios = {kind: [inf, -inf] for kind in sensors}, [inf, -inf]
    for event in events:
        span = spans.get(type(event), radios)
        span[:] = min(span[0], event.time), max(span[1], event.time)
        yield event
    start, end = radios
    for sensor, (first, last) in zip(sensors.values(), spans.values()):
        if first < inf and (last < start or end < first):
            text = f"the {sensor} (%.1f to %.1f s) is not in time with the ranges (%.1f to %.1f s)"
            log.warning(f"{text}: put them on one clock", first, last, start, end)
