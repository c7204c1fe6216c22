"""Anchors files and tags files, as YAML or as a table."""

import os
import re
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from math import isfinite, nan
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.map_text import map_section, read_map
from toa_localizer.formats.records import Findings
from toa_localizer.formats.tables.columns import Column, candidates, stands_for
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.places import choose_coordinates, has_coordinates, places
from toa_localizer.formats.tables.table import Reader, Row, Table, Wanted, text_of
from toa_localizer.formats.text.quantities import LENGTHS, UNITS, number
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.text.yaml_file import parse_yaml
from toa_localizer.radio.error_map import ErrorMap
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.site import MAX_ANCHORS, Site, points_of
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.survey.anchors.knowledge import Known

VERSION = 1
_MAX_LISTED = 100_000  # tags, of which few are present at once
_NOTES = ["name", "description", "comment", "note"]
_TOP_KEYS = ["anchors", "tags", "version", "calibration", "error_map", "unit", "units"]
_NUMBERS = ("offset", "noise", "position_error", "offset_error")
_ENTRY_KEYS = ["id", "anchor", "tag", "position", "pos", "x", "y", "z", *_NUMBERS, *_NOTES]
_SEVERAL = re.compile(r"[,;]|\d\s+[-\d]")  # numbers in one text
# No site is smaller than this in metres, and few are larger in degrees.
_DEGREES_ACROSS = 0.03
Entries = dict[str, dict[str, Any]]  # by id: position, and perhaps some of the numbers


def read_site(path: str | os.PathLike[str]) -> Site:
    entries, top = _read(path, "anchor")
    try:
        offsets, noises, position_errors, offset_errors = _numbers(entries)
        points = points_of({name: entry["position"] for name, entry in entries.items()}, "anchor")
        _check_metres(points[1])
        errors = position_errors, offset_errors, _error_map(top, *points, path)
        return Site(points[0], points[1], offsets, noises, _calibration(top), *errors)
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None


def read_known(path: str | os.PathLike[str]) -> Known:
    """An anchors file for a survey, in which any coordinate may be missing."""
    entries, top = _read(path, "anchor", partial=True)
    try:
        IdIndex(tuple(entries), "anchor")
        positions = {name: np.r_[own["position"], nan][:3] for name, own in entries.items()}
        _check_metres(points := np.reshape(list(positions.values()), (-1, 3)))
        offsets, noises, position_errors, offset_errors = _numbers(entries)
        radios = offsets, _calibration(top), noises, position_errors, offset_errors
        return Known(positions, *radios, _error_map(top, tuple(positions), points, path))
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None


def read_tags(path: str | os.PathLike[str]) -> dict[str, list[float]]:
    """Each tag's place in the robot's frame."""
    tags = {name: entry["position"] for name, entry in _read(path, "tag")[0].items()}
    try:
        IdIndex(points_of(tags, "tag")[0], "tag")
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None
    return tags


def read_tag_heights(path: str | os.PathLike[str]) -> dict[str, float]:
    """Each independent tag's z, from a table of tag,z or from lines such as `T1: 1.8`."""
    entries = _read(path, "tag", partial=True)[0]
    heights = {name: float(np.r_[own["position"], nan][2]) for name, own in entries.items()}
    if missing := [name for name, z in heights.items() if not isfinite(z)]:
        raise LocalizerError(f"{path}: tag {missing[0]!r} has no z")
    return heights


def site_yaml(site: Site, doubts: Mapping[str, str] | None = None) -> str:
    import yaml

    anchors: dict[str, dict[str, Any]] = {}
    numbers = site.offsets, site.noises, site.position_errors, site.offset_errors
    for name, position in zip(site.ids, site.positions.tolist()):
        anchors[name] = {"position": position}
        for key, values in zip(_NUMBERS, numbers):
            if name in values:
                anchors[name][key] = round(float(values[name]), 6)
        if doubts and name in doubts:
            anchors[name]["note"] = f"in doubt: {doubts[name]}"
    calibration = {key: round(value, 6) for key, value in asdict(site.calibration).items()}
    text = yaml.safe_dump({"anchors": anchors}, sort_keys=False, default_flow_style=None)
    text += yaml.safe_dump({"calibration": calibration}, sort_keys=False)
    if site.error_map:
        text += map_section(site.error_map, site.ids, site.positions)
    return f"# Anchors for toa_localizer, in metres.\nversion: {VERSION}\n{text}"


def _read(
    path: str | os.PathLike[str], kind: str, partial: bool = False
) -> tuple[Entries, dict[str, Any]]:
    with TextFile(path) as file:
        if not _is_yaml(file):
            return _table(file, kind, partial), {}
        document = parse_yaml(file, file.name)
    try:
        return _document(document, kind, partial, Findings(str(path)))
    except ValueError as error:
        raise LocalizerError(f"{path}: {error}") from None


def _calibration(top: Mapping[str, Any]) -> Calibration:
    return Calibration.of(_lowered(top.get("calibration") or {}))


def _error_map(
    top: Mapping[str, Any], ids: tuple[str, ...], positions: Array, path: str | os.PathLike[str]
) -> ErrorMap | None:
    if "error_map" not in top:
        return None
    return read_map(top["error_map"], ids, positions, Findings(str(path)))


def _numbers(entries: Entries) -> list[dict[str, Any]]:
    """Each of the `_NUMBERS`, by id."""
    for name, entry in entries.items():
        if not 0 < entry.get("noise", 1) < 100:
            raise LocalizerError(f"anchor {name!r}: noise must be positive and below 100 m")
        if negative := [key for key in _NUMBERS[2:] if entry.get(key, 0) < 0]:
            raise LocalizerError(f"anchor {name!r}: {negative[0]} cannot be negative")
    return [{name: own[key] for name, own in entries.items() if key in own} for key in _NUMBERS]


def _check_metres(points: Array) -> None:
    plan = points[np.isfinite(points[:, 0]), :2]
    if (
        len(plan) > 2
        and 1 < np.abs(plan).max() <= 180
        and 0 < np.ptp(plan, axis=0).max() < _DEGREES_ACROSS
    ):
        advice = "give metres, or a table with the columns anchor,lat,lon,z"
        raise LocalizerError(f"the positions look like degrees of latitude and longitude: {advice}")


def _is_yaml(file: TextFile) -> bool:
    suffix = os.path.splitext(file.name)[1].lower()
    if suffix in (".yaml", ".yml", ".json", ".csv", ".tsv"):
        return suffix not in (".csv", ".tsv")
    lines = [text for _, text in file.head(20) if not text.startswith("#")]
    return 2 * sum(bool(re.search(r":( |$)|^ *[-{]", text)) for text in lines) > len(lines)


def _table(file: TextFile, kind: str, partial: bool) -> Entries:
    def is_in(table: Table) -> bool:
        return (has_coordinates(table) or (partial and _has_ids(table))) and bool(_ids(table, kind))

    table = open_table(file, Wanted(is_in, f"{kind},x,y,z"))
    entries: Entries = {}

    def plan() -> Reader:
        choose_coordinates(table)
        name = _ids(table, kind)
        offset, place = table.find("offset"), places(table, kind == "anchor", partial)
        offsets = table.numbers(offset) if offset else None

        def read(row: Row) -> tuple[()]:
            entry: dict[str, Any] = {"position": place(row)}
            if offsets and isfinite(offsets(row)):
                entry["offset"] = offsets(row)
            _enter(entries, text_of(row[name.index]), entry, kind)
            return ()

        return Reader(read)

    deque(table.read(plan, strict=True), 0)
    strays = [repr(column.title) for column in table.unused() if table.values(column)]
    if strays and not any(np.isfinite(own["position"][2:]).any() for own in entries.values()):
        table.findings.say(f"no z, and passing over {', '.join(strays[:4])}: name a height z")
    return entries


def _ids(table: Table, kind: str) -> Column:
    unnamed = [column for column in table.columns[:1] if not column.title]
    if name := table.find(kind) or table.find("anchor") or next(iter(unnamed), None):
        return name
    raise table.error(f"there is no column of ids: name it {kind}")


def _has_ids(table: Table) -> bool:
    columns = table.columns
    return any(candidates(columns, role) for role in ("anchor", "x", "z")) and len(columns) > 1


def _enter(entries: Entries, name: str, entry: dict[str, Any], kind: str) -> None:
    if name in entries:
        raise LocalizerError(f"{kind} {name!r} is listed twice")
    if len(entries) == (limit := MAX_ANCHORS if kind == "anchor" else _MAX_LISTED):
        raise LocalizerError(f"more {kind}s than the limit of {limit}")
    entries[name] = entry


def _lowered(mapping: Mapping[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in mapping.items()}


def _document(
    document: Any, kind: str, partial: bool, findings: Findings
) -> tuple[Entries, dict[str, Any]]:
    top = _lowered(document) if isinstance(document, dict) else {}
    version = top.get("version") or "1"
    if version not in ("1", "1.0"):
        raise LocalizerError(f"format version {version!r} is not {VERSION}: upgrade toa_localizer")
    if not set(_TOP_KEYS) & set(top):
        top = {f"{kind}s": document}
    _pass_over(top, [*_TOP_KEYS, *_NOTES], findings)
    unit = UNITS.get(str(top.get("unit", top.get("units", "m"))).lower())
    calibration = top.get("calibration") or {}
    if unit is None or unit not in LENGTHS:
        raise LocalizerError(f"unit must be one of {', '.join(LENGTHS)}")
    listed = top.get(f"{kind}s")
    if not isinstance(listed, dict | list) or not isinstance(calibration, dict):
        raise LocalizerError(f"expected a line `{kind}s:`, then lines such as `  A1: [0, 0, 2.5]`")
    entries: Entries = {}
    for name, value in listed.items() if isinstance(listed, dict) else map(_named, listed):
        try:
            entry = _entry(value, unit, partial, findings)
        except ValueError as error:
            raise LocalizerError(f"{kind} {name!r}: {error}") from None
        _enter(entries, name.strip(), entry, kind)
    return entries, top


def _named(item: Any) -> tuple[str, Any]:
    if isinstance(item, dict) and len(item) == 1:
        return next(iter(item.items()))
    keys = _lowered(item) if isinstance(item, dict) else {}
    name = next((keys[key] for key in ("id", "anchor", "tag", "name") if key in keys), None)
    if not isinstance(name, str):
        raise LocalizerError("each item of the list needs an id, as in `- {id: A1, x: 0, y: 0}`")
    return name, item


def _pass_over(keys: Iterable[str], known: list[str], findings: Findings) -> None:
    """A file may be shared with other programs, so a key that is not ours is only named."""
    for key in keys:
        if key not in known:
            close = "".join(
                f": did you mean {own}?" for own in get_close_matches(key, known, 1, 0.75)
            )
            findings.say(f"passing over the key {key[:40]!r}{close}")


def _entry(value: Any, unit: str, partial: bool, findings: Findings) -> dict[str, Any]:
    keys = _lowered(value) if isinstance(value, dict) else {"position": value}
    heights = [key for key in keys if stands_for(key, "z")]
    if len(heights) == 1 and not {"position", "pos"} & set(keys):
        keys["z"] = keys.pop(heights[0])
    if {"unit", "units", "lat", "latitude"} & set(keys):
        raise LocalizerError("give `unit:` once at the top, and latitudes in a table")
    _pass_over(keys, _ENTRY_KEYS, findings)
    position = keys.get("position", keys.get("pos", keys))
    if partial and isinstance(position, str | None) and not _SEVERAL.search(position or ""):
        position = {"z": position}  # a height alone
    if isinstance(position, dict):
        axes = _lowered(position)
        position = [axes.get(axis) for axis in ("xyz" if "z" in axes else "xy")]
    elif isinstance(position, str):
        position = re.split(r"\s*[,;]\s*|\s+", position.strip("() "))
    if not isinstance(position, list) or len(position) not in (2, 3):
        raise LocalizerError("its position must be [x, y] or [x, y, z], with decimal points")
    entry: dict[str, Any] = {key: _length(keys[key], unit) for key in _NUMBERS if key in keys}
    return {
        "position": [nan if partial and own is None else _length(own, unit) for own in position],
        **entry,
    }


def _length(value: Any, unit: str) -> float:
    length = (
        number(value, "," if "," in value else ".", unit=unit) if isinstance(value, str) else None
    )
    if length is None or not abs(length) < 1e9:
        raise LocalizerError(f"expected a number, not {str(value)[:40]!r}")
    return length
