"""A table of an altimeter's readings."""

from collections.abc import Iterator

from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.records import AltimeterMessage, Findings
from toa_localizer.formats.tables.columns import candidates
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.series import Rows, read_series
from toa_localizer.formats.tables.table import Reader, Table, Wanted
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.timing import Timing
from toa_localizer.tracking.altimeter.kinds import KINDS, PRESSURE


def read_altimeter(
    fields: AltimeterFields, timing: Timing | None = None
) -> Iterator[AltimeterMessage]:
    """The readings in the file that `fields` name."""
    name, kinds = fields.altimeter_field, list[str]()

    def is_in(table: Table) -> bool:
        named = [column for column in table.columns if column.is_named(name)]
        return bool(named if name else candidates(table.columns, "altimeter"))

    def read(file: TextFile, findings: Findings) -> Rows:
        options = {"altimeter": "--altimeter-field", "time": "--time-field"}
        table = open_table(file, Wanted(is_in, f"time,{name or 'range'}", options), findings)
        clock = TimeColumn(table, timing or Timing(), of_a_sensor=True)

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

        return table.read(plan)

    with TextFile(fields.altimeter) as file:
        for time, reading in read_series(file, read, "altimeter readings"):
            yield AltimeterMessage(time, reading, kinds[0])
