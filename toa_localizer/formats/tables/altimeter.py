"""A table of an altimeter's readings."""

import os
from collections.abc import Iterator
from itertools import chain

import numpy as np

from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.records import AltimeterMessage
from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.poses import first_rows
from toa_localizer.formats.tables.table import Reader
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.tracking.altimeter.kinds import KINDS, PRESSURE


def read_altimeter(fields: AltimeterFields) -> Iterator[AltimeterMessage]:
    """The readings in the file that `fields` name."""
    name, kinds = fields.altimeter_field, list[str]()

    def is_header(columns: list[Column]) -> bool:
        return (
            any(c.is_named(name) for c in columns)
            if name
            else bool(candidates(columns, "altimeter"))
        )

    with TextFile(fields.altimeter) as file:
        table = open_table(file, [is_header], f"time,{name or 'range'}")
        clock = TimeColumn(table)

        def plan() -> Reader:
            times, column = clock.find(), table.find("altimeter", name)
            if times is None or column is None:
                raise table.error(f"an altimeter needs a time and one of z, {', '.join(KINDS)}")
            kinds.append(kind := fields.kind_of("".join(column.words[-1:])))
            if kind != kinds[0]:
                raise table.error(f"it goes on as a {kind}, and began as a {kinds[0]}")
            if kind == PRESSURE:  # whose unit does not matter
                values = table.numbers(column, {column.unit: 1.0})
            else:
                values = table.numbers(column, LENGTHS, fields.altimeter_unit)
            return Reader(lambda r: [(times.one(r), values(r))] if r[column.index].strip() else [])

        rows = chain.from_iterable(table.read(plan))
        first = first_rows(table, rows, 2, os.path.isfile(fields.altimeter), "altimeter readings")
        for time, reading in chain(map(np.ndarray.tolist, first), rows):
            yield AltimeterMessage(time, reading, kinds[0])
