"""Lines of text from a file or standard input, in whatever encoding it was saved."""

import codecs
import gzip
import io
import os
import re
import stat
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log
from toa_localizer.formats.text.pipe import CHUNK, Pipe
from toa_localizer.formats.text.workbook import MAGIC, read_sheets, split_sheet

MAX_LINE = 100_000  # characters
_ROWS = 2000  # of a sheet, in one block
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
_ODD = ("\0", "\x1a", "\x1b", "```")  # what even ASCII text has to be cleaned of
JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')
# Seconds. A pipe that is silent for so long has nothing more for now, or if it is urgent, so long.
_MOMENT, _INSTANT = 0.01, 0.001
Line = tuple[int, str]


class Lines(NamedTuple):
    """Successive lines without their endings. From a pipe, they came together at `arrival`."""

    first: int  # the number of the first
    texts: list[str]
    arrival: float = 0.0


class TextFile:
    """Numbered lines, read once. `path` may be "-", for standard input.

    A `recording` may be live, and its JSON may be one long line, which then comes in pieces.
    A workbook gives the lines of its first `sheet`, or of the one that `path` names after a #.
    """

    def __init__(self, path: str | os.PathLike[str], recording: bool = False) -> None:
        self.name, self._recording = "standard input" if path == "-" else str(path), recording
        self.path, self.sheet = split_sheet(str(path))
        self.sheets: dict[str, list[str]] = {}  # once a line has been read
        self._size, self._stack = 0, ExitStack()
        self.pipe: Pipe | None = None
        try:
            self._raw: Any = sys.stdin.buffer if path == "-" else self._open(self.path)
            with suppress(io.UnsupportedOperation):  # a stand-in for standard input
                status = os.fstat(self._raw.fileno())
                self._size = status.st_size
                if recording and not stat.S_ISREG(status.st_mode):
                    self.pipe = Pipe(self._raw.fileno())
                    self._raw = self._stack.enter_context(io.BufferedReader(self.pipe, CHUNK))
        except OSError as error:
            raise LocalizerError(f"{self.name}: cannot read it: {error.strerror}") from None
        self.arrival = 0.0  # of the lines that were given last
        self.is_urgent = False  # whether someone steers by it
        self._held: deque[Lines] = deque()
        self._head: list[Line] = []
        self._blocks = self._read()

    def __enter__(self) -> "TextFile":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[Line]:
        return (line for lines in self.blocks() for line in enumerate(lines.texts, lines.first))

    @property
    def is_live(self) -> bool:
        return self.pipe is not None and self.pipe.is_live

    def blocks(self) -> Iterator[Lines]:
        while lines := self._held.popleft() if self._held else next(self._blocks, None):
            self.arrival = lines.arrival
            yield lines

    def head(self, count: int) -> list[Line]:
        """Up to `count` of the first lines that are not blank. Iteration still starts with them.

        A live pipe gives those that `wait` has brought.
        """
        while len(self._head) < count and not self.is_live and self.wait():
            pass
        return self._head[:count]

    def wait(self) -> bool:
        """Adds the next lines to the head, unless the file has ended."""
        if lines := next(self._blocks, None):
            self._held.append(lines)
            numbered = enumerate(lines.texts, lines.first)
            self._head += [line for line in numbered if line[1].strip(" \t,;")]
        return bool(lines)

    def turn_to(self, sheet: str) -> None:
        """Starts again, on another of the `sheets`."""
        self.name, self.sheet = f"{self.path}#{sheet}", sheet
        self._held, self._head, self._blocks = deque(), [], self._read()

    def is_idle(self, patience: float = 0.0) -> bool:
        """Whether this is a pipe, and all that it has brought has been given."""
        patience = patience or (_INSTANT if self.is_urgent else _MOMENT)
        return self.pipe is not None and not self._held and self.pipe.is_idle(patience)

    def progress(self) -> float | None:
        """The share that has been read, if the size is known."""
        known = self._size and not self.pipe and not self._raw.closed
        return self._raw.tell() / self._size if known else None

    def _open(self, path: str | os.PathLike[str]) -> Any:
        return self._stack.enter_context(open(path, "rb"))

    def _read(self) -> Iterator[Lines]:
        number, rest, in_pieces, warned = 1, "", False, False
        for count, text in enumerate(self._texts()):
            text = rest + text
            *texts, rest = text.split("\n")
            in_pieces |= self._recording and not count and bool(JSON_START.match(text))
            if in_pieces and len(rest) > MAX_LINE:
                texts, rest = [*texts, rest], ""
            elif not in_pieces and len(text) > MAX_LINE:
                for k in (k for k, own in enumerate([*texts, rest]) if len(own) > MAX_LINE):
                    limit = f"longer than the limit of {MAX_LINE} characters"
                    raise LocalizerError(f"{self.name} line {number + k}: {limit}")
            if not text.isascii() or any(odd in text for odd in _ODD):
                legacy = (k for k, own in enumerate(texts, number) if _LEGACY.search(own))
                if not warned and (line := next(legacy, 0)):
                    log.warning("%s line %d: not UTF-8; read as Windows-1252", self.name, line)
                    warned = True
                texts = [without_colours(own).translate(_PLAIN) for own in texts]
                texts = ["" if own.startswith("```") else own for own in texts]
            if texts:
                yield Lines(number, texts, self.pipe.arrival if self.pipe else 0.0)
            number += len(texts)

    def _texts(self) -> Iterator[str]:
        """The decoded chunks. The last line is ended, unless it may have been cut."""
        try:
            if self.sheets or self._raw.peek(4).startswith(MAGIC):
                yield from self._of_a_workbook()
                return
            stream, decoder = self._decoded()
            while data := stream.read1(CHUNK):
                yield decoder.decode(data)
            yield decoder.decode(b"", True) + "\n" * (not self.pipe or not self.pipe.was_cut)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            log.warning("%s is cut short or damaged: using what it holds", self.name)
        except OSError as error:
            raise LocalizerError(f"{self.name}: cannot read it: {error.strerror}") from None

    def _of_a_workbook(self) -> Iterator[str]:
        if not self.sheets:
            sheets = read_sheets(self._raw.read(), self.name)
            if self.sheet and self.sheet not in sheets:
                raise LocalizerError(f"{self.name}: no such sheet among {', '.join(sheets)}")
            self.sheets = {self.sheet: sheets[self.sheet]} if self.sheet else sheets
        self.sheet = self.sheet or next(iter(self.sheets), "")
        lines = self.sheets.get(self.sheet, [])
        for first in range(0, len(lines), _ROWS):
            yield "\n".join(lines[first : first + _ROWS]) + "\n"

    def _decoded(self) -> tuple[Any, io.IncrementalNewlineDecoder]:
        stream = self._raw
        if stream.peek(2).startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=stream)
        start = stream.peek(64)[:64]
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "")
        for first, name in enumerate(("utf-16-be", "utf-16-le")):
            zeros, others = start[first::2].count(0), start[1 - first :: 2].count(0)
            if not encoding and 4 * zeros > len(start) and not others:
                encoding = name
        errors = "replace" if encoding else "surrogateescape"
        decoder = codecs.getincrementaldecoder(encoding or "utf-8-sig")(errors)
        return stream, io.IncrementalNewlineDecoder(decoder, translate=True)


def without_colours(line: str) -> str:
    return _COLOUR.sub("", line) if "\x1b" in line else line
