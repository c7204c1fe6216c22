"""Column names as people and programs write them: what each stands for, and in which unit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

from toa_localizer.formats.text.quantities import UNITS

# For each role, its names in lower case without punctuation. Those before a bar win over the rest.
_NAMES = {
    "time": "time | timestamp datetime stamp headerstamp unixtime epoch"
    " | t zeit ts elapsed elapsedtime millis micros sec secs seconds ttdoa",
    "nanoseconds": "nanosec nsec nsecs nanoseconds",
    "date": "date datum",
    "anchor": "anchor | anchorid anchorname anchoraddress anchorno beacon beaconid responder"
    " responderid anker | id name address addr mac node nodeid station label"
    " | anchorids toid addressbeacon macaddress bssid | ids anchors",
    "tag": "tag | tagid tagname tagaddress requester requesterid | fromid addresshedge",
    "range": "range | distance dist measuredrange measureddistance abstand entfernung"
    " | ranges distances measurement d r | dis disarr dists",
    "reference": "reference | referenceid referenceanchor ref refid refanchor",
    "difference": "difference | tdoa tdoameas rangedifference distancedifference timedifference"
    " | distancediff",
    "arrival": "arrival | toa timeofarrival arrivaltime",
    "variance": "variance var rangevariance",
    "sigma": "sigma std stddev rangestd",
    "valid": "valid isvalid",
    "unit": "unit units einheit",
    "frame": "frameid",
    "point": "point | pointid stop location | position label name id",
    "x": "x | posx positionx xpos xcoord px tx east easting translationx | e",
    "y": "y | posy positiony ypos ycoord py ty north northing translationy | n",
    "z": "z | posz positionz zpos zcoord pz tz height altitude elevation up translationz"
    " | alt elev h höhe hoehe hohe mountingheight",
    "latitude": "lat latitude",
    "longitude": "lon lng long longitude",
    "yaw": "yaw | theta heading psi",
    "roll": "roll",
    "pitch": "pitch",
    **{f"q{axis}": f"q{axis} orientation{axis} rotation{axis}" for axis in "xyzw"},
    **{
        f"a{axis}": f"a{axis} acc{axis} accel{axis} acceleration{axis} accelerometer{axis}"
        f" linearacceleration{axis}"
        for axis in "xyz"
    },
    **{
        f"g{axis}": f"g{axis} w{axis} gyr{axis} gyro{axis} gyroscope{axis} angularvelocity{axis}"
        for axis in "xyz"
    },
    "offset": "offset",
    "altimeter": "z height range distance dist currentdistance | altitude alt baroalt"
    " | pressure fluidpressure",
}
_ROLES = {role: [set(own.split()) for own in names.split("|")] for role, names in _NAMES.items()}
_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*(?:in )?(?!\d+\])([^\[\](){}]*?)\s*[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[ _/,.-]+|(?<=[a-z])(?=[A-Z]))([^ _/,.-]+)")
# A field of a message, as in `field.nodes0.dis`, `/uwb/nodes[0]/dis` or `nodes.0.dis`.
_PATH = re.compile(r"/?[A-Za-z_]\w*([./][\w:-]+|\[\d+\])+|/\w+")
# What radios report beside a range.
_SIGNAL = re.compile(
    r"rss|power|pwr|snr|signal|strength|qual|nlos|status|valid|std|sigma|variance|count|seq|angle"
    r"|aoa|(?<![a-z])(rx|fp|rsl|fpl|los|cir|dbm?|amp|var|err|error)(?![a-z])"
)


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str  # without the unit
    unit: str  # "" if none is given; as written if it is not one that we know

    @classmethod
    def of(cls, index: int, title: str) -> "Column":
        title = title.strip().lstrip("#%'.").strip()
        if len(title) > 200:
            return cls(index, title, title[:200], "")
        if match := _BRACKETED.fullmatch(title):
            return cls(index, title, match[1], UNITS.get(match[2].lower(), match[2]))
        if (match := _SUFFIXED.fullmatch(title)) and match[2].lower() in UNITS:
            return cls(index, title, match[1], UNITS[match[2].lower()])
        unit = UNITS[title.lower()] if title.lower() in ("millis", "micros") else ""
        return cls(index, title, title, unit)

    @cached_property
    def key(self) -> str:
        return key_of(self.name)

    @cached_property
    def is_field(self) -> bool:
        """Whether the name is the path of a field in a message."""
        return bool(_PATH.fullmatch(self.name))

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """A field's path, in which an index is a step. Other names have their numbers last."""
        if not self.is_field:
            return (re.sub(r"\d+", " ", self.name).strip(), *re.findall(r"\d+", self.name))
        path = self.name
        if path.lower().startswith("field."):  # rostopic appends the index to the array's name
            path = re.sub(r"(?<=[^\d.])(\d+)(?=\.|$)", r".\1", path.partition(".")[2])
        return tuple(re.findall(r"[^./\[\]]+", path))

    @cached_property
    def indices(self) -> tuple[str, ...]:
        return tuple(part for part in self.parts if part.isdecimal())

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The `parts` that are no indices."""
        return tuple(part for part in self.parts if not part.isdecimal())

    @property
    def leaf(self) -> str:
        """The key of the last word."""
        return key_of("".join(self.words[-1:]))

    @property
    def is_signal(self) -> bool:
        leaf = self.words[-1] if self.is_field and self.words else self.name
        return bool(_SIGNAL.search(f"{leaf} {self.unit}".lower()))

    def is_titled(self, name: str) -> bool:
        """Whether `name` is the column's whole name, with or without its unit."""
        return "*" not in name and key_of(name) in (self.key, key_of(self.title))

    def is_named(self, name: str) -> bool:
        """Whether the user may mean this column by `name`, which may be such as `nodes[].dis`.

        It may also be a list of names with commas, or a pattern such as `range_*`.
        """
        if "," in name or "*" in name:
            patterns = (re.escape(part.strip()).replace(r"\*", ".*") for part in name.split(","))
            titles = self.name, self.title
            return any(re.fullmatch(p, title, re.IGNORECASE) for p in patterns for title in titles)
        tails = (key_of("".join(self.words[k:])) for k in range(len(self.words)))
        return self.is_titled(name) or key_of(name) in tails


def key_of(name: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKC", name).lower())


def candidates(columns: Iterable[Column], role: str) -> list[Column]:
    """The columns with the best claim to `role`: by their whole names, or by their paths' ends."""
    columns = list(columns)
    fields = [column for column in columns if column.is_field and not column.indices]
    return (
        best([(column, column.key) for column in columns], role)
        or best([(column, key_of("".join(column.words[-2:]))) for column in fields], role)
        or best([(column, column.leaf) for column in fields], role)
    )


def best(keyed: list[tuple[Column, str]], role: str) -> list[Column]:
    """Among columns with a key each, those whose key has the best claim to `role`."""
    for names in _ROLES[role]:
        if found := [column for column, key in keyed if key in names]:
            return found
    return []


def is_known(column: Column) -> bool:
    return any(stands_for(own, role) for role in _ROLES for own in {column.key, column.leaf})


def words_of(name: str) -> list[str]:
    """Those of a name such as gt_posX, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def stands_for(name: str, role: str) -> bool:
    return any(key_of(name) in names for names in _ROLES[role])
