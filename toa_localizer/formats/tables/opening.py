"""Opens any text file of records as a table."""

import re
from collections.abc import Sequence

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import Findings
from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.delimited import DelimitedTable, find_header, no_header
from toa_localizer.formats.tables.documents import document_table
from toa_localizer.formats.tables.table import SAMPLE, IsHeader, Table
from toa_localizer.formats.text.text_file import TextFile

_TUM = "time x y z qx qy qz qw"


def open_table(
    file: TextFile, tests: Sequence[IsHeader], example: str, findings: Findings | None = None
) -> Table:
    """The columns must pass one of the `tests`. `example` has some that would."""
    table: Table | None = document_table(file, findings)
    if table is None:
        header = find_header(file.head(SAMPLE), tests) or _tum_header(file, tests)
        if header is None:
            raise no_header(file, example)
        return DelimitedTable(file, header, tests, findings)
    if not any(is_header(table.columns) for is_header in tests):
        found = f"the fields {table.titles()}" if table.columns else "no whole record"
        table.findings.passed_over = [column.title for column in table.columns]
        raise LocalizerError(f"{file.name}: found {found}; they should be like {example}")
    return table


def _tum_header(file: TextFile, tests: Sequence[IsHeader]) -> tuple[int, str, list[Column]] | None:
    """TUM files have no header, but eight numbers a line, which end in a unit quaternion."""
    columns = [Column.of(*cell) for cell in enumerate(_TUM.split())]
    lines = [(line, text) for line, text in file.head(20) if not text.startswith("#")][:5]
    try:
        rows = [[float(cell) for cell in re.split(r"[\s,]+", text.strip())] for _, text in lines]
    except ValueError:
        return None
    turns = [
        len(row) == len(columns) and abs(sum(q * q for q in row[4:]) - 1) < 0.02 for row in rows
    ]
    if not (turns and all(turns) and any(is_header(columns) for is_header in tests)):
        return None
    return lines[0][0] - 1, next((own for own in ",\t" if own in lines[0][1]), " "), columns
