"""Lines of text from a file or standard input, in whatever encoding it was saved."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log

MAX_LINE = 100_000  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive: save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
}
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_LEGACY = re.compile("[\udc80-\udcff]")
# Bytes that are not UTF-8, full-width forms, look-alikes, and characters that nobody sees.
_PLAIN: dict[int, str] = {
    **{0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)},
    **{0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)},
    **dict.fromkeys([0xA0, 0xDCA0, 0x202F, 0x3000], " "),
    **dict.fromkeys([0, 0x1A, 0x200B, 0xFEFF], ""),
    0x2212: "-",
}
Line = tuple[int, str]


class TextFile:
    """Numbered lines without their endings, read once. `path` may be "-", for standard input."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._piped = str(path) == "-"
        self.name = "standard input" if self._piped else str(path)
        try:
            self._raw: Any = sys.stdin.buffer if self._piped else open(path, "rb")  # noqa: SIM115
        except OSError as error:
            raise LocalizerError(f"{self.name}: cannot read it: {error.strerror}") from None
        self._size = 0 if self._piped else os.fstat(self._raw.fileno()).st_size
        self._held: list[Line] = []
        self._lines = self._read()

    def __enter__(self) -> "TextFile":
        return self

    def __exit__(self, *_: object) -> None:
        if not self._piped:
            self._raw.close()

    def __iter__(self) -> Iterator[Line]:
        return chain(self._held, self._lines)

    def head(self, count: int) -> Iterator[Line]:
        """Up to `count` of the first lines that are not blank. Iteration still starts with them."""
        for index in range(count):
            if index == len(self._held):
                line = next((line for line in self._lines if line[1].strip(" \t,;")), None)
                if line is None:
                    return
                self._held.append(line)
            yield self._held[index]

    def progress(self) -> float | None:
        """The share that has been read, if the size is known."""
        return self._raw.tell() / self._size if self._size and not self._raw.closed else None

    def _read(self) -> Iterator[Line]:
        number, warned = 0, False
        try:
            text = self._decoded()
            while line := text.readline(MAX_LINE + 2):
                number += 1
                line = line.rstrip("\n")
                if len(line) > MAX_LINE:
                    limit = f"longer than the limit of {MAX_LINE} characters"
                    raise LocalizerError(f"{self.name} line {number}: {limit}")
                if not (line.isascii() and line.isprintable()):
                    if not warned and (warned := bool(_LEGACY.search(line))):
                        log.warning(
                            "%s line %d: not UTF-8; read as Windows-1252", self.name, number
                        )
                    line = without_colours(line).translate(_PLAIN)
                yield number, "" if line.startswith("```") else line
            text.detach()
        except (EOFError, zlib.error, gzip.BadGzipFile):
            log.warning("%s: cut short or damaged after line %d", self.name, number)
        except OSError as error:
            raise LocalizerError(f"{self.name}: cannot read it: {error.strerror}") from None

    def _decoded(self) -> io.TextIOWrapper:
        stream = self._raw
        if stream.peek(2).startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=stream)
        start = stream.peek(64)[:64]
        if kind := _NOT_TEXT.get(start[:4]):
            raise LocalizerError(f"{self.name} is {kind}")
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "")
        for first, name in enumerate(("utf-16-be", "utf-16-le")):
            zeros, others = start[first::2].count(0), start[1 - first :: 2].count(0)
            if not encoding and 4 * zeros > len(start) and not others:
                encoding = name
        errors = "replace" if encoding else "surrogateescape"
        return io.TextIOWrapper(stream, encoding or "utf-8", errors)


def without_colours(line: str) -> str:
    return _COLOUR.sub("", line) if "\x1b" in line else line
