"""Cells that hold a list, as where a bag's arrays were exported as one cell each."""

import re

from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.headers import WIDEST
from toa_localizer.formats.tables.table import Row

# As Python, numpy and JSON write them.
_LIST = re.compile(r"(?:array\((?:'\w', )?)?[\[({]([^\[\](){}]*)[\])}](?:, dtype=\w+)?\)?")
_ITEM = re.compile(r"""(?:(?:"([^"]*)"|'([^']*)'|(\w+)): +)?("[^"]*"|'[^']*'|[^\s,;]+)""")


class Lists:
    """Gives each item a column, such as `range[0]`, after the table's own `columns`."""

    def __init__(self, columns: list[Column], sample: list[Row]) -> None:
        self._packed = [column for column in columns if _holds_lists(column, sample)]
        self.columns = [Column.of(c.index, "") if c in self._packed else c for c in columns]
        self._width, self._places = len(columns), dict[tuple[int, str], int]()

    def __bool__(self) -> bool:
        return bool(self._packed)

    def unpacked(self, row: Row) -> Row:
        """The `row` with its items after it. A longer list than any before adds columns."""
        row = (row + [""] * len(self.columns))[: self._width]
        row += [""] * len(self._places)
        for column in self._packed:
            found = _LIST.fullmatch(row[column.index].strip())
            for k, (*keys, item) in enumerate(_ITEM.findall(found[1]) if found else ()):
                step = f".{key}" if (key := "".join(keys)) else f"[{k}]"
                if (column.index, step) not in self._places and len(row) < WIDEST:
                    self._places[column.index, step] = len(row)
                    self.columns = [*self.columns, _item_of(column, step, len(row))]
                    row.append("")
                if (place := self._places.get((column.index, step))) is not None:
                    row[place] = item.strip("\"'")
        return row


def _holds_lists(column: Column, sample: list[Row]) -> bool:
    cells = (row[column.index].strip() for row in sample[:20] if column.index < len(row))
    found = [bool(_LIST.fullmatch(cell)) for cell in cells if cell]
    return 2 * sum(found) > len(found)


def _item_of(column: Column, step: str, index: int) -> Column:
    name = re.sub(r"[^\w./]+", "_", column.name) + step
    return Column(index, name, name, column.unit)
