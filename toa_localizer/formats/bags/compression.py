"""Undoes the compression of a bag's chunks, messages or whole files, as far as the data goes."""

import bz2
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any, BinaryIO

from toa_localizer.errors import LocalizerError, MissingPackageError

ZSTD = b"\x28\xb5\x2f\xfd"
MAX_RECORD = 1 << 29  # bytes
_PIECE = 1 << 17  # bytes


def inflated(data: bytes, compression: str) -> BinaryIO:
    if compression in ("", "none"):
        return io.BytesIO(data)
    if compression == "zstd":
        content = io.BytesIO()
        for piece in _zstd_pieces(io.BytesIO(data)):
            content.write(piece)
            if content.tell() > MAX_RECORD:
                break
        content.seek(0)
        return content
    maker: Any = bz2.BZ2Decompressor
    if compression == "lz4":
        maker = import_module("lz4.frame").LZ4FrameDecompressor
    return io.BytesIO(maker().decompress(data, MAX_RECORD))


def plain_message(data: bytes) -> bytes:
    """No message in CDR starts as zstd's data does, so this needs no metadata."""
    return inflated(data, "zstd").read() if data[:4] == ZSTD else data


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """The file itself, or for a .zstd a temporary one with its content."""
    if path.suffix != ".zstd":
        yield path
        return
    with TemporaryDirectory() as folder, path.open("rb") as source:
        copy = Path(folder, path.stem)
        try:
            with copy.open("wb") as target:
                target.writelines(_zstd_pieces(source))
        except OSError as error:
            problem = f"cannot unpack it in {gettempdir()} ({error.strerror})"
            raise LocalizerError(f"{path}: {problem}: set TMPDIR to a folder with room") from None
        yield copy


def _zstd_pieces(source: BinaryIO) -> Iterator[bytes]:
    """Ends at any damage. What reads the content then finds that cut short."""
    zstd = _zstd()
    with suppress(EOFError, zstd.ZstdError):
        stream = zstd.open(source, "rb")
        while piece := stream.read1(_PIECE):
            yield piece


def _zstd() -> Any:
    """Python's own from 3.14, or the one that came with rosbags, which depends on its version."""
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        with suppress(ImportError):
            return import_module(name)
    raise MissingPackageError("reading a compressed bag", "zstandard", "python3-zstandard")
