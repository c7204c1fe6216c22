"""Outputs that are replaced whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from toa_localizer.errors import LocalizerError


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuses an output that is an input or another output, lies in one, or holds one."""
    taken = [Path(name).resolve() for name in inputs if name and os.path.exists(name)]
    for name in filter(None, outputs):
        if name == "-":
            continue
        path = Path(name).resolve()
        for other in taken:
            same = path == other or (path.exists() and other.exists() and path.samefile(other))
            if same or path in other.parents or (other in path.parents and path.exists()):
                raise LocalizerError(f"{name} would overwrite {other}: choose another name")
        if not path.parent.is_dir():
            raise LocalizerError(f"{name}: cannot write it: there is no folder {path.parent}")
        taken.append(path)


@contextmanager
def replacing(name: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write a file or a bag to, which takes the place of `name` if all goes well."""
    path = Path(name).resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".toa-localizer-", dir=path.parent) as scratch:
            new, old = Path(scratch, "new", path.name), Path(scratch, "old")
            new.parent.mkdir()
            yield new
            if path.exists() and (path.is_dir() or new.is_dir()):
                if not (new.is_dir() and _holds_only_a_bag(path)):
                    raise LocalizerError(
                        f"{name} exists and is something else: choose another name"
                    )
                path.rename(old)
            elif path.exists():
                shutil.copymode(path, new)
            new.replace(path)
    except OSError as error:
        raise LocalizerError(f"{name}: cannot write it: {error.strerror or error}") from None


@contextmanager
def text_output(name: str | None) -> Iterator[TextIO]:
    """The file `name`, or standard output."""
    if name in (None, "-", "/dev/stdout"):
        yield sys.stdout
    elif os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)):
        with open(name, "w", encoding="utf-8", newline="") as stream:  # a pipe or a device
            yield stream
    else:
        with replacing(name) as path, path.open("w", encoding="utf-8", newline="") as stream:
            yield stream


def _holds_only_a_bag(path: Path) -> bool:
    return path.is_dir() and all(
        file.name == "metadata.yaml" or file.suffix in (".db3", ".mcap") for file in path.iterdir()
    )
