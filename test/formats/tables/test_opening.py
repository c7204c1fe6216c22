"""Which line is the header, and which sheet is the table."""

from datetime import datetime, timedelta

import pytest
from helpers import HALL, HEIGHT, command, standing
from small_tables import ranges_in, saved

from toa_localizer import LocalizerError
from toa_localizer.formats.site_file import read_site

ROWS = [[k / 10, f"A{a}", 2.0 + a + k / 100] for k in range(6) for a in (1, 2, 3)]
EXPECTED = [tuple(row) for row in ROWS]


def text(header, rows=ROWS, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def workbook(folder, **sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return str(folder / "book.xlsx")


@pytest.mark.parametrize(
    "above",
    ["anchor range test in the hall", "Range to each anchor, by time\n", "Run;3\nRate;10 Hz\n"],
)
def test_words_above_the_header_are_not_taken_for_it(tmp_path, caplog, above):
    assert ranges_in(saved(tmp_path, above + "\n" + text("time,anchor,range"))) == EXPECTED
    assert not caplog.text


def test_the_rows_choose_among_the_separators_in_a_header(tmp_path):
    content = text("time;anchor;range (m, raw)", separator=";").replace(" (m, raw)", ";note, free")
    assert ranges_in(saved(tmp_path, content)) == EXPECTED


@pytest.mark.parametrize("joint", ["\n", "\n\n", ""], ids=["plain", "a gap", "no end of line"])
@pytest.mark.parametrize("length", [3, 900, 30_000])
def test_joined_files_may_have_their_columns_in_another_order(tmp_path, caplog, joint, length):
    """All cells are numbers, so no row would fail under the wrong header."""
    rows = [[k / 10, k % 3 + 1, 4.5 + k % 3] for k in range(2 * length)]
    second = text("range,time,anchor", [[r, t, a] for t, a, r in rows[length:]])
    path = saved(tmp_path, text("time,anchor,range", rows[:length])[:-1] + joint + second)
    assert ranges_in(path) == [(t, str(a), r) for t, a, r in rows]
    assert len(caplog.messages) == 1 and "the columns are range, time, anchor" in caplog.text


def test_joined_files_of_numbered_anchors(tmp_path):
    path = saved(tmp_path, "time,1,2,3\n0,1.5,2.5,3.5\ntime,3,1,2\n1,3.5,1.5,2.5\n")
    assert {(a, r) for _, a, r in ranges_in(path)} == {("1", 1.5), ("2", 2.5), ("3", 3.5)}


def test_a_format_that_is_not_known_gets_one_line(tmp_path):
    lines = [f"[INFO] anchor {k % 4} reports range ok, seq={k} dist {k}cm" for k in range(300)]
    result = command("info", saved(tmp_path, "\n".join(lines)))
    assert result.status == 1 and len(result.err.splitlines()) == 1
    assert "the format is not known" in result.err


def test_the_words_of_a_log_are_not_offered_as_columns(tmp_path):
    lines = ["the port is open", *["10:00:00.000\t(a0,a1,a2) = (2.48,4.27,5.33)"] * 30]
    assert "the format is not known" in command("info", saved(tmp_path, "\n".join(lines))).err


def test_two_readings_that_fit_are_both_named_with_the_option(tmp_path):
    path = saved(tmp_path, text("time,anchor,raw_range,smooth_range", [[*r, 9] for r in ROWS]))
    with pytest.raises(LocalizerError, match=r"'raw_range' and 'smooth_range'.*--range-field"):
        ranges_in(path)
    assert ranges_in(path, range_field="raw_range") == EXPECTED
    assert "not known" not in command("info", path).out


def test_a_workbook_keeps_its_ids_and_its_dates(tmp_path):
    start = datetime(2024, 3, 31, 23, 59, 59, 800_000)
    rows = [[start + timedelta(seconds=t), int(a[1]), r] for t, a, r in ROWS]
    path = workbook(tmp_path, walk=[["Hall"], [], ["time", "anchor", "range"], *rows])
    assert ranges_in(path) == [(t, a[1], r) for t, a, r in ROWS]


def test_each_reader_finds_its_sheet(tmp_path):
    rounds = standing(HALL, (3, 2), 0, 3)
    path = workbook(
        tmp_path,
        notes=[["Ranges of each anchor"], ["taken in the hall"]],
        site=[["anchor", "x", "y", "z"], *([name, *place] for name, place in HALL.items())],
        log=[["time", "anchor", "range"], *([t, *r] for t, own in rounds for r in own.items())],
    )
    assert list(read_site(path).ids) == list(HALL)
    result = command("locate", path, "--anchors", path, "--height", HEIGHT)
    assert result.numbers("x", "y")[-1] == pytest.approx([3, 2], abs=0.05)


def test_of_two_sheets_that_fit_one_is_named(tmp_path):
    header = ["time", "anchor", "range"]
    path = workbook(tmp_path, one=[header, *ROWS[:6]], two=[header, *ROWS])
    with pytest.raises(LocalizerError, match=r"'one' and 'two' fit: name one, as .*xlsx#one"):
        ranges_in(path)
    assert ranges_in(path + "#two") == EXPECTED
    with pytest.raises(LocalizerError, match="one, two"):
        ranges_in(path + "#three")
