import csv
import io

import numpy as np
import pytest

from toa_localizer import Fix
from toa_localizer.formats.writers import COLUMNS, FixCsv, as_name, as_text


def test_ids_make_distinct_ros_names():
    names = [
        as_name(text) for text in ("n_5", "n-5", "n 5", "n__5", "../x", "\u00e4", "_", "x" * 128)
    ]
    assert names[0] == "n_5" and len(set(names)) == 8
    assert all(
        name.isascii() and f"tag_{name}".isidentifier() and "__" not in f"_{name}" for name in names
    )


@pytest.mark.parametrize("text", ["", "plain", "a,b", 'a "b"', " a ", "a\nb", "=1+1", "\u00e4"])
def test_any_tag_status_and_group_come_back_from_a_table_of_fixes(text):
    table = FixCsv(stream := io.StringIO(), by="a, b")
    table.write(Fix(np.array([1.0, 2.0]), np.eye(2), text, tag=text, ranges=8), text)
    table.write(Fix(None, None, text), "other")
    placed, failed = csv.DictReader(io.StringIO(stream.getvalue()))
    assert list(placed) == list(failed) == [*COLUMNS.split(","), "a, b"]
    assert placed["tag"] == placed["status"] == placed["a, b"] == failed["status"] == as_text(text)
    assert (placed["y"], placed["z"], placed["ranges"], failed["x"]) == ("2.000000", "", "8", "")
