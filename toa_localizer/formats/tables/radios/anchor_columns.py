"""Tables with a column for each anchor, and which columns may hold ranges at all."""

import re
from itertools import chain, pairwise

from toa_localizer.formats.tables.columns import Column, candidates, is_known
from toa_localizer.formats.tables.radios.id_columns import names_the_rows
from toa_localizer.formats.tables.radios.slots import Slot
from toa_localizer.formats.tables.table import Table, is_numeric, is_word
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.radio.ids import IdIndex, bare

_NO_RANGES = ("x", "y", "z", "yaw", "time", "date", "nanoseconds", "tag", "point", "valid", "unit")
SURELY_A_RANGE = re.compile(r"range|dist|abstand|entfernung")
_TIMELIKE = re.compile(r"time|stamp|^(acc|gyr|mag|quat|vel|pos|imu)")


def by_anchor(
    table: Table, columns: list[Column], anchors: IdIndex | None, has_array: bool
) -> list[Slot]:
    """None if the columns are not named after anchors, or are an export that `has_array`."""
    columns = [c for c in columns if c.name and c.unit.lower() not in ("dbm", "db")]
    columns = [column for column in columns if _holds_numbers(table, column)]
    known = {} if anchors is None else _in_the_file(columns, anchors)
    likely = _named_like_anchors(table, columns)
    named = known if len(known) > 1 else likely
    if len(named) < 2 or (table.is_export and has_array):
        return []
    if len(set(named.values())) < len(named):
        raise table.error("two columns are named after one anchor: rename one")
    stems = {column.key.rstrip("0123456789") for column in named}
    others = [column for column in columns if column not in named and column.key]
    alike = [column for column in others if column.key.rstrip("0123456789") in stems]
    if alike and anchors is not None and named is known and len(named) < len(anchors.ids):
        # Columns d1 to d4 for anchors 0 to 3 would each be given to the wrong anchor.
        raise table.error(f"column {alike[0].title!r} is no anchor's id: name each by its id")
    strays = [column for column in likely if column in others and _has_lengths(table, column)]
    say_unknown(table, list(dict.fromkeys(alike + strays)))
    if rows := names_the_rows(table, named.values()):
        return [Slot(c, name, rows, between_anchors=True) for c, name in named.items()]
    if _is_bare_matrix(table, list(named)):
        raise table.error("it looks like a matrix of distances: begin each row with its anchor")
    rest = [c.title for c in may_be_ranges(table, others) if _has_lengths(table, c)]
    if anchors is None and (rest or not any(column.indices for column in named)):
        titles = ", ".join(list(named.values())[:8])
        titles += f", and not {', '.join(rest[:4])}," * bool(rest)
        table.findings.say(f"taking {titles} for anchors: --anchors settles which are")
    return [Slot(column, name) for column, name in named.items()]


def say_unknown(table: Table, columns: list[Column]) -> None:
    if columns:
        titles = ", ".join(repr(column.title) for column in columns[:4])
        advice = "if that is an anchor's range, name it by the id in the anchors file"
        table.findings.say(f"passing over {titles}{' and more' * (len(columns) > 4)}: {advice}")


def _in_the_file(columns: list[Column], anchors: IdIndex) -> dict[Column, str]:
    """The columns that are named after one of the anchors file's anchors, with that anchor."""
    found = {}
    for column in columns:
        index = anchors.within(column.name)
        if index is None and column.is_field and not re.search(r"[\[/]", column.name):
            owner, _, leaf = column.name.rpartition(".")
            index = None if Column.of(0, owner).is_signal else anchors.within(leaf)
        if index is not None:
            found[column] = anchors.ids[index]
    # A row of ranges such as 1, 2, 3 can look like ids, but a header has no other numbers.
    others = [c for c in columns if c not in found and c.name[:1].isdigit()]
    return {} if len(others) >= len(found) or any("." in c.name for c in others) else found


def _has_lengths(table: Table, column: Column) -> bool:
    values = table.values(column)
    usual = sum(value > 0 for value in values) > len(values) / 2
    return usual and values != sorted(values) and column.unit in ("", *LENGTHS)


def _holds_numbers(table: Table, column: Column) -> bool:
    cells = table.cells(column)
    return sum(map(is_word, cells[:20])) <= sum(map(is_numeric, cells))


def _is_bare_matrix(table: Table, columns: list[Column]) -> bool:
    """As many rows as `columns`, each of which has no distance from its own."""
    cells = [row[c.index : c.index + 1] for row, c in zip(table.sample, columns)]
    is_square = len(table.sample) == len(columns) == len(table.columns) > 2
    return is_square and not "".join(chain(*cells)).strip(" -0.,")


def may_be_ranges(table: Table, columns: list[Column]) -> list[Column]:
    """Those whose names and rows show them to be nothing else."""
    others = [c for role in _NO_RANGES for c in candidates(columns, role) if c.key != "h"]
    others += [c for c in candidates(columns, "anchor") if not c.indices]
    return [
        column
        for column in columns
        if column.name and column not in others and column.unit in ("", *LENGTHS)
        if not (column.is_signal or _TIMELIKE.search(column.key) or _counts(table, column))
        if _holds_numbers(table, column)
    ]


def _counts(table: Table, column: Column) -> bool:
    """Whether it rises by the same step in each row."""
    values = table.values(column)
    return (
        len(values) > 4
        and len({b - a for a, b in pairwise(values)} - {0}) == 1 < len({*values}) - 3
    )


def _named_like_anchors(table: Table, columns: list[Column]) -> dict[Column, str]:
    """The columns that may each be one anchor's, with their names' ids."""
    if any(SURELY_A_RANGE.match(c.key) and not c.indices for c in candidates(columns, "range")):
        return {}
    labels = {}
    for column in may_be_ranges(table, columns):
        owner, _, leaf = column.name.rpartition(".")
        keyed = column.is_field and SURELY_A_RANGE.match(owner) and not re.search(r"[.\[]", owner)
        if keyed or not (column.is_field or "." in column.name):
            labels[column] = bare(leaf)
    # Alone, such names may be a row of numbers or a line of prose.
    is_plain = all(c.name[0].isalpha() and " " not in c.name for c in labels)
    is_plain &= any(map(table.values, labels))
    if not (is_plain or any(map(is_known, columns)) or names_the_rows(table, labels.values())):
        return {}
    numbered = {c: label for c, label in labels.items() if any(map(str.isdigit, label))}
    return numbered or labels
