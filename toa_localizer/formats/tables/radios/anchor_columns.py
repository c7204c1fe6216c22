"""Tables with a column for each anchor. A column counts only if its name or the user says so."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, takewhile

from toa_localizer.formats.tables.columns import Column, candidates
from toa_localizer.formats.tables.radios.slots import Slot
from toa_localizer.formats.tables.table import Table, is_numeric, is_word, text_of
from toa_localizer.formats.text.quantities import LENGTHS
from toa_localizer.radio.ids import IdIndex, bare

_NO_RANGES = ("x", "y", "z", "yaw", "time", "date", "nanoseconds", "tag", "point", "valid", "unit")
RANGE_WORD = re.compile(
    r"(?i:(?:range|distance|dist|abstand|entfernung|rtt)s?)|^[dDrR](?=[\d_ .-])"
)
# What can only be an anchor: A1, AN0, anchor3, beacon_north or 0x1A2B.
_ANCHOR = re.compile(r"an?\d+|0x[\da-f]+|(anchor|beacon|uwb)[ _-]?[^\W_]+", re.IGNORECASE)
_ADDRESS = re.compile(r"\d+|(?=.*\d)[\dA-F]{4}")  # which is one only if a time stands beside it


def by_anchor(
    table: Table, columns: list[Column], anchors: IdIndex | None, name: str
) -> list[Slot]:
    """Those that the user calls `name`, or else those that are named after anchors or as ranges."""
    columns = [column for column in columns if column.name and _holds_numbers(table, column)]
    if name:
        named = _labelled([column for column in columns if column.is_named(name)], anchors)
    else:
        named = _by_their_names(table, columns, anchors)
    if len(named) < 2:
        return []
    if len(set(named.values())) < len(named):
        raise table.error(f"two columns are named after one anchor: {_choice(named)}")
    if rows := _names_the_rows(table, named.values()):
        return [Slot(column, label, rows, between_anchors=True) for column, label in named.items()]
    if _is_bare_matrix(table, list(named)):
        raise table.error("it looks like a matrix of distances: begin each row with its anchor")
    return [Slot(column, label) for column, label in named.items()]


def may_be_ranges(table: Table, columns: list[Column]) -> list[Column]:
    """Those that hold numbers, and whose names do not show them to be something else."""
    others = [
        c for role in _NO_RANGES for c in candidates(columns, role) if c.key not in ("e", "n", "h")
    ]
    return [
        column
        for column in columns
        if column.name and column not in others and column.unit in ("", *LENGTHS)
        if not column.is_signal and _holds_numbers(table, column)
    ]


def say_unknown(table: Table, columns: list[Column]) -> None:
    if columns:
        titles = ", ".join(repr(column.title) for column in columns[:4])
        advice = "if that is an anchor's range, name it by the id in the anchors file"
        table.findings.say(f"passing over {titles}{' and more' * (len(columns) > 4)}: {advice}")


def _by_their_names(
    table: Table, columns: list[Column], anchors: IdIndex | None
) -> dict[Column, str]:
    lengths, families = may_be_ranges(table, columns), defaultdict[str, list[Column]](list)
    for column in lengths:
        families[_pattern(column)].append(column)
    families.pop("", None)
    if anchors is not None and len(known := _in_the_file(columns, anchors)) > 1:
        patterns = set(map(_pattern, known))
        alike = [c for pattern in patterns for c in families[pattern] if c not in known]
        if alike and len(known) < len(anchors.ids):
            # Columns d1 to d4 for anchors 0 to 3 would each be given to the wrong anchor.
            raise table.error(f"column {alike[0].title!r} is no anchor's id: name each by its id")
        rest = [c for c in lengths if c not in known and (_pattern(c) or re.search(r"\d", c.name))]
        say_unknown(table, rest)
        return known
    if _names_the_rows(table, [column.name for column in lengths]):
        return {column: column.name for column in lengths}
    if numbered := [column for column in lengths if _ADDRESS.fullmatch(column.name)]:
        is_header = candidates(columns, "time") and len(numbered) == len(lengths)
        return {column: column.name for column in numbered if is_header}
    if any("anchor" in column.key for column in candidates(table.columns, "anchor")):
        return {}
    # Two names without numbers, such as raw_range and mean_range, are more likely of one anchor.
    found = [
        family
        for family in families.values()
        if len(family) > 2 or (family[1:] and re.search(r"\d|[A-Z]$", family[0].name))
    ]
    if len(found) > 1:
        raise table.error(f"each anchor has several ranges: {_choice(chain(*found))}")
    return _labelled(found[0], anchors) if found else {}


def _pattern(column: Column) -> str:
    """The name with a * for its anchor's id if it says that it is a range, and otherwise ""."""
    if _ANCHOR.fullmatch(column.name):
        return "*"
    owner, _, leaf = column.name.rpartition(".")
    if column.is_field:
        return f"{owner}.*" if RANGE_WORD.fullmatch(owner) and leaf else ""
    if not (word := RANGE_WORD.search(column.name)):
        return ""
    others = [
        *re.finditer(r"[^\W_]+", column.name[: word.start()]),
        *re.compile(r"[^\W_]+").finditer(column.name, word.end()),
    ]
    ids = [match for match in others if any(map(str.isdigit, match[0]))] or others
    return f"{column.name[: ids[-1].start()]}*{column.name[ids[-1].end() :]}" if ids else ""


def _choice(columns: Iterable[Column]) -> str:
    patterns = dict.fromkeys(_pattern(column) for column in columns)
    options = [f"--range-field '{pattern}'" for pattern in patterns if len(pattern) > 1]
    return "choose with " + " or ".join(options or ["--range-field"])


def _labelled(columns: list[Column], anchors: IdIndex | None) -> dict[Column, str]:
    """Each column's anchor: the one in its name, or else the part in which the names differ."""
    if anchors is not None and len(known := _in_the_file(columns, anchors)) == len(columns):
        return known
    names = [column.name for column in columns]
    suffix = re.search(r"[ _./-].*|$", _shared_start([name[::-1] for name in names])[::-1])
    names = [name.removesuffix(suffix[0] if suffix else "") for name in names]
    if not all(map(_ANCHOR.fullmatch, names)):
        prefix = re.match(r".*[ _./-]|[^\W\d_]*", _shared_start(names))
        names = [name.removeprefix(prefix[0] if prefix else "") or name for name in names]
    return dict(zip(columns, map(bare, names)))


def _shared_start(names: list[str]) -> str:
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names))
    return "".join(letters[0] for letters in same)


def _in_the_file(columns: list[Column], anchors: IdIndex) -> dict[Column, str]:
    """The columns that are named after one of the anchors file's anchors, with that anchor."""
    found = {}
    for column in (column for column in columns if column.unit.lower() not in ("dbm", "db")):
        index = anchors.within(column.name)
        if index is None and column.is_field and not re.search(r"[\[/]", column.name):
            owner, _, leaf = column.name.rpartition(".")
            index = None if Column.of(0, owner).is_signal else anchors.within(leaf)
        if index is not None:
            found[column] = anchors.ids[index]
    # A row of ranges such as 1, 2, 3 can look like ids, but a header has no other numbers.
    others = [c for c in columns if c not in found and c.name[:1].isdigit()]
    return {} if len(others) >= len(found) or any("." in c.name for c in others) else found


def _names_the_rows(table: Table, anchors: Iterable[str]) -> Column | None:
    """The column that makes a table with a column for each of the `anchors` a matrix."""
    names, times = set(anchors), candidates(table.columns, "time")
    for column in (column for column in table.columns if column not in times):
        ids = set(map(text_of, table.cells(column)))
        if column.title not in names and len(ids & names) > max(len(ids), len(names), 2) / 2:
            return column
    return None


def _holds_numbers(table: Table, column: Column) -> bool:
    cells = table.cells(column)
    return sum(map(is_word, cells[:20])) <= sum(map(is_numeric, cells))


def _is_bare_matrix(table: Table, columns: list[Column]) -> bool:
    """As many rows as `columns`, each of which has no distance from its own."""
    cells = [row[c.index : c.index + 1] for row, c in zip(table.sample, columns)]
    is_square = len(table.sample) == len(columns) == len(table.columns) > 2
    return is_square and not "".join(chain(*cells)).strip(" -0.,")
