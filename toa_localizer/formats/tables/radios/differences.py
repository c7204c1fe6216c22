"""Where a table keeps time differences or arrivals, and how their cells are read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from math import isfinite, ulp

from toa_localizer.formats.messages.arrivals import arrival_metres, too_coarse
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.tables.columns import Column
from toa_localizer.formats.tables.radios.slots import Slot, claims, places_of
from toa_localizer.formats.tables.table import Numbers, Row, Table
from toa_localizer.formats.text.quantities import FLIGHTS, number

# In a Crazyflie's log, tdoa2.d7-0 is the distance to anchor 0 less that to anchor 7.
_CRAZYFLIE = re.compile(r"tdoa\d?[._]d(\d+)[-_](\d+)")
_PLAIN = re.compile(r"[-+]?\d{0,30}\.?\d{0,30}(e[-+]?\d\d?)?", re.IGNORECASE)
Claims = dict[str, list[Column]]


def has_differences(fields: RangeFields, columns: list[Column]) -> bool:
    return bool(any(_claimed(fields, columns)) or _of_a_crazyflie(fields, columns))


def difference_slots(fields: RangeFields, table: Table) -> list[Slot]:
    slots = []
    for found in _claimed(fields, table.columns):
        (kind, value), (_, anchor), *reference = (
            (role, table.only(own, role) or own[0]) for role, own in found.items()
        )
        if kind == "difference" and not reference:
            advice = "give --reference-field, or --arrival-field and --unit if all have the same"
            raise table.error(f"no reference anchor among {table.titles()}: {advice}")
        slots.append(Slot(value, anchor, kind=kind, reference=reference[0][1] if reference else ""))
    if not slots and (name := fields.difference_field or fields.arrival_field):
        table.find("difference", name)
        raise table.error(f"no anchor's id among {table.titles()}: give --anchor-field")
    return slots or _of_a_crazyflie(fields, table.columns)


def arrivals_of(table: Table, column: Column, unit: str) -> Numbers:
    """Reads stamps as metres. They may have more digits than a float holds."""
    table.numbers(column, FLIGHTS, unit)
    unit, mark = column.unit or unit, table.mark
    if problem := too_coarse(_step(table.cells(column), mark), unit):
        raise table.error(problem)

    def read(row: Row) -> float:
        rough = number(row[column.index], mark, {})
        exact = _exact(row[column.index], mark) if isfinite(rough) else None
        return arrival_metres(rough if exact is None else Fraction(exact), unit)

    return read


def _claimed(fields: RangeFields, columns: list[Column]) -> Iterator[Claims]:
    """At each place that has them: the claims to the value, the anchor and any reference."""
    if fields.range_field:
        return
    kinds = [fields.kind] if fields.value_field else ["difference", "arrival"]
    named = fields.value_field or fields.anchor_field or fields.reference_field
    # What the user names may be anywhere, unless it is in an array.
    titled = named and any(column.is_titled(named) and not column.is_field for column in columns)
    for group in [columns] if titled else places_of(columns).values():
        leaves = {column.leaf: [column] for column in group}
        # UTIL and cf_msgs/Tdoa have B less A.
        is_util = {"ida", "idb"} <= leaves.keys() and not fields.anchor_field
        for kind in kinds:
            found = {role: claims(fields, group, role) for role in (kind, "anchor")}
            if kind == "difference" and is_util:
                values = found[kind] or leaves.get("data", [])
                found = {kind: values, "anchor": leaves["idb"], "reference": leaves["ida"]}
            elif kind == "difference" and (references := claims(fields, group, "reference")):
                found["reference"] = references
            if all(found.values()):
                yield found
                break


def _of_a_crazyflie(fields: RangeFields, columns: list[Column]) -> list[Slot]:
    matches = [(c, match) for c in columns if (match := _CRAZYFLIE.fullmatch(c.name))]
    return [
        Slot(column, match[2], in_array=True, kind="difference", reference=match[1])
        for column, match in matches
        if not fields.value_field
    ]


def _exact(cell: str, mark: str) -> Decimal | None:
    text = cell.strip().lstrip("'").replace(mark or ",", ".")
    with suppress(ArithmeticError):
        return Decimal(text) if _PLAIN.fullmatch(text) else None
    return None


def _step(cells: list[str], mark: str) -> float:
    """The finest step of the `cells`: that of their digits, or of the floats that they were."""
    exact = [own for cell in cells if (own := _exact(cell, mark))]
    steps = [Decimal(1).scaleb(int(own.as_tuple().exponent)) for own in exact]
    were_floats = all(abs(Decimal(float(own)) - own) <= step for own, step in zip(exact, steps))
    floats = min(ulp(float(own)) for own in exact) if exact and were_floats else 0.0
    return max(float(min(steps, default=0)), floats)
