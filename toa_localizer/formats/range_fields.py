"""Where a driver's messages, or a table's columns, keep their ranges or time differences."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.quantities import PER_SECOND
from toa_localizer.radio.levels import NOT_SYNCHRONIZED
from toa_localizer.radio.settings import SettingGroup, setting

_KINDS = ("range", "difference", "arrival")


@dataclass(frozen=True)
class RangeFields(SettingGroup):
    """Fields are paths such as `nodes[].dis`. Known message types need none of them."""

    topic: str = setting(
        "",
        "The topic of the ranges; `*`, `{anchor}` and `{tag}` match parts of several. The node's"
        " default is `ranges`; the command finds it.",
    )
    anchor_field: str = setting(
        "", "The field of the anchor's id; otherwise the array's index, the topic or the frame."
    )
    range_field: str = setting("", "The field of the range. In a table, also a list or a pattern.")
    tag_field: str = setting("", "The field of the tag's id.")
    valid_field: str = setting("", "A field that is false or 0 where the range has failed.")
    unit: str = setting(
        "",
        "The unit, where the format leaves it open. Times are for differences and arrivals.",
        choices=("m", "cm", "mm", "s", "ns", "ps", "ticks"),
    )
    tag: str = setting("", "Use this tag's ranges only. Ranges without a tag are taken as its.")
    variance_field: str = setting("", "The field of the range's variance.")
    sigma_field: str = setting("", "The field of the range's standard deviation.")
    difference_field: str = setting(
        "", "The field of a time difference: the distance to the anchor less that to the reference."
    )
    reference_field: str = setting("", "The field of the reference anchor's id.")
    arrival_field: str = setting("", "The field of a synchronized time of arrival.")
    flip_sign: bool = setting(False, "Whether time differences are the other way round.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(bool(getattr(self, f"{kind}_field")) for kind in _KINDS) > 1:
            raise LocalizerError("set only one of range_field, difference_field and arrival_field")

    @property
    def kind(self) -> str:
        """What the values are: range, difference or arrival."""
        return next((kind for kind in _KINDS if getattr(self, f"{kind}_field")), "range")

    @property
    def value_field(self) -> str:
        return self.range_field or self.difference_field or self.arrival_field

    @property
    def sign(self) -> int:
        return -1 if self.flip_sign else 1

    def check_for(self, kind: str) -> None:
        """Raises `LocalizerError` for a setting that values of this `kind` cannot have."""
        if kind == "range" and (self.flip_sign or self.unit in PER_SECOND):
            setting = "flip_sign" if self.flip_sign else f"the unit {self.unit}"
            raise LocalizerError(f"{setting} is for time differences, and these are ranges")
        if kind != "difference" and self.reference_field:
            raise LocalizerError(f"these are {kind}s, with no reference: set difference_field too")


OWN_TYPE, OWN_DIFFERENCES = "toa_localizer/msg/RangeArray", "toa_localizer/msg/DifferenceArray"
_PATHS = [name for name in RangeFields.specs() if name.endswith("_field")]


def _preset(anchor: str, value: str, tag: str = "", unit: str = "", **others: str) -> RangeFields:
    paths: dict[str, Any] = {f"{role}_field": path for role, path in others.items()}
    return RangeFields(anchor_field=anchor, range_field=value, tag_field=tag, unit=unit, **paths)


# By the type's name without its package, which forks rename. docs/radios.md names the sources.
_NOOPLOOP = _preset("nodes[].id", "nodes[].dis", "id")
_GTEC = _preset("anchor_id", "range", "tag_id", "mm", variance="error_estimation")
_POZYX = _preset("destination_id", "range", "origin_id", "mm")  # the tag is the origin
_OURS = {role: f"differences[].{role}" for role in ("difference", "reference", "variance")}
_ASPN = {"difference": "obs", "reference": "tx2_position_and_covariance.id", "variance": "variance"}
# CTU's variance is in no stated unit, so the noise is measured.
_CTU = {"arrival": "measurements[].stamp", "valid": "measurements[].meas_valid"}
_PRESETS = (
    (
        "RangeArray",
        _preset("ranges[].anchor", "ranges[].range", "tag", variance="ranges[].variance"),
    ),
    ("RangeArray", _preset("", "ranges[]", valid="valid[]")),
    ("LinktrackNodeframe2", _NOOPLOOP),
    ("LinktrackNodeframe3", _NOOPLOOP),
    ("LinktrackNodeframe5", _NOOPLOOP),
    ("LinktrackAnchorframe0", _preset("", "nodes[].dis_arr[]", "nodes[].id")),
    ("LinktrackTagframe0", _preset("", "dis_arr[]", "id")),
    *((name, _GTEC) for name in ("Ranging", "DWRanging", "GenericRanging", "UWBRanging")),
    *((name, _POZYX) for name in ("PozyxRanging", "PozyxRangingWithCir")),
    ("RangeStamped", _preset("to_id", "range", "from_id", variance="covariance")),
    (
        "ObservationRangeBeacon",
        _preset("sensed_data[].id", "sensed_data[].range", sigma="sensor_std_range"),
    ),
    ("UWBMultiRange", _preset("ranges[].anchor_id", "ranges[].range", sigma="ranges[].std_dev")),
    ("UWBRange", _preset("anchor_id", "range", sigma="std_dev")),
    ("BeaconDistance", _preset("address_beacon", "distance_m", "address_hedge")),
    ("UwbRange", _preset("responder_id", "distance", "requester_id", sigma="distance_err")),
    ("Range", _preset("", "range", variance="variance")),
    ("Float64", _preset("", "data")),
    ("Float32", _preset("", "data")),
    ("DifferenceArray", _preset("differences[].anchor", "", "tag", **_OURS)),
    ("Tdoa", _preset("idB", "", unit="m", difference="data", reference="idA")),
    ("MeasurementTdoa2Tx1Rx", _preset("tx1_position_and_covariance.id", "", unit="m", **_ASPN)),
    ("AnchorScan", _preset("AnchorID[]", "", unit="m", difference="tdoa_of_anchors[]")),
    ("Sample", _preset("meas[].rxId", "", "txId", "m", arrival="meas[].toa")),
    ("TDoAMeas", _preset("measurements[].address", "", "measurements[].target", "s", **_CTU)),
)
_GUESSES = {
    "anchor": r"(anchor|beacon|responder)_?(id)?",
    "range": r"(range|distance|dist)(_(m|cm|mm))?",
    "difference": r"(difference|tdoa)(_(m|cm|mm|s|ns|ps))?",
    "reference": r"(reference|ref)(_?anchor)?_?(id)?",
    "tag": r"(tag|requester)_?(id)?",
    "valid": r"(is_)?valid",
    "variance": r"((range|distance)_?)?variance",
    "sigma": r"((range|distance)_?)?(sigma|std(_?dev)?)",
}


def fields_for(msgtype: str, paths: Sequence[str], given: RangeFields) -> RangeFields | None:
    """The user's fields, completed for a type with the given leaf `paths`; None if it has none."""
    name = msgtype.rpartition("/")[2]
    if problem := unsynchronized(msgtype, paths):
        raise LocalizerError(problem)
    presets = (_spelled(preset, paths) for short, preset in _PRESETS if short == name)
    known = next(filter(None, presets), None) or _guessed(paths)
    if given.value_field and (given.kind, given.value_field) != (known.kind, known.value_field):
        anchor, tag, reference = (
            path * given.value_field.startswith(_array_of(path))
            for path in (known.anchor_field, known.tag_field, known.reference_field)
        )
        known = _preset(anchor, "", tag, reference=reference * (given.kind == "difference"))
    if given.variance_field or given.sigma_field:
        known = replace(known, variance_field="", sigma_field="")
    chosen: dict[str, Any] = {}
    for key in _PATHS:
        path = getattr(given, key)
        if path and path not in paths:
            raise LocalizerError(f"{msgtype} has no field {path!r}: it has {listed(paths)}")
        chosen[key] = path or getattr(known, key)
    fields = replace(given, unit=given.unit or known.unit, **chosen)
    kind, value = fields.kind, fields.value_field
    if not value:
        return None
    fields.check_for(kind)
    if any(path.count("[]") > value.count("[]") for path in chosen.values()):
        raise LocalizerError(f"{value!r} is one {kind}, so no field can be an array")
    if kind == "arrival" and "[]" not in value:
        raise LocalizerError(f"{value!r} is one arrival: a message must hold all of a blink's")
    if kind == "difference" and not (fields.reference_field or known.difference_field):
        advice = "or arrival_field and unit if all have the same reference"
        raise LocalizerError(f"differences need a reference_field, {advice}")
    return fields


def unsynchronized(msgtype: str, paths: Sequence[str]) -> str:
    """A message if the type is known to hold each anchor's raw stamps, or else ""."""
    is_raw = msgtype.endswith("/Toa") and {"ts", "rxid"} <= set(map(_key, paths))
    return f"{msgtype} has raw stamps: {NOT_SYNCHRONIZED}" if is_raw else ""


def names_anchors(fields: RangeFields) -> bool:
    """Whether a message says itself which anchor a range is to, by a field or by a slot."""
    return bool(fields.anchor_field) or "[]" in fields.value_field


def listed(paths: Sequence[str]) -> str:
    shown = [path for path in paths if not path.startswith("header.stamp")]
    return ", ".join(shown[:24]) + (", ..." if len(shown) > 24 else "")


def _key(path: str) -> str:
    return path.lower().replace("_", "")


def _spelled(preset: RangeFields, paths: Sequence[str]) -> RangeFields | None:
    """The `preset` as the `paths` spell it, if they have it. `idA` is `ida` or `id_a` in ROS 2."""
    spellings = {_key(path): path for path in paths}
    found: dict[str, Any] = {key: spellings.get(_key(getattr(preset, key)), "") for key in _PATHS}
    needed = (f"{role}_field" for role in ("anchor", "reference", preset.kind))
    fits = all(found[key] or not getattr(preset, key) for key in needed)
    return replace(preset, **found) if fits else None


def _array_of(path: str) -> str:
    return path.rpartition("[]")[0]


def _guessed(paths: Sequence[str]) -> RangeFields:
    """The fields of an unknown type, if their names leave no doubt."""
    found = {}
    for role, pattern in _GUESSES.items():
        matches = [p for p in paths if re.fullmatch(pattern, p.rpartition(".")[2], re.IGNORECASE)]
        found[role] = matches[0] if len(matches) == 1 else ""
    if not found["anchor"]:
        return RangeFields()
    if found["range"] or not (found["difference"] and found["reference"]):
        found["difference"] = found["reference"] = ""
    value = found["range"] or found["difference"]
    suffix = value.rpartition("_")[2].lower()
    unit = suffix if suffix in ("cm", "mm", *PER_SECOND) else ""
    for role in ("variance", "sigma"):  # elsewhere in the message, it may be of something else
        found[role] *= found[role].rpartition(".")[0] == value.rpartition(".")[0]
    return _preset(found.pop("anchor"), found.pop("range"), unit=unit, **found)
