"""Remembers the checksums of the results that were written, to know them again unedited.

Tables and pictures have no place for a checksum that other programs would pass over, so the list
is in the user's cache. Losing it costs no more than a spare copy of a result.
"""

import os
from contextlib import suppress
from pathlib import Path

# So many results are remembered.
_LATEST = 1000
_CHUNK = 1 << 20  # bytes


def remember(result: Path) -> None:
    with suppress(OSError, RuntimeError):  # there may be no home, or one that cannot be written
        path, checksums = _list(), [*_remembered()[1 - _LATEST :], _checksum(result)]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"\n".join(checksums))


def is_own_result(file: Path) -> bool:
    """Whether `file` is, byte for byte, one of the latest results."""
    return _checksum(file) in _remembered()


def _remembered() -> list[bytes]:
    try:
        return _list().read_bytes().split()
    except (OSError, RuntimeError):
        return []


def _list() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "toa_localizer", "results.sha256")


def _checksum(file: Path) -> bytes:
    from hashlib import sha256  # slow to import

    checksum = sha256()
    with file.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            checksum.update(chunk)
    return checksum.hexdigest().encode()
