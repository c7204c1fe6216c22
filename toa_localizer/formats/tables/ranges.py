"""Ranges in a table: one range a row, or one column an anchor."""

from collections.abc import Callable, Iterator
from math import isnan, nan

from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.records import RangeMessage, Skipped, log
from toa_localizer.formats.tables.columns import Column, candidates, key_of
from toa_localizer.formats.tables.table import Row, Table, text_of
from toa_localizer.formats.text.quantities import AREAS, AmbiguousError
from toa_localizer.formats.text.text_file import TextFile
from toa_localizer.radio.ids import IdIndex, bare

_EXAMPLE = "time,anchor,range, or time,A1,A2,A3 with the anchors' ids for one column an anchor"
_FALSE = {"0", "0.0", "false", "no", "n", "f", "invalid", "fail", "failed"}
_NO_RANGES = ("x", "y", "z", "yaw", "time", "date", "nanoseconds", "tag", "point", "valid")
Cells = Callable[[Row], list[tuple[str, float, float]]]


def read_range_table(
    file: TextFile, fields: RangeFields, anchors: IdIndex | None, by: str = ""
) -> Iterator[RangeMessage]:
    """`by` names the column whose cells become the messages' groups."""

    def is_header(columns: list[Column]) -> bool:
        return _is_long(columns, fields) or len(_anchor_columns(columns, anchors)) >= 2

    table = Table(file, is_header, _EXAMPLE)
    times, tag = table.times(), table.find("tag", fields.tag_field)
    group = table.find("point", by) if by else None
    long = _is_long(table.columns, fields)
    cells = _long(table, fields) if long else _wide(table, fields, anchors, group)
    skipped, good = Skipped(file.name, "rows"), 0
    for row in table.rows():
        try:
            table.check_width(row)
            time, ranges = times(row) if times else None, cells(row)
        except AmbiguousError as error:
            raise table.error(error) from None
        except ValueError as error:
            skipped.add(f"line {table.line}: {error}")
            if skipped.count > 20 + good:
                break
            continue
        good += 1
        name = text_of(row[tag.index]) if tag else ""
        yield RangeMessage(time, name, ranges, text_of(row[group.index]) if group else "")
    if skipped.count > good:
        table.line = 0
        raise table.error(f"most rows under this header cannot be read, such as {skipped.first}")
    skipped.report()


def _is_long(columns: list[Column], fields: RangeFields) -> bool:
    keys = {key for column in columns for key in (column.key, key_of(column.title))}
    named = {"anchor": fields.anchor_field, "range": fields.range_field}
    return all(
        key_of(name) in keys if name else candidates(columns, role) for role, name in named.items()
    )


def _long(table: Table, fields: RangeFields) -> Cells:
    anchor, column = (
        table.find("anchor", fields.anchor_field),
        table.find("range", fields.range_field),
    )
    assert anchor and column
    metres = table.numbers(column, unit=fields.unit)
    valid = table.find("valid", fields.valid_field)
    variance, sigma = table.find("variance"), table.find("sigma")
    variances = table.numbers(variance, AREAS) if variance else None
    unit = "" if sigma is None or sigma.unit else column.unit or fields.unit
    sigmas = table.numbers(sigma, unit=unit) if sigma else None

    def cells(row: Row) -> list[tuple[str, float, float]]:
        name = text_of(row[anchor.index])
        if not name:
            raise ValueError("the anchor's cell is empty")
        if valid and row[valid.index].strip().lower() in _FALSE:
            return []
        spread = variances(row) if variances else min(sigmas(row), 1e9) ** 2 if sigmas else 0.0
        return [(name, metres(row), spread if spread > 0 else 0.0)]

    return cells


def _anchor_columns(columns: list[Column], anchors: IdIndex | None) -> dict[Column, str]:
    """The columns that hold one anchor's ranges each, with that anchor."""
    if anchors is not None:
        found = {column: anchors.within(column.name) for column in columns}
        named = {column: anchors.ids[i] for column, i in found.items() if i is not None}
        # A row of ranges such as 1, 2, 3 can look like ids, but a header has no other numbers.
        others = [c for c in columns if c not in named and c.name[:1].isdigit()]
        return {} if len(others) >= len(named) or any("." in c.name for c in others) else named
    others = [column for role in _NO_RANGES for column in candidates(columns, role)]
    rest = [column for column in columns if column not in others and column.name]
    numbered = [column for column in rest if any(map(str.isdigit, column.name))]
    if not others and not all(
        column.name[0].isalpha() and " " not in column.name for column in rest
    ):
        return {}
    return {c: bare(c.name) for c in numbered or rest if "rssi" not in c.key and "." not in c.name}


def _wide(table: Table, fields: RangeFields, anchors: IdIndex | None, by: Column | None) -> Cells:
    named = _anchor_columns([column for column in table.columns if column != by], anchors)
    if len(set(named.values())) < len(named):
        raise table.error("two columns are named after one anchor: rename one")
    stems = {column.key.rstrip("0123456789") for column in named}
    unused = [c for c in table.columns if c not in named and c.key.rstrip("0123456789") in stems]
    if unused := [column for column in unused if column.key]:
        if anchors is not None and len(named) < len(anchors.ids):
            # Columns d1 to d4 for anchors 0 to 3 would each be given to the wrong anchor.
            raise table.error(f"column {unused[0].title!r} is no anchor's id: name each by its id")
        log.warning("%s: column %r is not in the anchors file", table.file.name, unused[0].title)
    readers = [(name, table.numbers(column, unit=fields.unit)) for column, name in named.items()]

    def cells(row: Row) -> list[tuple[str, float, float]]:
        ranges = []
        for name, read in readers:
            try:
                if not isnan(value := read(row)):
                    ranges.append((name, value, 0.0))
            except AmbiguousError:
                raise
            except ValueError:  # a word such as ERR: a bad range, which spares the rest of the row
                ranges.append((name, nan, 0.0))
        return ranges

    return cells
