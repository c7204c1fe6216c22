"""The map of errors as text, for the anchors file. docs/site.md has the format."""

import base64
import io
import zlib
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings
from toa_localizer.radio.error_map import ErrorMap

VERSION = 1
_UNIT = 0.01  # metres
_MAX_SIZE = 100_000_000  # bytes of the arrays
_SAME_PLACE = 0.01  # metres
_ADVICE = "calibrate again, or delete the section error_map"


def map_section(error_map: ErrorMap, ids: tuple[str, ...], positions: Array) -> str:
    """The lines for an anchors file with these `ids` and `positions` (M, 2 or 3)."""
    archive = io.BytesIO()
    np.savez_compressed(
        archive,
        ids=np.array(ids),
        positions=positions,
        origin=error_map.origin,
        step=error_map.step,
        heights=error_map.heights,
        pattern=error_map.pattern,
        key_steps=np.diff(error_map.keys, prepend=0),
        anchors=error_map.anchors.astype(np.int16),
        centimetres=np.round(error_map.metres / _UNIT).astype(np.int16),
    )
    lines = base64.encodebytes(archive.getvalue()).decode().splitlines()
    return "\n    ".join([f"error_map:\n  version: {VERSION}\n  data: |", *lines]) + "\n"


def read_map(section: Any, ids: tuple[str, ...], positions: Array, findings: Findings) -> ErrorMap:
    """For the file's anchors. One that has been moved or removed since loses its part."""
    try:
        if section["version"] != str(VERSION):
            version = f"version {str(section['version'])[:20]!r} is not {VERSION}"
            raise LocalizerError(f"the map of errors' {version}: upgrade toa_localizer")
        error_map, then = _unpacked(io.BytesIO(base64.b64decode(section["data"])))
    except LocalizerError:
        raise
    except (
        BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ):
        raise LocalizerError(f"the map of errors is damaged: {_ADVICE}") from None
    now = {name: k for k, name in enumerate(ids)}
    moved = [
        name
        for name, place in then.items()
        if name not in now or not np.abs(positions[now[name], :2] - place).max() < _SAME_PLACE
    ]
    if 2 * len(moved) > len(then):
        raise LocalizerError(f"the map of errors is of other anchors: {_ADVICE}")
    if shifted := [name for name in moved if name in now]:
        findings.say(
            f"the map of errors is not used for {' '.join(shifted)}, moved since it was made"
        )
    return error_map.renumbered(np.array([-1 if name in moved else now[name] for name in then]))


def _unpacked(archive: io.BytesIO) -> tuple[ErrorMap, dict[str, Array]]:
    """The map, and the x and y of the anchors that it was made for."""
    if sum(item.file_size for item in ZipFile(archive).infolist()) > _MAX_SIZE:
        raise ValueError
    archive.seek(0)
    arrays = np.load(archive)
    then = dict(zip(arrays["ids"].tolist(), arrays["positions"][:, :2]))
    error_map = ErrorMap(
        arrays["origin"].reshape(2),
        float(arrays["step"]),
        arrays["heights"].reshape(-1, 2),
        arrays["key_steps"].cumsum(),
        arrays["anchors"],
        arrays["centimetres"] * np.float32(_UNIT),
        arrays["pattern"],
    )
    has_rows = error_map.keys.shape == error_map.anchors.shape == error_map.metres.shape
    if not (has_rows and error_map.step > 0 and error_map.anchors.max(initial=0) < len(then)):
        raise ValueError
    return error_map, then
