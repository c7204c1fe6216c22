"""YAML in which every scalar stays text, so 0123, 1E15 and no keep their spelling."""

import os
from collections.abc import Iterable
from math import inf
from typing import Any

import yaml
from yaml.composer import Composer

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.text_file import Line, TextFile

MAX_YAML_SIZE = 30_000_000  # characters: an anchors file may hold a map of errors
_MAX_VALUES = 1_000_000  # once aliases are expanded


class _Loader(Composer, yaml.CBaseLoader):
    """Composes in Python, where deep nesting is an error and no crash. It knows null and `<<`."""

    repeats = False  # whether a key may recur

    def __init__(self, text: str) -> None:
        yaml.CBaseLoader.__init__(self, text)
        Composer.__init__(self)

    def compose_node(self, parent: Any, index: Any) -> Any:
        node: Any = super().compose_node(parent, index)
        items = [] if node.id == "scalar" else node.value
        items = [value for _, value in items] if node.id == "mapping" else items
        node.size = 1 + sum(getattr(item, "size", inf) for item in items)
        if node.size > _MAX_VALUES:
            raise _refusal(node, f"aliases expand past the limit of {_MAX_VALUES} values")
        return node

    def construct_scalar(self, node: Any) -> Any:
        return None if not node.style and node.value.lower() in ("", "~", "null") else node.value

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        values: dict[str, Any] = {}
        for key, value in node.value:
            if key.id != "scalar":
                raise _refusal(key, "a key must be text")
            if key.value in values and not self.repeats:
                raise _refusal(key, f"{key.value!r} is listed twice")
            values[key.value] = self.construct_object(value)
        inherited = values.pop("<<") if isinstance(values.get("<<"), dict) else {}
        return {**inherited, **values}


class _LenientLoader(_Loader):
    repeats = True


def load_yaml(path: str | os.PathLike[str], repeats: bool = False) -> Any:
    with TextFile(path) as file:
        return parse_yaml(file, file.name, repeats)


def parse_yaml(numbered: Iterable[Line], name: str, repeats: bool = False) -> Any:
    """Dictionaries, lists, text and None. With `repeats` a key may recur, and the last wins."""
    lines, size = [], 0
    for _, line in numbered:
        lines.append(line)
        if (size := size + len(line) + 1) > MAX_YAML_SIZE:
            raise LocalizerError(f"{name}: larger than the limit of {MAX_YAML_SIZE} characters")
    loader = _LenientLoader if repeats else _Loader
    try:
        documents = [
            found for found in yaml.load_all("\n".join(lines), loader) if found is not None
        ]
    except RecursionError:
        raise LocalizerError(f"{name}: not valid YAML: it is nested too deeply") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        if mark and "\t" in "".join(lines[mark.line : mark.line + 1]):
            problem += ": indent with spaces, and not with tabs"
        where = f" line {mark.line + 1}" if mark else ""
        raise LocalizerError(f"{name}{where}: not valid YAML: {problem}") from None
    if len(documents) > 1:
        raise LocalizerError(f"{name}: holds several YAML documents: keep one")
    return documents[0] if documents else None


def _refusal(node: Any, problem: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
