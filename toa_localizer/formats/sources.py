"""One file of a recording: text or a bag."""

from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from math import inf
from pathlib import Path
from typing import NamedTuple

from toa_localizer.errors import LocalizerError, MissingPackageError
from toa_localizer.formats.messages.arrivals import as_differences
from toa_localizer.formats.ordering import in_order
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import Block, Findings, RadioMessage, log
from toa_localizer.formats.serial.lines import LineReader
from toa_localizer.formats.serial.log import BANNER_LINES, is_serial_log, read_serial_log
from toa_localizer.formats.tables.columns import key_of
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.radios.layouts import Layouts
from toa_localizer.formats.tables.radios.ranges import read_range_table
from toa_localizer.formats.text.read_ahead import batches
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.timing import RoundCounter, Timing, in_rounds, unrounded
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.site import MAX_ANCHORS

_BLOCK = 256  # messages
_PAUSE = 0.25  # seconds of silence after which a pipe's rows are judged as they are


class Request(NamedTuple):
    """How to read a file. `label` is the anchor that its name stands for, among several files."""

    fields: RangeFields
    timing: Timing
    anchors: IdIndex | None
    by: str = ""
    label: str = ""
    in_order: bool = True


class TextSource:
    """A table, a serial log, JSON or an export. It can be read once."""

    def __init__(self, path: str, findings: Findings, stack: ExitStack) -> None:
        self.path, self.findings = path, findings
        self.file = stack.enter_context(TextFile(path, recording=True))
        self.progress = self.file.progress
        self._is_file = path != "-" and not self.file.pipe
        self._newest = -inf  # the stamp of the last range that has come

    def age(self, time: float) -> float:
        """Seconds since a live radio's range with this stamp arrived, or should have.

        After a stall further up the pipe, old ranges arrive together with new ones.
        """
        assert self.file.pipe
        return self.file.pipe.age + max(self._newest - time, 0.0)

    def messages(self, request: Request) -> Iterator[RadioMessage]:
        is_idle = self.file.is_idle
        return in_rounds(as_differences(self.blocks(request), self.findings, is_idle), is_idle)

    def blocks(self, request: Request) -> Iterator[Block]:
        def again() -> Iterator[Block]:
            with TextFile(self.path, recording=True) as file:
                yield from _read(file, request, Findings(file.name))

        blocks = _read(self.file, request, self.findings)
        if self.file.is_live:
            blocks = _kept_on_error(blocks)
        elif request.in_order:
            reread = again if self._is_file else None
            blocks = in_order(blocks, reread, lambda: self.file.is_idle(_PAUSE), self.findings)
        return map(self._noted, unrounded(blocks, request.timing, self.findings))

    def _noted(self, block: Block) -> Block:
        self._newest = block[-1][0] if block else self._newest
        return block

    def places(self) -> dict[str, list[float]]:
        """The anchors' coordinates, where the device prints them."""
        places: dict[str, list[float]] = {}
        while not is_serial_log(self.file) and _may_show_more(self.file) and self.file.wait():
            pass
        if not self.file.head(1):
            raise LocalizerError(f"{self.file.name} is empty")
        with TextFile(self.path) if self._is_file else ExitStack() as whole:
            # A file is searched to its end; a pipe, as far as it has come.
            lines = whole if isinstance(whole, TextFile) else self.file.head(BANNER_LINES)
            reader = LineReader()
            for _, line in lines if is_serial_log(self.file) else ():
                if "]=" in line or "DIST," in line:
                    places = getattr(reader.read(line), "places", {}) | places
                if len(places) > MAX_ANCHORS:
                    break
        return places

    def has_column(self, name: str) -> bool:
        return any(key_of(name) in key_of(line) for _, line in self.file.head(BANNER_LINES))


def _read(file: TextFile, request: Request, findings: Findings) -> Iterator[Block]:
    fields, timing, anchors, by, label, _ = request
    rounds, layouts = RoundCounter(file, timing, findings), Layouts(fields, anchors, by, label)
    while not is_serial_log(file):
        # A live pipe is read as soon as it has shown its format, and a row or two.
        patient = _may_show_more(file)
        try:
            table = open_table(file, layouts.wanted, findings)
            if len(table.sample) > 1 or not patient or not file.wait():
                return rounds.by_arrival(
                    read_range_table(table, layouts, fields, timing, by, rounds)
                )
        except LocalizerError:
            if not patient or not file.wait():
                raise
    if by:
        raise LocalizerError(f"{file.name} is not a table, so it has no column {by!r}")
    named = [name for name in fields.specs() if name.endswith("_field") and getattr(fields, name)]
    if named:
        raise LocalizerError(f"{file.name} is a serial log, so {named[0]} has no use: leave it out")
    if fields.unit:
        findings.say("the device's format fixes the unit, so none is needed")
    findings.format = ""
    return rounds.by_arrival(read_serial_log(file, rounds, findings))


def _may_show_more(file: TextFile) -> bool:
    """Whether a live pipe is still within the lines that may come before its first range."""
    return len(file.head(BANNER_LINES)) < BANNER_LINES and file.is_live


def _kept_on_error(blocks: Iterator[Block]) -> Iterator[Block]:
    """A live recording cannot be made again, so a fault ends it, and what came before is kept."""
    count = 0
    try:
        for block in blocks:
            count += len(block)
            yield block
    except LocalizerError as error:
        if not count:
            raise
        log.error("error: %s; the recording ends here", error)


class BagSource:
    def __init__(self, path: str, findings: Findings) -> None:
        if find_spec("rosbags") is None:
            raise MissingPackageError("reading a bag", "rosbags")
        from toa_localizer.formats.bags.bag import Bag

        self.path, self.findings, self.bag = path, findings, Bag(Path(path))
        self.progress = lambda: 0.0

    def messages(self, request: Request) -> Iterator[RadioMessage]:
        from toa_localizer.formats.bags.ranges import BagRanges

        if request.by:
            raise LocalizerError(f"{self.path} is not a table, so it has no column {request.by!r}")
        if request.timing != Timing():
            self.findings.say("a bag has its own times, so the options for them have no use")
        source = BagRanges(self.bag, request.fields, request.anchors, self.findings)
        self.progress = source.progress
        return iter(source)

    def blocks(self, request: Request) -> Iterator[Block]:
        for some in batches(self.messages(request), _BLOCK):
            yield [entry for message in some for entry in message.entries()]
