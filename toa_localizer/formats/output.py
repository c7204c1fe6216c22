"""Outputs that are replaced whole or not at all, and never take the place of a user's only copy."""

import filecmp
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from threading import Event, Thread
from typing import TextIO

from toa_localizer.errors import LocalizerError, UsageError
from toa_localizer.formats.own_results import is_own_result, remember
from toa_localizer.formats.records import log

_OTHER_FORMATS = (
    "xlsx xls ods json jsonl ndjson xml html parquet npy npz mat pkl h5 bag db3 mcap png jpg svg"
    " pdf gz zip"
)
_SYNC_INTERVAL = 1.0  # seconds of a live log that a loss of power can take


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


def check_suffix(name: str | None, kinds: str, refused: str) -> None:
    """Refuses a name that promises another format than one of the `kinds` that we write."""
    suffix = os.path.splitext(name or "")[1][1:].lower()
    if suffix in f"{_OTHER_FORMATS} {refused}".split():
        raise UsageError(f"{name}: cannot write {suffix}: name the output {kinds}")


@contextmanager
def atomic(name: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write a file or a bag to, which takes the place of `name` whole or not at all."""
    path = Path(name).resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".toa-localizer-", dir=path.parent) as scratch:
            yield (new := Path(scratch, path.name))
            if new.is_file():
                with new.open("rb") as file:
                    os.fsync(file.fileno())  # or a loss of power could leave it empty
            if path.is_dir() and new.is_dir():
                path.rename(Path(scratch, f"old {path.name}"))
            new.replace(path)
    except OSError as error:
        raise LocalizerError(f"{name}: cannot write it: {error.strerror or error}") from None


@contextmanager
def replacing(name: str | os.PathLike[str], is_result: bool = True) -> Iterator[Path]:
    """As `atomic`, for a user's output.

    What was there is kept under another name, unless it is just the same, or an earlier result that
    nobody has edited. Ranges are no result, as they may be the only copy of a live run.
    """
    path = Path(name).resolve()
    with atomic(name) as new:
        yield new
        if path.is_file() and new.is_file():
            shutil.copymode(path, new)
        if path.exists() and not _is_dispensable(path, new):
            log.warning("%s was there already, and is kept as %s", name, set_aside(path))
    if is_result:
        remember(path)


def set_aside(path: Path) -> str:
    """Renames `path` to the first free one of NAME.old, NAME.old2 and so on, and returns that."""
    kept = next(own for own in _spare_names(path) if not os.path.lexists(own))
    path.rename(kept)
    return kept.name


def check_replaceable(name: str, is_bag: bool) -> None:
    """Refuses a folder that is no bag, before any work is done that would then be lost."""
    path = Path(name)
    if path.is_dir() and not (is_bag and _holds_only_a_bag(path)):
        raise LocalizerError(f"{name} exists and is something else: choose another name")


@contextmanager
def text_output(
    name: str | None, is_result: bool = True, is_live: bool = False
) -> Iterator[TextIO]:
    """The file `name`, or standard output. The log of a live run grows under its own name."""
    if name is None or name in ("-", "/dev/stdout"):
        yield sys.stdout
    elif os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)):
        with open(name, "w", encoding="utf-8", newline="") as stream:  # a pipe or a device
            yield stream
    elif is_live:
        check_replaceable(name, is_bag=False)
        with _growing(name) as stream:
            yield stream
    else:
        check_replaceable(name, is_bag=False)
        with (
            replacing(name, is_result) as path,
            path.open("w", encoding="utf-8", newline="") as stream,
        ):
            yield stream


@contextmanager
def _growing(name: str) -> Iterator[TextIO]:
    """A file that keeps what has been written to it, however the run ends."""
    path, closing = Path(name).resolve(), Event()

    def keep_on_disk(descriptor: int) -> None:
        with suppress(OSError):  # writing will say so
            while not closing.wait(_SYNC_INTERVAL):
                os.fsync(descriptor)
        os.close(descriptor)

    try:
        if path.exists() and path.stat().st_size and not is_own_result(path):
            log.warning("%s was there already, and is kept as %s", name, set_aside(path))
        with path.open("w", encoding="utf-8", newline="") as stream:
            Thread(target=keep_on_disk, args=(os.dup(stream.fileno()),), daemon=True).start()
            yield stream
    except OSError as error:
        raise LocalizerError(f"{name}: cannot write it: {error.strerror or error}") from None
    finally:
        closing.set()


def _is_dispensable(old: Path, new: Path) -> bool:
    if old.is_dir():
        own = list(old.iterdir())
        return new.is_dir() and all(_is_copy(file, new / file.name) for file in own)
    return not old.stat().st_size or _is_copy(old, new) or is_own_result(old)


def _is_copy(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


def _spare_names(path: Path) -> Iterator[Path]:
    for number in count(1):
        yield path.with_name(f"{path.stem}.old{number if number > 1 else ''}{path.suffix}")


def _holds_only_a_bag(path: Path) -> bool:
    return all(
        file.name == "metadata.yaml" or re.search(r"\.(db3|mcap)(\.zstd|-wal|-shm)?$", file.name)
        for file in path.iterdir()
    )
