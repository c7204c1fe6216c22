"""Finds the ranges, the odometry and the altimeter in a bag."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.message_types import ODOMETRY_TYPE, BagType
from toa_localizer.formats.bags.storage import Channel
from toa_localizer.formats.messages.altimeter import AltimeterFields, altimeter_reader
from toa_localizer.formats.messages.readers import (
    ANTENNAS_SHOWN,
    Reader,
    frame_of,
    has_antennas,
    odometry_of,
    reader_for,
)
from toa_localizer.formats.messages.topics import matching, origins
from toa_localizer.formats.range_fields import (
    RangeFields,
    fields_for,
    listed,
    names_anchors,
    unsynchronized,
)
from toa_localizer.formats.records import (
    AltimeterMessage,
    Findings,
    OdometryMessage,
    RadioMessage,
    Skipped,
    silenced,
)
from toa_localizer.radio.ids import IdIndex

_NO_RANGES = ("rosgraph_msgs", "rcl_interfaces", "tf2_msgs", "tf", "diagnostic_msgs", "nav_msgs")
T = TypeVar("T")


class BagRanges:
    """The range messages of the topics that `fields` name, or of those that plainly hold ranges."""

    def __init__(
        self, bag: Bag, fields: RangeFields, anchors: IdIndex | None, findings: Findings
    ) -> None:
        self._bag, self._done, topics = bag, 0, {c: n for c, n in bag.counts.items() if n}
        findings.format = f"a ROS {1 if bag.ros1 else 2} bag"
        findings.passed_over = [f"{c.topic} ({c.msgtype}, {n})" for c, n in topics.items()]
        self._refusal = ""
        found = self._candidates(fields)
        # A type that names its anchors is surely UWB; a bare number or a Range may be a sonar.
        named = {c: f for c, f in found.items() if names_anchors(f[1])}
        if not fields.topic:
            # Where a bag has both, ranges come first.
            named = {c: f for c, f in named.items() if f[1].kind == "range"} or named
            found = named or {c: f for c, f in found.items() if _has_siblings(c, found)}
            if len({c.topic for c in named}) > 1 or len({c.msgtype for c in found}) > 1:
                raise self._listing(
                    "several topics may hold the ranges: choose with --topic", found
                )
        if not found and self._refusal:
            raise LocalizerError(f"{bag.path}: {self._refusal}")
        if not found:
            advice = "name them with --topic, --anchor-field and --range-field"
            raise self._listing(f"found no ranges: {advice}", self._eligible(fields.topic))
        names = origins({c.topic for c in found}, fields.topic, anchors, fields.tag, bool(named))
        self._readers: dict[Channel, tuple[BagType, Reader]] = {
            c: (kind, reader_for(c.msgtype, own, c.topic, names[c.topic], findings))
            for c, (kind, own) in found.items()
            if c.topic in names
        }
        findings.passed_over = [
            text for c, text in zip(topics, findings.passed_over) if c not in self._readers
        ]
        for channel in list(self._readers)[:1]:
            _describe(findings, list(self._readers), found[channel][1])
        uncertain = {c: own for c, own in self._readers.items() if has_antennas(c.msgtype)}
        with silenced():
            deque(islice(decoded(bag, uncertain), ANTENNAS_SHOWN), 0)

    def __iter__(self) -> Iterator[RadioMessage]:
        for messages in decoded(self._bag, self._readers):
            self._done += 1
            yield from messages

    def frames(self) -> Iterator[tuple[str, str]]:
        """The tag and the frame of each message."""

        def with_frame(read: Reader) -> Callable[[Any, float], list[tuple[str, str]]]:
            return lambda message, time: [
                (own.tag, frame_of(message)) for own in read(message, time)
            ]

        readers = {c: (kind, with_frame(read)) for c, (kind, read) in self._readers.items()}
        return chain.from_iterable(decoded(self._bag, readers))

    def progress(self) -> float:
        return self._done / max(sum(self._bag.counts[channel] for channel in self._readers), 1)

    def _eligible(self, pattern: str) -> list[Channel]:
        channels = [channel for channel, count in self._bag.counts.items() if count]
        if not pattern:
            return [c for c in channels if c.msgtype.partition("/")[0] not in _NO_RANGES]
        topics = matching(pattern, (channel.topic for channel in channels))
        if not topics:
            raise self._listing(f"no topic matches {pattern!r}", self._eligible(""))
        return [channel for channel in channels if channel.topic in topics]

    def _candidates(self, fields: RangeFields) -> dict[Channel, tuple[BagType, RangeFields]]:
        found = {}
        for channel in self._eligible(fields.topic):
            try:
                kind = BagType(channel, self._bag.ros1)
                self._refusal = unsynchronized(channel.msgtype, kind.paths) or self._refusal
                if own := fields_for(channel.msgtype, kind.paths, fields):
                    found[channel] = kind, own
            except LocalizerError as error:
                if fields.topic:
                    raise LocalizerError(f"{self._bag.path}: {channel.topic}: {error}") from None
        return found

    def _listing(self, problem: str, channels: Any) -> LocalizerError:
        lines = [f"{self._bag.path}: {problem}"]
        for channel in list(channels)[:40]:
            try:
                paths = listed(BagType(channel, self._bag.ros1).paths)
            except LocalizerError as error:
                paths = str(error)
            lines.append(f"  {channel.topic} ({channel.msgtype}): {paths}")
        return LocalizerError("\n".join(lines))


def _describe(findings: Findings, channels: list[Channel], fields: RangeFields) -> None:
    slots = "[]" in fields.value_field
    is_paired = fields.kind == "difference"
    others = {
        role: getattr(fields, f"{role}_field") for role in ("tag", "valid", "variance", "sigma")
    }
    findings.used |= {
        "topic": ", ".join(channel.topic for channel in channels) + f" ({channels[0].msgtype})",
        "time": "the header's stamp, or else the time of recording",
        "anchor": fields.anchor_field
        or ("by each range's index" if slots else "the topic or frame"),
        **({"reference": fields.reference_field or "the lowest id"} if is_paired else {}),
        fields.kind: fields.value_field,
        **{role: path for role, path in others.items() if path},
        "unit": fields.unit or ("s" if fields.kind == "arrival" else "m"),
    }


def channels_of(bag: Bag, topic: str, msgtype: str, what: str) -> list[Channel]:
    """Those of a `topic` with this type. If there is none, the error says `what` was wanted."""
    channels = [channel for channel in bag.counts if channel.msgtype == msgtype]
    chosen = [channel for channel in channels if channel.topic.lstrip("/") == topic.lstrip("/")]
    if not chosen:
        others = ", ".join(channel.topic for channel in channels) or "none"
        problem = f"{topic!r} is neither a file nor {what} of the bag, which has {others}"
        raise LocalizerError(f"{bag.path}: {problem}")
    return chosen


def bag_odometry(bag: Bag, topic: str) -> Iterator[OdometryMessage]:
    chosen = channels_of(bag, topic, ODOMETRY_TYPE, "an odometry topic")
    return decoded(bag, {c: (BagType(c, bag.ros1), odometry_of) for c in chosen})


def bag_altimeter(bag: Bag, fields: AltimeterFields) -> Iterator[AltimeterMessage]:
    chosen = [c for c in bag.counts if c.topic.lstrip("/") == fields.altimeter.lstrip("/")]
    if not chosen:
        others = ", ".join(sorted({channel.topic for channel in bag.counts})[:40])
        problem = (
            f"{fields.altimeter!r} is neither a file nor a topic of the bag, which has {others}"
        )
        raise LocalizerError(f"{bag.path}: {problem}")
    kinds = {channel: BagType(channel, bag.ros1) for channel in chosen}
    return decoded(
        bag,
        {c: (kind, altimeter_reader(c.msgtype, kind.paths, fields)) for c, kind in kinds.items()},
    )


def _has_siblings(channel: Channel, channels: Any) -> bool:
    """Whether there are as many topics of the channel's type as a position needs anchors."""
    return sum(other.msgtype == channel.msgtype for other in channels) >= 3


def decoded(
    bag: Bag, readers: dict[Channel, tuple[BagType, Callable[[Any, float], T]]]
) -> Iterator[T]:
    skipped = Skipped(str(bag.path), "messages")
    for channel, time, data in bag.messages(readers) if readers else ():
        kind, read = readers[channel]
        try:
            result = read(kind.decode(data), time)
        except LocalizerError:
            raise
        except Exception as error:  # damaged data makes rosbags raise errors of many kinds
            skipped.add(f"{channel.topic} at {time:.3f} s ({type(error).__name__})")
            continue
        yield result
    skipped.report()
