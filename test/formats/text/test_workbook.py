import pytest
from helpers import command

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


@pytest.mark.parametrize("stray", ["Z1048576", "XFD1300", "CA1048576"])
def test_a_cell_far_from_the_table_is_named_before_it_fills_the_memory(tmp_path, stray):
    book = openpyxl.Workbook()
    for row in [("time", "A1", "A2"), *((k, 1.5, 2.5) for k in range(1500))]:
        book.active.append(row)
    book.active[stray] = "x"
    book.save(tmp_path / "walk.xlsx")
    assert f"cell {stray} is far from the table" in command("info", tmp_path / "walk.xlsx").err
