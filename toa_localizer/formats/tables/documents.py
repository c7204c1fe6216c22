"""JSON, JSON lines and the YAML of `ros2 topic echo` as tables, with a column for each field."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings
from toa_localizer.formats.tables.columns import Column, stands_for
from toa_localizer.formats.tables.table import SAMPLE, Row, Table, Wanted
from toa_localizer.formats.text.pipe import CHUNK
from toa_localizer.formats.text.text_file import JSON_START, Line, Lines, TextFile
from toa_localizer.formats.text.yaml_file import MAX_YAML_SIZE, parse_yaml

MAX_OBJECT = 20_000_000  # characters of one JSON object, which is held in memory whole
_DEEPEST, _WIDEST = 8, 4096
# A list of more objects than this holds the records, and is no array within one.
_LONGEST_ARRAY = 64
_YAML_LINE = re.compile(r"\s*(- )?\w+:( |$)|\s*- |---\s*$")
_BETWEEN = re.compile(r"(?:[\s,\[\]]|(?:#|//|```).*)*")  # records: a list's marks, and remarks
# Numbers stay text, so that an id keeps its spelling and a stamp its digits.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)

_END = Lines(0, [])

Record = dict[str, str]
# Gives the documents that end in a block, or errors, each with its line. An empty block is the end.
Parser = Callable[[Lines], Iterator[tuple[int, Any]]]


def document_table(
    file: TextFile, wanted: Wanted, findings: Findings | None
) -> "DocumentTable | None":
    """The table, if the file starts like one of these."""
    texts = [text for _, text in file.head(SAMPLE) if not text.startswith(("#", "//", "```"))]
    starts = sum(bool(JSON_START.match(text)) for text in texts)
    if JSON_START.match("".join(texts[:3])) or starts >= max(len(texts) / 2, 2):
        return DocumentTable(file, wanted, findings, "JSON", _JsonStream)
    has_message = "---" in map(str.strip, texts) or len(texts) == SAMPLE
    if has_message and sum(bool(_YAML_LINE.match(text)) for text in texts) >= 0.9 * len(texts) > 1:
        return DocumentTable(file, wanted, findings, "YAML messages", _YamlStream)
    return None


class DocumentTable(Table):
    """A field that first comes in a later record adds a column."""

    def __init__(
        self,
        file: TextFile,
        wanted: Wanted,
        findings: Findings | None,
        kind: str,
        parser: Callable[[], Parser],
    ) -> None:
        super().__init__(file, wanted, findings)
        self.findings.format, self.is_export, self.line = kind, parser is _YamlStream, 1
        self._parse, self._titles = parser(), dict[str, None]()
        parse, ahead = parser(), islice(file.blocks_ahead(), 1 + MAX_OBJECT // CHUNK)
        found = (document for lines in chain(ahead, [_END]) for _, document in parse(lines))
        documents = (document for document in found if isinstance(document, dict))
        records = list(islice(chain.from_iterable(map(_records, documents)), SAMPLE))
        for record in records:
            self._widen(record)
        self.sample = [self._row(record) for record in records]

    def _rows(self, lines: Lines) -> Iterator[Row | ValueError]:
        for line, document in self._parse(lines):
            self.line = line
            if not isinstance(document, dict):
                yield ValueError(str(document)[:100])
                continue
            for record in _records(document):
                if self._widen(record):
                    self.sample = [*self.sample[-SAMPLE:], self._row(record)]
                yield self._row(record)

    def _blocks(self) -> Iterator[Lines]:
        return chain(self.file.blocks(), [_END])

    def _widen(self, record: Record) -> bool:
        count = len(self._titles)
        if not record.keys() <= self._titles.keys() and count < _WIDEST:
            self._titles |= dict.fromkeys(record)
            new = islice(enumerate(self._titles), count, None)
            self.columns = self.columns + [Column.of(*cell) for cell in new]
        return len(self._titles) > count

    def _row(self, record: Record) -> Row:
        return [record.get(title, "") for title in self._titles]


def _records(document: dict[str, Any], outer: Record | None = None) -> Iterator[Record]:
    """The document as one record, or those in it: a list of them, or a list for each field."""
    lists = {key: _as_list(value) for key, value in document.items()}
    shared = (outer or {}) | {k: _text(v) for k, v in document.items() if _is_scalar(v)}
    for key, items in lists.items():
        if items and _is_time(key) and _is_scalar(items[0]):
            same = {name: own for name, own in lists.items() if len(own) == len(items)}
            yield from (shared | _flat(dict(zip(same, row))) for row in zip(*same.values()))
            return
    for items in lists.values():
        if items and all(isinstance(item, dict) for item in items) and outer is None:
            timed = any(map(_is_time, items[0])) and not any(map(_is_time, document))
            if timed or len(items) > _LONGEST_ARRAY:
                inherited = {key: own for key, own in shared.items() if not _is_time(key)}
                yield from (own for item in items for own in _records(item, inherited))
                return
    yield (outer or {}) | _flat(document)


def _as_list(value: Any) -> list[Any]:
    """pandas writes a column as an object whose keys count from 0."""
    counted = isinstance(value, dict) and "0" in value and str(len(value) - 1) in value
    return value if isinstance(value, list) else list(value.values()) if counted else []


def _is_time(key: str) -> bool:
    return stands_for(Column.of(0, key).name, "time")


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _text(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()


def _flat(document: dict[str, Any]) -> Record:
    record: Record = {}

    def enter(path: str, value: Any, depth: int) -> None:
        if _is_scalar(value):
            record[path] = _text(value)
        elif depth < _DEEPEST:
            for key, own in value.items() if isinstance(value, dict) else enumerate(value):
                if len(record) < _WIDEST:
                    enter(
                        f"{path}[{key}]" if isinstance(key, int) else f"{path}.{key}",
                        own,
                        depth + 1,
                    )

    for key, value in islice(document.items(), _WIDEST):
        enter(key, value, 0)
    return record


class _JsonStream:
    """The outermost objects, wherever their lines break, and whether or not a list holds them."""

    def __init__(self) -> None:
        self._text, self._line = "", 1  # what is left over, and where it begins
        self._wanted = 0  # so long must it be for another try
        self._indent = ""  # of the last whole object

    def __call__(self, lines: Lines) -> Iterator[tuple[int, Any]]:
        end_of_line = "\n" if lines.texts and not lines.is_open else ""
        text = self._text = self._text + "\n".join(lines.texts) + end_of_line
        if len(text) > MAX_OBJECT:
            limit = f"one JSON object is larger than the limit of {MAX_OBJECT} characters"
            raise LocalizerError(f"{limit}: save its records as a list, or one a line")
        if lines.texts and len(text) < self._wanted:
            return
        done = 0
        while (start := _BETWEEN.match(text, done).end()) < len(text):  # type: ignore[union-attr]
            try:
                document, end = _DECODER.raw_decode(text, start)
                before = text[max(start - _DEEPEST, 0) : start].rpartition("\n")[2]
                self._indent = before if before.isspace() else ""
            except (ValueError, RecursionError) as error:
                is_cut = getattr(error, "pos", 0) >= len(text) - 1 or lines.is_open
                if is_cut and lines.texts:
                    break
                problem = getattr(error, "msg", "nested too deeply")
                document = ValueError("it is cut short" if is_cut else f"not valid JSON: {problem}")
                end = text.find(f"\n{self._indent}{{", start) + 1 or len(text)
            yield self._line + text.count("\n", done, start), document
            self._line, done = self._line + text.count("\n", done, end), end
        self._text = text[done:]
        self._wanted = 2 * len(self._text) if len(self._text) > CHUNK else 0


class _YamlStream:
    def __init__(self) -> None:
        self._lines: list[Line] = []

    def __call__(self, lines: Lines) -> Iterator[tuple[int, Any]]:
        if self._lines and not lines.texts:
            yield self._lines[-1][0], ValueError("it is cut short")
        for line, text in enumerate(lines.texts, lines.first):
            if text.strip() == "---" or len(self._lines) > MAX_YAML_SIZE // 100:
                message, self._lines = self._lines, []
                try:
                    yield from [(line, parse_yaml(message, "the message's"))] if message else ()
                except LocalizerError as error:
                    yield line, error
            elif text.strip():
                self._lines.append((line, text))
