"""A saved or piped log of a radio's lines, perhaps with a terminal's time before each."""

import re
from collections.abc import Iterator

from toa_localizer.formats.records import Block, Findings, Skipped
from toa_localizer.formats.serial.lines import TRACES, LineReader
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.text.times import Clock
from toa_localizer.formats.timing import RoundCounter

BANNER_LINES = 250  # that may come before a device's first range
_CLOCK = r"(?<![\w:])\d\d?:\d\d:\d\d(?:[.,]\d+)?(?![\d.]|:\w)"
_PREFIX = 100  # characters of a line in which its stamp may be
# A date and a time, also as Tera Term spells them, or a time of day; seconds since 1970, as in a
# ROS log; or a leading number.
_STAMP = re.compile(
    r"(\d{4}-\d\d-\d\d[ T_]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:\d\d)?)"
    rf"|([A-Z][a-z][a-z] +\d\d? {_CLOCK} \d{{4}})[\]: ]"
    rf"|({_CLOCK}(?: [AP]M)?)"
    r"|(?:^|\[)(\d{10}(?:\.\d+|\d{3}|\d{9})?)[\]: ,;\t]"
    r"|^\[? *(\d+\.\d+)[\]: ,;\t]"
)


def is_serial_log(file: TextFile) -> bool:
    reader = LineReader()
    return any(reader.read(line) for _, line in file.head(BANNER_LINES))


def read_serial_log(file: TextFile, rounds: RoundCounter, findings: Findings) -> Iterator[Block]:
    reader, clock, skipped, time = LineReader(), Clock(), Skipped(file.name, "lines"), None
    findings.used["unit"] = "the device's"
    for lines in file.blocks():
        block: Block = []
        for number, line in enumerate(lines.texts, lines.first):
            reading = reader.read(line)
            if reading is None:
                if TRACES.search(line):
                    skipped.add(f"line {number}: {line[:60]!r}")
                continue
            findings.format = findings.format or f"a serial log of {reading.device}"
            if line.count("]=") > len(reading.ranges) and reading.places:
                skipped.add(f"a part of line {number}")
            if reading.time_of_day is not None:
                time = round(clock.of_day(reading.time_of_day), 3)
                findings.used["time"] = "the device's"
            elif stamp := _stamp_of(line):
                try:
                    time, findings.used["time"] = clock.read(stamp), "the stamp before each line"
                except ValueError as error:
                    skipped.add(f"line {number}: {error}")
                    continue
            tag, ranges = reading.tag, [*reading.ranges, *((a, None, 0.0) for a in reading.failed)]
            if ranges:
                moment = rounds.time([(tag, own[0]) for own in ranges]) if time is None else time
                block += [(moment, tag, *own, "") for own in ranges]
        yield block
    skipped.report()


def _stamp_of(line: str) -> str:
    match = _STAMP.search(line, 0, _PREFIX)
    return match[match.lastindex or 0] if match else ""
