"""YAML as people type it. Every scalar stays text, so 0123, 1E15 and no keep their spelling."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.text_file import Line, TextFile

MAX_YAML_SIZE = 1_000_000  # characters
MAX_YAML_DEPTH = 32
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_QUOTES = {0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'", 0x2013: "-"}
# A colon that lacks its space, after a key that cannot be part of an id such as aa:bb:01.
_TIGHT = re.compile(r"(\w:(?=[\[{])|(?:^|[\s,{])(?:[xyz]|[a-z_]{4,}):(?=[-+.\w]))")


def load_yaml(path: str | os.PathLike[str], repeats: bool = False) -> Any:
    with TextFile(path) as file:
        return parse_yaml(file, file.name, repeats)


def yaml_of(file: TextFile) -> Any:
    return parse_yaml(file, file.name)


def parse_yaml(numbered: Iterable[Line], name: str, repeats: bool = False) -> Any:
    """Dictionaries, lists, text and None. With `repeats` a key may recur, and the last wins."""
    lines: list[str] = []
    size = 0
    for number, line in numbered:
        size += len(line) + number - len(lines)
        if size > MAX_YAML_SIZE:
            raise LocalizerError(f"{name}: larger than the limit of {MAX_YAML_SIZE} characters")
        lines += [""] * (number - 1 - len(lines))
        line = line.translate(_QUOTES).expandtabs(4)
        lines.append(line if '"' in line or "'" in line else _TIGHT.sub(r"\1 ", line))
    try:
        events = yaml.parse("\n".join(lines), _LOADER)
        builder = _Builder(events, repeats)
        documents = [builder.node(next(events), 0) for e in events if _starts_document(e)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise LocalizerError(f"{name}{where}: not valid YAML: {problem}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise LocalizerError(f"{name}: holds several YAML documents: keep one")
    return documents[0] if documents else None


def _starts_document(event: Any) -> bool:
    return isinstance(event, yaml.DocumentStartEvent)


def _refuse(event: Any, problem: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


class _Builder:
    """Builds values from parser events, within limits that aliases cannot get round."""

    def __init__(self, events: Iterator[Any], repeats: bool) -> None:
        self._events, self._repeats, self._nodes = events, repeats, 0
        self._named: dict[str, tuple[Any, int]] = {}

    def node(self, event: Any, depth: int) -> Any:
        before = self._nodes
        self._nodes += 1
        if depth > MAX_YAML_DEPTH:
            raise _refuse(event, f"nested deeper than the limit of {MAX_YAML_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._named:
                raise _refuse(event, f"*{event.anchor} refers to nothing")
            value, size = self._named[event.anchor]
            self._nodes += size
            if self._nodes > MAX_YAML_SIZE:
                raise _refuse(event, f"aliases expand past the limit of {MAX_YAML_SIZE} values")
            return value
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._named[event.anchor] = (value, self._nodes - before)
        return value

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until_end():
            key = self.node(event, depth)
            if not isinstance(key, str) or (key in own and not self._repeats):
                twice = isinstance(key, str)
                raise _refuse(event, f"{key!r} is listed twice" if twice else "a key must be text")
            own[key] = self.node(next(self._events), depth)
        inherited = own.pop("<<") if isinstance(own.get("<<"), dict) else {}
        return {**inherited, **own}
