"""The rows of a sensor's table, sorted and timed as ranges are."""

import os
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.ordering import in_order
from toa_localizer.formats.records import Block, Findings
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.timing import in_rounds, unrounded

Rows = Iterator[list[Sequence[float]]]  # blocks of rows, each of which begins with its time


def read_series(
    file: TextFile, read: Callable[[TextFile, Findings], Rows], sensor: str
) -> Iterator[tuple[float, ...]]:
    """What `read` finds in the `file`. A long one is read ahead once, to see if it is in order."""

    def again() -> Iterator[Block]:
        with TextFile(file.name) as other:
            yield from _entries(read(other, Findings(other.name)))

    findings, is_file = Findings(file.name), os.path.isfile(file.path)
    blocks = _entries(read(file, findings))
    blocks = in_order(blocks, again if is_file else None, lambda: not is_file, findings)
    message = None
    for message in in_rounds(unrounded(blocks, None, findings)):
        yield message.time, *(own[-2] for own in message[2])
    if message is None:
        raise LocalizerError(f"{file.name} holds no {sensor}")


def unrounded_times(times: Array, findings: Findings) -> Array:
    """Sorted `times`, spread out where they are so rounded that rows share one."""
    blocks = unrounded(_entries(iter([[(time, 0.0) for time in times.tolist()]])), None, findings)
    return np.array([entry[0] for block in blocks for entry in block])


def _entries(blocks: Rows) -> Iterator[Block]:
    """Each column is to a row what an anchor is to a round."""
    for rows in blocks:
        names = list(map(str, range(len(rows[0]) - 1))) if rows else []
        yield [(row[0], "", *own, 0.0, "") for row in rows for own in zip(names, row[1:])]
