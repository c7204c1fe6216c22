"""Builds the values of a YAML text from the parser's events, within limits."""

from collections.abc import Iterator
from typing import Any

import yaml

from toa_localizer.errors import LocalizerError

MAX_YAML_DEPTH = 32
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def documents_of(text: str, name: str, repeats: bool, most: int) -> list[Any]:
    """Those in the `text` of the file `name`, whose aliases may expand to the `most` values."""
    try:
        events = yaml.parse(text, _LOADER)
        builder = _Builder(events, repeats, most)
        return [builder.node(next(events), 0) for e in events if _starts_document(e)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise LocalizerError(f"{name}{where}: not valid YAML: {problem}") from None


def _starts_document(event: Any) -> bool:
    return isinstance(event, yaml.DocumentStartEvent)


def _refuse(event: Any, problem: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


class _Builder:
    """Builds values from parser events, within limits that aliases cannot get round."""

    def __init__(self, events: Iterator[Any], repeats: bool, most: int) -> None:
        self._events, self._repeats, self._most, self._nodes = events, repeats, most, 0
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
            if self._nodes > self._most:
                raise _refuse(event, f"aliases expand past the limit of {self._most} values")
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
