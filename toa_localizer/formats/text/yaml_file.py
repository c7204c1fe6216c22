"""YAML as people type it. Every scalar stays text, so 0123, 1E15 and no keep their spelling."""

import os
import re
from collections.abc import Iterable
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.text_file import Line, TextFile

MAX_YAML_SIZE = 1_000_000  # characters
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
    from toa_localizer.formats.text.yaml_values import documents_of  # slow to import

    lines: list[str] = []
    size = 0
    for number, line in numbered:
        size += len(line) + number - len(lines)
        if size > MAX_YAML_SIZE:
            raise LocalizerError(f"{name}: larger than the limit of {MAX_YAML_SIZE} characters")
        lines += [""] * (number - 1 - len(lines))
        line = line.translate(_QUOTES).expandtabs(4)
        lines.append(line if '"' in line or "'" in line else _TIGHT.sub(r"\1 ", line))
    found = documents_of("\n".join(lines), name, repeats, MAX_YAML_SIZE)
    documents = [document for document in found if document is not None]
    if len(documents) > 1:
        raise LocalizerError(f"{name}: holds several YAML documents: keep one")
    return documents[0] if documents else None
