"""The lines that UWB modules print, recognised by their content. One function a device."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from toa_localizer.formats.records import RangeMessage, Skipped
from toa_localizer.formats.text.text_file import Line, without_colours
from toa_localizer.formats.text.times import Clock

_N = r"-?\d{1,12}(?:\.\d{1,12})?"
_LES = re.compile(rf"(?<![\w.=])([0-9A-Fa-f]{{4}})\[({_N}),({_N}),({_N})\]=(-?\d+\.\d\d)(?!\S)")
_LEC = re.compile(rf"\bAN\d+,([0-9A-Fa-f]{{1,4}}),({_N}),({_N}),({_N}),(-?\d+\.\d\d)(?=,|\s*$)")
_MAKERFABS = re.compile(rf"from: *([0-9A-Fa-f]{{1,4}})\s+Range: *({_N}) *m\b")
_JSON_LINK = re.compile(rf'\{{ *"A" *: *"?(\w{{1,16}})"? *, *"R" *: *"?({_N})"? *[,}}]')
_MAUWB = re.compile(r"AT\+RANGE=tid:(\w+),[\w:,]{0,60}?range:\(([-\d,]{1,200})\)")
_MAUWB_IDS = re.compile(r"ancid:\(([-\d,]{1,200})\)")
_QORVO = re.compile(
    r'\[mac_address=(0x[0-9A-Fa-f]+), *status="(\w+)"(?:, *distance\[cm\]=(-?\d{1,9})(?=[\],]))?'
)
_TREK = re.compile(r"T:(\d\d)(\d\d)(\d{5}):RR:(\w+):(\w+):(-?\d{1,12}):(-?\d{1,12}):")
# What a terminal puts before each line, such as "[2024-03-31 14:05:09.512]" or "14:05:09.512 ->".
_STAMP = re.compile(r"\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d[.,]\d+|\d{10}\.\d+)[\]: ,;\t]")


@dataclass(frozen=True)
class Reading:
    """What one line holds. `places` are the anchors' coordinates, where the device knows them."""

    ranges: list[tuple[str, float, float]]
    tag: str = ""
    time_of_day: float | None = None
    places: dict[str, list[float]] = field(default_factory=dict)


def parse_line(line: str) -> Reading | None:
    """None if the line is in no known format; a reading without ranges if all of them failed."""
    line = without_colours(line)
    return next((reading for device in _DEVICES if (reading := device(line))), None)


def read_serial_log(name: str, lines: Iterable[Line]) -> Iterator[RangeMessage]:
    clock, skipped, time = Clock(), Skipped(name, "lines"), None
    for number, line in lines:
        reading = parse_line(line)
        if reading is None:
            if re.search(r"\]=|DIST,|Range:|RANGE=|:RR:|mac_address|\"links\": *\[ *\{", line):
                skipped.add(f"line {number}: {line[:60]!r}")
            continue
        if line.count("]=") > len(reading.ranges) and reading.places:
            skipped.add(f"a part of line {number}")
        if reading.time_of_day is not None:
            time = round(clock.of_day(reading.time_of_day), 3)
        elif stamp := _STAMP.match(line):
            try:
                time = clock.read(stamp[1])
            except ValueError as error:
                skipped.add(f"line {number}: {error}")
                continue
        yield RangeMessage(time, reading.tag, reading.ranges)
    skipped.report()


def _dwm1001(line: str) -> Reading | None:
    found = _LES.findall(line) if "]=" in line else _LEC.findall(line) if "DIST," in line else []
    ranges = [(name.upper(), float(metres), 0.0) for name, *_, metres in found]
    places = {name.upper(): [float(value) for value in place] for name, *place, _ in found}
    return Reading(ranges, places=places) if found else None


def _makerfabs(line: str) -> Reading | None:
    found = _JSON_LINK.findall(line) if '"links"' in line else _MAKERFABS.findall(line)
    ranges = [(name.upper(), float(metres), 0.0) for name, metres in found]
    return Reading(ranges) if found else None


def _mauwb(line: str) -> Reading | None:
    match, mapped = _MAUWB.search(line), _MAUWB_IDS.search(line)
    if match is None or ("ancid" in line and mapped is None):
        return None
    cells = match[2].split(",")
    names = mapped[1].split(",") if mapped else [str(slot) for slot in range(len(cells))]
    if len(names) != len(cells) or not all(re.fullmatch(r"-?\d{1,9}", c) for c in cells + names):
        return None
    pairs = [(name, int(cell)) for name, cell in zip(names, cells) if name != "-1"]
    return Reading([(name, cm / 100, 0.0) for name, cm in pairs if cm], match[1])


def _qorvo(line: str) -> Reading | None:
    found = _QORVO.findall(line)
    ranges = [(name, int(cm) / 100, 0.0) for name, state, cm in found if state == "SUCCESS" and cm]
    return Reading(ranges) if found else None


def _trek1000(line: str) -> Reading | None:
    match = _TREK.search(line)
    if match is None:
        return None
    hours, minutes, milliseconds, tag, anchor, millimetres, _ = match.groups()
    time = 3600 * int(hours) + 60 * int(minutes) + int(milliseconds) / 1000
    return Reading([(anchor, int(millimetres) / 1000, 0.0)], tag, time)


_DEVICES: tuple[Callable[[str], Reading | None], ...] = (
    _trek1000,
    _dwm1001,
    _mauwb,
    _qorvo,
    _makerfabs,
)
