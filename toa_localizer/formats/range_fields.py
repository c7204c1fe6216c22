"""Where a driver's messages, or a table's columns, keep their ranges."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from toa_localizer.errors import LocalizerError
from toa_localizer.radio.settings import SettingGroup, setting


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
    range_field: str = setting("", "The field of the range.")
    tag_field: str = setting("", "The field of the tag's id.")
    valid_field: str = setting("", "A field that is false or 0 where the range has failed.")
    unit: str = setting(
        "", "The ranges' unit, where the format leaves it open.", choices=("m", "cm", "mm")
    )
    tag: str = setting("", "Use this tag's ranges only. Ranges without a tag are taken as its.")
    variance_field: str = setting("", "The field of the range's variance.")
    sigma_field: str = setting("", "The field of the range's standard deviation.")


OWN_TYPE = "toa_localizer/msg/RangeArray"
_PATHS = [name for name in RangeFields.specs() if name.endswith("_field")]


def _preset(anchor: str, value: str, tag: str = "", unit: str = "", **others: str) -> RangeFields:
    paths = {f"{role}_field": path for role, path in others.items()}
    return RangeFields(anchor_field=anchor, range_field=value, tag_field=tag, unit=unit, **paths)


# By the type's name without its package, which forks rename. docs/radios.md names the sources.
_NOOPLOOP = _preset("nodes[].id", "nodes[].dis", "id")
# Each in the spelling of ROS 2, and of ROS 1. Pozyx's firmware writes the tag as the origin.
_GTEC = (
    _preset("anchor_id", "range", "tag_id", "mm", variance="error_estimation"),
    _preset("anchorId", "range", "tagId", "mm", variance="errorEstimation"),
)
_POZYX = (
    _preset("destination_id", "range", "origin_id", "mm"),
    _preset("destinationId", "range", "originId", "mm"),
)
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
    *(
        (name, own)
        for name in ("Ranging", "DWRanging", "GenericRanging", "UWBRanging")
        for own in _GTEC
    ),
    *((name, own) for name in ("PozyxRanging", "PozyxRangingWithCir") for own in _POZYX),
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
)
_GUESSES = {
    "anchor": r"(anchor|beacon|responder)_?(id)?",
    "range": r"(range|distance|dist)(_(m|cm|mm))?",
    "tag": r"(tag|requester)_?(id)?",
    "valid": r"(is_)?valid",
    "variance": r"((range|distance)_?)?variance",
    "sigma": r"((range|distance)_?)?(sigma|std(_?dev)?)",
}


def fields_for(msgtype: str, paths: Sequence[str], given: RangeFields) -> RangeFields | None:
    """The user's fields, completed for a type with the given leaf `paths`; None if it has none."""
    name = msgtype.rpartition("/")[2]
    known = next(
        (
            preset
            for short, preset in _PRESETS
            if short == name and {preset.range_field, preset.anchor_field} <= {"", *paths}
        ),
        _guessed(paths),
    )
    if given.range_field not in ("", known.range_field):
        anchor, tag = (
            path * given.range_field.startswith(_array_of(path))
            for path in (known.anchor_field, known.tag_field)
        )
        known = RangeFields(tag_field=tag, anchor_field=anchor)
    if given.variance_field or given.sigma_field:
        known = replace(known, variance_field="", sigma_field="")
    chosen = {}
    for key in _PATHS:
        path = getattr(given, key)
        if path and path not in paths:
            raise LocalizerError(f"{msgtype} has no field {path!r}: it has {listed(paths)}")
        chosen[key] = path or (getattr(known, key) if getattr(known, key) in paths else "")
    if not chosen["range_field"]:
        return None
    if any(path.count("[]") > chosen["range_field"].count("[]") for path in chosen.values()):
        raise LocalizerError(f"{chosen['range_field']!r} is one range, so no field can be an array")
    return replace(given, unit=given.unit or known.unit, **chosen)


def names_anchors(fields: RangeFields) -> bool:
    """Whether a message says itself which anchor a range is to, by a field or by a slot."""
    return bool(fields.anchor_field) or "[]" in fields.range_field


def listed(paths: Sequence[str]) -> str:
    shown = [path for path in paths if not path.startswith("header.stamp")]
    return ", ".join(shown[:24]) + (", ..." if len(shown) > 24 else "")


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
    suffix = found["range"].rpartition("_")[2].lower()
    unit = suffix if suffix in ("cm", "mm") else ""
    for role in ("variance", "sigma"):  # elsewhere in the message, it may be of something else
        found[role] *= found[role].rpartition(".")[0] == found["range"].rpartition(".")[0]
    return _preset(found.pop("anchor"), found.pop("range"), unit=unit, **found)
