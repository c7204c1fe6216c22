"""Column names as people write them: what each stands for, and in which unit."""

import re
from dataclasses import dataclass

from toa_localizer.formats.text.quantities import UNITS

# For each role, its names in lower case without punctuation. Those before a bar win over the rest.
_ROLES = {
    "time": "time | timestamp datetime stamp fieldheaderstamp headerstamp unixtime epoch"
    " | t zeit ts elapsed elapsedtime millis micros sec secs seconds",
    "nanoseconds": "nanosec nsec nsecs nanoseconds",
    "date": "date datum",
    "anchor": "anchor | anchorid anchorname anchoraddress anchorno beacon beaconid responder"
    " responderid anker | id name address addr mac node nodeid station label",
    "tag": "tag | tagid tagname tagaddress requester requesterid",
    "range": "range | distance dist measuredrange measureddistance abstand entfernung"
    " | ranges distances measurement d r",
    "variance": "variance var rangevariance",
    "sigma": "sigma std stddev rangestd",
    "valid": "valid isvalid",
    "point": "point | pointid stop location | position label name id",
    "x": "x | posx positionx xpos xcoord px tx east easting",
    "y": "y | posy positiony ypos ycoord py ty north northing",
    "z": "z | posz positionz zpos zcoord pz tz height altitude elevation up",
    "yaw": "yaw | theta heading psi",
    "qx": "qx orientationx",
    "qy": "qy orientationy",
    "qz": "qz orientationz",
    "qw": "qw orientationw",
    "offset": "offset",
}
_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*(?:in )?([^\[\](){}]*?)\s*[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[ _/,.-]+|(?<=[a-z])(?=[A-Z]))([^ _/,.-]+)")


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str  # without the unit
    unit: str  # "" if none is given; as written if it is not one that we know

    @classmethod
    def of(cls, index: int, title: str) -> "Column":
        title = title.strip().lstrip("#%'").strip()
        if len(title) > 200:
            return cls(index, title, title, "")
        if match := _BRACKETED.fullmatch(title):
            return cls(index, title, match[1], UNITS.get(match[2].lower(), match[2]))
        if (match := _SUFFIXED.fullmatch(title)) and match[2].lower() in UNITS:
            return cls(index, title, match[1], UNITS[match[2].lower()])
        unit = UNITS[title.lower()] if title.lower() in ("millis", "micros") else ""
        return cls(index, title, title, unit)

    @property
    def key(self) -> str:
        return key_of(self.name)


def key_of(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def candidates(columns: list[Column], role: str) -> list[Column]:
    """The columns with the best claim to `role`."""
    for names in _ROLES[role].split("|"):
        if found := [column for column in columns if column.key in names.split()]:
            return found
    return []
