"""A table of an IMU's readings."""

from collections.abc import Iterator

from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.records import Findings, ImuMessage
from toa_localizer.formats.tables.columns import candidates
from toa_localizer.formats.tables.opening import open_table
from toa_localizer.formats.tables.series import Rows, read_series
from toa_localizer.formats.tables.table import Reader, Table, Wanted
from toa_localizer.formats.tables.time_column import TimeColumn
from toa_localizer.formats.text.quantities import FORCES, RATES
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.formats.timing import Timing

_NAMES = "ax", "ay", "az", "gx", "gy", "gz"


def read_imu(fields: ImuFields, timing: Timing | None = None) -> Iterator[ImuMessage]:
    """The readings in the file that `fields` name."""

    def is_in(table: Table) -> bool:
        return any(candidates(table.columns, name) for name in _NAMES)

    def read(file: TextFile, findings: Findings) -> Rows:
        wanted = Wanted(is_in, ",".join(["time", *_NAMES]), {"time": "--time-field"})
        table = open_table(file, wanted, findings)
        clock = TimeColumn(table, timing or Timing(), of_a_sensor=True)

        def plan() -> Reader:
            times, columns = clock.find(), [*filter(None, map(table.find, _NAMES))]
            if times is None or len(columns) < len(_NAMES):
                raise table.error(f"an IMU needs the columns time, {', '.join(_NAMES)}")
            numbers = [table.numbers(column, FORCES) for column in columns[:3]]
            numbers += [table.numbers(column, RATES, fields.gyro_unit) for column in columns[3:]]
            return Reader(lambda row: [(times.one(row), *(own(row) for own in numbers))])

        return table.read(plan)

    with TextFile(fields.imu) as file:
        for time, ax, ay, az, gx, gy, gz in read_series(file, read, "IMU readings"):
            yield ImuMessage(time, (ax, ay, az), (gx, gy, gz))
