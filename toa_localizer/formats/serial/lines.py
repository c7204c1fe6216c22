"""The lines that UWB modules print, recognised by their content. One function a device."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

_N = r"-?\d{1,12}(?:\.\d{1,12})?"
_LES = re.compile(rf"(?<![\w.=])([0-9A-Fa-f]{{4}})\[({_N}),({_N}),({_N})\]=(-?\d+\.\d\d)(?!\S)")
_LEC = re.compile(rf"\bAN\d+,([0-9A-Fa-f]{{1,4}}),({_N}),({_N}),({_N}),(-?\d+\.\d\d)(?=,|\s*$)")
_MAKERFABS = re.compile(rf"from: *([0-9A-Fa-f]{{1,4}})\s+Range: *({_N}) *m\b")
_JSON_LINK = re.compile(rf'\{{ *"A" *: *"?(\w{{1,16}})"? *, *"R" *: *"?({_N})"? *[,}}]')
_MAUWB = re.compile(r"AT\+RANGE=tid:(\w+),[\w:,]{0,60}?range:\(([-\d,]{1,200})\)")
_MAUWB_IDS = re.compile(r"ancid:\(([-\d,]{1,200})\)")
_MAUWB_JSON = re.compile(r'\{ *"id" *: *(\d{1,9}) *, *"range" *: *\[([-\d, ]{1,200})\] *\}')
_QORVO = re.compile(
    r'\[mac_address=(0x[0-9A-Fa-f]+), *status="(\w+)"(?:, *distance\[cm\]=(-?\d{1,9})(?=[\],]))?'
)
_QORVO_JSON = re.compile(
    r'\{ *"Addr" *: *"(\w{1,18})" *, *"Status" *: *"(\w+)"'
    r'(?: *, *"D_cm" *: *(-?\d{1,9}) *(?=[,}]))?'
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")  # of a terminal
_UCI = re.compile(r"(# Measurement) \d+:|\b(status|mac address|distance): +(\S+)(?: (hex|cm))?")
_REYAX = re.compile(r"\+ANCHOR_RCV= ?([^,]{1,16}),\d{1,2},.{0,12},(\d{1,9}) ?cm\b")
_TREK = re.compile(r"T:(\d\d)(\d\d)(\d{5}):RR:(\w+):(\w+):(-?\d{1,12}):(-?\d{1,12}):")
_TREK_PORT = re.compile(
    r"\bmc ([0-9a-f]{2})((?: [0-9a-f]{8}){4,8}) [0-9a-f]{4} [0-9a-f]{2} \w{1,8} [at](\d{1,5}):\d",
    re.IGNORECASE,
)
# What a line of one of these devices has, even if it is damaged.
TRACES = re.compile(
    r'\]=|DIST,|Range:|RANGE=|:RR:|mac_address|"links": *\[ *\{|"Addr"|ANCHOR_RCV|\bmc [0-9a-f]{2} '
)


@dataclass(frozen=True)
class Reading:
    """What one line holds. `places` are the anchors' coordinates, where the device knows them."""

    device: str
    ranges: list[tuple[str, float, float]]
    tag: str = ""
    failed: tuple[str, ...] = ()  # the anchors that did not answer
    time_of_day: float | None = None
    places: dict[str, list[float]] = field(default_factory=dict)


class LineReader:
    """Reads one device's lines in order, as some mean something only after others."""

    def __init__(self) -> None:
        self._measurement: dict[str, str] | None = None
        self._has_raw_ranges = False

    def read(self, line: str) -> Reading | None:
        """None if the line is in no known format; a reading without ranges if it has no new one."""
        line = _COLOUR.sub("", line)
        reading = next((own for device in _DEVICES if (own := device(line))), None)
        if reading is None:
            return self._qorvo_uci(line)
        self._has_raw_ranges |= reading.device == _MAKERFABS_RAW
        is_mean = self._has_raw_ranges and reading.device == _MAKERFABS_MEAN
        return replace(reading, ranges=[]) if is_mean else reading

    def _qorvo_uci(self, line: str) -> Reading | None:
        match = _UCI.search(line)
        if match and match[1]:
            self._measurement = {}
        if not match or match[1] or (own := self._measurement) is None:
            return None
        own[match[2]] = match[3]
        if match[4] != "cm" or "mac address" not in own or not re.fullmatch(_N, match[3]):
            return None
        self._measurement, name = None, "0x" + own["mac address"].replace(":", "")
        return _in_centimetres("Qorvo UCI", [(name, own.get("status") == "Ok", match[3])])


def _in_centimetres(device: str, results: Iterable[tuple[str, bool, str]]) -> Reading | None:
    """From each anchor's name, whether it answered, and its range."""
    results = list(results)
    ranges = [(name, float(cm) / 100, 0.0) for name, good, cm in results if good and cm]
    failed = tuple(name for name, good, _ in results if not good)
    return Reading(device, ranges, failed=failed) if results else None


def _dwm1001(line: str) -> Reading | None:
    found = _LES.findall(line) if "]=" in line else _LEC.findall(line) if "DIST," in line else []
    ranges = [(name.upper(), float(metres), 0.0) for name, *_, metres in found]
    places = {name.upper(): [float(value) for value in place] for name, *place, _ in found}
    return Reading("DWM1001", ranges, places=places) if found else None


# The tag that sends over UDP prints both, and its JSON is the running mean of its other lines.
_MAKERFABS_RAW, _MAKERFABS_MEAN = "Makerfabs ESP32 UWB", "Makerfabs ESP32 UWB, JSON"


def _makerfabs(line: str) -> Reading | None:
    is_json = '"links"' in line
    found = (_JSON_LINK if is_json else _MAKERFABS).findall(line)
    ranges = [(name.upper(), float(metres), 0.0) for name, metres in found]
    return Reading(_MAKERFABS_MEAN if is_json else _MAKERFABS_RAW, ranges) if found else None


def _mauwb(line: str) -> Reading | None:
    match, mapped = _MAUWB.search(line) or _MAUWB_JSON.search(line), _MAUWB_IDS.search(line)
    if match is None or ("ancid" in line and mapped is None):
        return None
    cells = match[2].replace(" ", "").split(",")
    names = mapped[1].split(",") if mapped else [str(slot) for slot in range(len(cells))]
    if len(names) != len(cells) or not all(re.fullmatch(r"-?\d{1,9}", c) for c in cells + names):
        return None
    pairs = [(name, int(cell)) for name, cell in zip(names, cells) if name != "-1"]
    return Reading("MaUWB", [(name, cm / 100, 0.0) for name, cm in pairs if cm], match[1])


def _qorvo(line: str) -> Reading | None:
    found = _QORVO.findall(line) or _QORVO_JSON.findall(line)
    results = ((name, state in ("SUCCESS", "Ok"), cm) for name, state, cm in found)
    return _in_centimetres("Qorvo DWM3001CDK", results)


def _reyax(line: str) -> Reading | None:
    return _in_centimetres("Reyax RYUW122", ((a, True, cm) for a, cm in _REYAX.findall(line)))


def _trek1000(line: str) -> Reading | None:
    match = _TREK.search(line)
    if match is None:
        return None
    hours, minutes, milliseconds, tag, anchor, millimetres, _ = match.groups()
    time = 3600 * int(hours) + 60 * int(minutes) + int(milliseconds) / 1000
    ranges = [(anchor, int(millimetres) / 1000, 0.0)]
    return Reading("TREK1000's PC log", ranges, tag, time_of_day=time)


def _trek1000_port(line: str) -> Reading | None:
    """Its `mr` lines repeat the ranges uncorrected, and its `ma` lines are between anchors."""
    match = _TREK_PORT.search(line)
    if match is None:
        return None
    mask, cells = int(match[1], 16), enumerate(map(bytes.fromhex, match[2].split()))
    values = [(k, int.from_bytes(cell, "big", signed=True)) for k, cell in cells if mask >> k & 1]
    return Reading("TREK1000", [(str(k), mm / 1000, 0.0) for k, mm in values], match[3])


_DEVICES: tuple[Callable[[str], Reading | None], ...] = (
    _trek1000,
    _dwm1001,
    _mauwb,
    _qorvo,
    _makerfabs,
    _trek1000_port,
    _reyax,
)
