"""Several files as one recording: parts follow each other, and other anchors' are merged."""

import heapq
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, takewhile
from operator import itemgetter
from pathlib import Path

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.storage import SUFFIXES, is_bag
from toa_localizer.formats.records import Block, Ends
from toa_localizer.formats.text.read_ahead import batches
from toa_localizer.radio.ids import IdIndex, bare, natural

MAX_FILES = 500  # all are open at once
_KINDS = re.compile(
    r".*\.(csv|tsv|txt|log|dat|json|jsonl|ndjson|yaml|bag|xlsx?|ods)(\.gz)?", re.IGNORECASE
)
_BLOCK = 4096  # ranges


def is_folder_of_files(path: str) -> bool:
    return Path(path).is_dir() and not any(
        file.name == "metadata.yaml" or file.name.endswith(SUFFIXES)
        for file in Path(path).iterdir()
    )


def files_in(folder: str, others: Collection[str]) -> list[str]:
    """Those that may hold ranges, without the `others` that the user has named for another use."""
    taken = {Path(other).resolve() for other in others}
    found = [
        str(path)
        for path in sorted(Path(folder).iterdir(), key=lambda path: natural(path.name))
        if path.resolve() not in taken and not path.name.startswith(".")
        if _KINDS.fullmatch(path.name) or (is_bag(path) and not is_folder_of_files(str(path)))
    ]
    if not found:
        raise LocalizerError(f"{folder}: neither a bag, nor a folder of tables or logs")
    return found


def labels_of(paths: Sequence[str], anchors: IdIndex | None) -> list[str]:
    """The anchor that each file is named after, should it not name one itself."""
    stems = [re.sub(r"(\.[A-Za-z]\w{1,5}){1,2}$", "", Path(path).name) for path in paths]
    words = [re.split(r"[ _.-]+", stem) for stem in stems]
    first, last = (_shared([own[::way] for own in words]) for way in (1, -1))
    labels = []
    for stem, own in zip(stems, words):
        varying = "_".join(own[first : len(own) - last]) or stem
        found = (anchors.within(label) for label in (stem, varying)) if anchors else ()
        known = [anchors.ids[index] for index in found if anchors and index is not None]
        labels.append(known[0] if known else bare(varying))
    return labels


def _shared(names: list[list[str]]) -> int:
    """How many words all names begin with."""
    return len(list(takewhile(lambda own: len(set(own)) == 1, zip(*names))))


def combined(files: Sequence[tuple[Block, Iterator[Block]]]) -> Iterator[Block]:
    """Each file is given as its first block and the rest.

    Files that have a link in common would garble each other if they overlapped, so they follow one
    another by their first times.
    """
    lanes: list[tuple[set[tuple[str, Ends]], list[Iterator[Block]]]] = []
    for first, rest in sorted(files, key=lambda file: file[0][0][0]):
        links = {entry[1:3] for entry in first}
        lane = next((lane for lane in lanes if lane[0] & links), None)
        if lane is None:
            lanes.append(lane := (set(), []))
        lane[0].update(links)
        lane[1].append(chain([first], rest))
    streams = (chain.from_iterable(chain.from_iterable(parts)) for _, parts in lanes)
    return batches(iter(heapq.merge(*streams, key=itemgetter(0))), _BLOCK)
