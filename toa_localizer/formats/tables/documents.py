"""JSON, JSON lines and the YAML of `ros2 topic echo` as tables, with a column for each field."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings
from toa_localizer.formats.tables.columns import Column, stands_for
from toa_localizer.formats.tables.table import SAMPLE, Row, Table, Wanted
from toa_localizer.formats.text.text_file import JSON_START, Line, Lines, TextFile
from toa_localizer.formats.text.yaml_file import MAX_YAML_SIZE, parse_yaml

MAX_OBJECT = 20_000_000  # characters of one JSON object, which is held in memory whole
_DEEPEST, _WIDEST = 8, 4096
# A list of more objects than this holds the records, and is no array within one.
_LONGEST_ARRAY = 64
_YAML_LINE = re.compile(r"\s*(- )?\w+:( |$)|\s*- |---\s*$")
_JSON_MARKS = re.compile(r'"(?:[^"\\]|\\.)*(?:"|$)|[{}]')
_COMMENT, _LAST_COMMA = re.compile(r"\s*(//|#)"), re.compile(r"(?<![,\s])\s*,[,\s]*(?=[]}])")
Record = dict[str, str]
Parser = Callable[[Line], Iterator[Any]]  # gives the documents that end in a line, or ValueErrors


def document_table(
    file: TextFile, wanted: Wanted, findings: Findings | None
) -> "DocumentTable | None":
    """The table, if the file starts like one of these."""
    texts = [text for _, text in file.head(SAMPLE) if not _COMMENT.match(text)]
    whole = [text for text in texts if JSON_START.match(text) and text.rstrip(", ")[-1] == "}"]
    if whole and len(whole) >= max(len(texts) / 2, 2) and "[" not in texts[0].lstrip()[:1]:
        return DocumentTable(file, wanted, findings, "JSON lines", lambda: _json_line)
    if JSON_START.match("".join(texts[:3])):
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
        records: list[Record] = []
        parse, seen = parser(), 0
        while len(records) < SAMPLE and (lines := file.head(seen + SAMPLE)[seen:]):
            seen += len(lines)
            found = (own for line in lines for own in parse(line) if isinstance(own, dict))
            records += islice((own for document in found for own in _records(document)), SAMPLE)
            if not records and seen > 40 * SAMPLE and parser is not _JsonStream:
                break
        for record in records:
            self._widen(record)
        self.sample = [self._row(record) for record in records]

    def _rows(self, lines: Lines) -> Iterator[Row | ValueError]:
        for line in enumerate(lines.texts, lines.first):
            for document in self._parse(line):
                self.line = line[0]
                if not isinstance(document, dict):
                    yield ValueError(str(document)[:100])
                    continue
                for record in _records(document):
                    if self._widen(record):
                        self.sample = [*self.sample[-SAMPLE:], self._row(record)]
                    yield self._row(record)

    def _left_over(self) -> str:
        return "the last record is cut short" * getattr(self._parse, "is_within", False)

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


def _decoded(text: str) -> Any:
    """Numbers stay text, so that an id keeps its spelling and a stamp its digits."""
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, strict=False)
    except (ValueError, RecursionError) as error:
        if (mended := _LAST_COMMA.sub("", text)) != text:
            return _decoded(mended)
        return ValueError(f"not valid JSON: {getattr(error, 'msg', 'nested too deeply')}")


def _json_line(line: Line) -> Iterator[Any]:
    if (text := line[1].strip(" \t,")) and not _COMMENT.match(text):
        yield _decoded(text)


class _JsonStream:
    """The outermost objects, wherever their lines break, and whether or not a list holds them."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._depth, self._size, self._open = 0, 0, ""

    @property
    def is_within(self) -> bool:
        return self._depth > 0

    def __call__(self, line: Line) -> Iterator[Any]:
        if not self._open and _COMMENT.match(line[1]):
            return
        text, start, self._open = self._open + line[1], 0, ""
        for mark in _JSON_MARKS.finditer(text):
            if mark[0] == "{":
                start, self._depth = start if self._depth else mark.start(), self._depth + 1
            elif mark[0] == "}" and self._depth:
                self._depth -= 1
                if not self._depth:
                    yield _decoded("".join([*self._pieces, text[start : mark.end()]]))
                    self._pieces, self._size = [], 0
            elif (
                mark.end() == len(text) > len(mark[0]) + _WIDEST
            ):  # a piece may end within a string
                text, self._open = text[: mark.start()], mark[0]
        if self._depth:
            self._pieces.append(text[start:])
            self._size += len(text)
        if self._size > MAX_OBJECT:
            limit = f"one JSON object is larger than the limit of {MAX_OBJECT} characters"
            raise LocalizerError(f"{limit}: save its records as a list, or one a line")


class _YamlStream:
    def __init__(self) -> None:
        self._lines: list[Line] = []

    @property
    def is_within(self) -> bool:
        return bool(self._lines)

    def __call__(self, line: Line) -> Iterator[Any]:
        if line[1].strip() == "---" or len(self._lines) > MAX_YAML_SIZE // 100:
            lines, self._lines = self._lines, []
            try:
                yield from [parse_yaml(lines, "the message's")] if lines else ()
            except LocalizerError as error:
                yield error
        elif line[1].strip():
            self._lines.append((len(self._lines) + 1, line[1]))
