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


OWN_TYPE = "toa_localizer/msg/RangeArray"


def _preset(anchor: str, value: str, tag: str = "", valid: str = "", unit: str = "") -> RangeFields:
    return RangeFields("", anchor, value, tag, valid, unit)


# By the type's name without its package, which forks rename.
_NOOPLOOP = _preset("nodes[].id", "nodes[].dis", "id")
_PRESETS = (
    ("RangeArray", _preset("ranges[].anchor", "ranges[].range", "tag")),
    ("RangeArray", _preset("", "ranges[]", valid="valid[]")),
    ("LinktrackNodeframe2", _NOOPLOOP),
    ("LinktrackNodeframe3", _NOOPLOOP),
    ("LinktrackNodeframe5", _NOOPLOOP),
    ("LinktrackAnchorframe0", _preset("", "nodes[].dis_arr[]", "nodes[].id")),
    ("LinktrackTagframe0", _preset("", "dis_arr[]", "id")),
    ("Ranging", _preset("anchor_id", "range", "tag_id", unit="mm")),
    ("Ranging", _preset("anchorId", "range", "tagId", unit="mm")),
    ("RangeStamped", _preset("to_id", "range", "from_id")),
    ("ObservationRangeBeacon", _preset("sensed_data[].id", "sensed_data[].range")),
    ("UWBMultiRange", _preset("ranges[].anchor_id", "ranges[].range")),
    ("BeaconDistance", _preset("address_beacon", "distance_m", "address_hedge")),
    ("UwbRange", _preset("responder_id", "distance", "requester_id")),
    ("Range", _preset("", "range")),
    ("Float64", _preset("", "data")),
    ("Float32", _preset("", "data")),
)
_GUESSES = {
    "anchor": r"(anchor|beacon|responder)_?(id)?",
    "range": r"(range|distance|dist)(_(m|cm|mm))?",
    "tag": r"(tag|requester)_?(id)?",
    "valid": r"(is_)?valid",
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
    chosen = {}
    for key in ("anchor_field", "range_field", "tag_field", "valid_field"):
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
    return _preset(found["anchor"], found["range"], found["tag"], found["valid"], unit)
