import numpy as np
import pytest
from helpers import command, write_csv

from toa_localizer.formats import ordering

ROWS = [(k / 4, anchor, k + 1.0) for k in range(40) for anchor in "ABC"]
ORDERS = {
    "by anchor": lambda rows: sorted(rows, key=lambda row: row[1]),
    "newest first": lambda rows: rows[::-1],
    "shuffled": lambda rows: [rows[k] for k in np.random.default_rng(0).permutation(len(rows))],
    "one row late": lambda rows: rows[:3] + rows[4:] + rows[3:4],
}


def converted(folder, rows):
    return command("convert", write_csv(folder / "r.csv", "time,anchor,range", rows))


def as_rows(result):
    return [(float(row["time"]), row["anchor"], float(row["range"])) for row in result.rows]


@pytest.mark.parametrize("count", [40, 20_000])
@pytest.mark.parametrize("order", ORDERS)
def test_rows_in_any_order_are_sorted(tmp_path, order, count):
    rows = [(k / 4, anchor, k % 9 + 1.0) for k in range(count) for anchor in "ABC"]
    result = converted(tmp_path, ORDERS[order](rows))
    found = as_rows(result)
    assert [row[0] for row in found] == [row[0] for row in rows] and sorted(found) == rows
    assert result.err.count("were sorted") == 1


def test_runs_that_were_joined_and_slightly_late_rows_keep_their_order(tmp_path):
    for rows in (ROWS + ROWS[:60] + ROWS, ROWS[:3] + ROWS[4:9] + ROWS[3:4] + ROWS[9:]):
        result = converted(tmp_path, rows)
        assert as_rows(result) == rows and not result.err


def test_the_limit_holds_for_unsorted_rows_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(ordering, "MAX_UNSORTED", 100)
    assert "limit of 100 for rows that are out of order" in converted(tmp_path, ROWS[::-1]).err
    assert as_rows(converted(tmp_path, ROWS)) == ROWS
