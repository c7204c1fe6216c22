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
from itertools import count
from typing import Any, NamedTuple

from bs4 import UnicodeDammit

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log
from toa_localizer.formats.text.pipe import CHUNK, Pipe
from toa_localizer.formats.text.workbook import MAGIC, read_sheets, split_sheet

MAX_LINE = 100_000  # characters
_ROWS = 2000  # of a sheet, in one block
_SNIFFED = 8192  # bytes that show the encoding
# A file is binary if control characters are more than this share of its start. A loss of power
# leaves runs of NULs in text too.
_BINARY, _CONTROL, _PADDING = 0.1, re.compile("[\0-\b\x0e-\x19\x1c-\x1f]"), re.compile("\0{16,}")
# What that and the joining of files leave in a text: NULs, DOS's end marks and byte-order marks.
_LITTER = re.compile("[\0\x1a\ufeff]")
JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')
# Seconds. A pipe that is silent for so long has nothing more for now, or if it is urgent, so long.
_MOMENT, _INSTANT = 0.01, 0.001
Line = tuple[int, str]


class Lines(NamedTuple):
    """Successive lines without their endings. From a pipe, they came together at `arrival`."""

    first: int  # the number of the first
    texts: list[str]
    arrival: float = 0.0
    is_open: bool = False  # whether the last goes on in the next block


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

    def blocks_ahead(self) -> Iterator[Lines]:
        """The first blocks, for as long as they are asked for. Iteration still starts with them."""
        for index in count():
            if index == len(self._held) and (self.is_live or not self.wait()):
                return
            yield self._held[index]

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
        number, rest, is_json = 1, "", None
        for text in self._texts():
            if not text.isascii() or "\0" in text or "\x1a" in text:
                text = _LITTER.sub("", text)
            if is_json is None and text.strip():
                is_json = self._recording and bool(JSON_START.match(text))
            *texts, rest = (rest + text).split("\n")
            is_open = bool(is_json) and len(rest) > MAX_LINE
            if is_open:
                texts, rest = [*texts, rest], ""
            elif texts and len(texts[0]) > MAX_LINE and not is_json:  # no other can be so long
                limit = f"is longer than the limit of {MAX_LINE} characters"
                log.warning("%s line %d %s, and is skipped", self.name, number, limit)
                texts[0] = ""
            if texts:
                yield Lines(number, texts, self.pipe.arrival if self.pipe else 0.0, is_open)
            number, rest = number + len(texts) - is_open, rest[: MAX_LINE + 1]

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
        start = stream.peek(_SNIFFED)[:_SNIFFED].rstrip(bytes(range(128, 256)))  # whole characters
        sniffed = UnicodeDammit(start, user_encodings=["utf-8", "windows-1252"])
        text = _PADDING.sub("", sniffed.unicode_markup or "")
        if not self.pipe and len(_CONTROL.findall(text)) > _BINARY * len(text):
            advice = "decode it to a table, or if it is text, save it as UTF-8"
            raise LocalizerError(f"{self.name} is a binary file of no known format: {advice}")
        # A byte that does not fit is spelled out, so that two ids never become one.
        encoding = sniffed.original_encoding or "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)("backslashreplace")
        return stream, io.IncrementalNewlineDecoder(decoder, translate=True)
