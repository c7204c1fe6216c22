from itertools import islice

import pytest
from helpers import HALL, anchors_csv, command, ranges_csv, standing, write_csv

from toa_localizer import LocalizerError

ROUNDS = standing(HALL, (3, 2), 0, 3) + standing(HALL, (7, 6), 3, 3)
ROWS = [(f"{t:.3f}", a, f"{r:.4f}") for t, ranges in ROUNDS for a, r in ranges.items()]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run").mkdir()
    return tmp_path / "run"


def located(folder, *paths):
    return command("locate", *paths, "--anchors", anchors_csv(folder), "--height", 0.3)


def whole(folder):
    return located(folder, ranges_csv(folder.parent, ROUNDS)).rows


def test_parts_in_any_order_or_their_folder(folder):
    parts = [
        write_csv(folder / f"{k}.csv", "time,anchor,range", ROWS[k : k + 120])
        for k in (240, 0, 120)
    ]
    (folder / "notes.txt").write_text("a sunny day")
    assert located(folder, *parts).rows == whole(folder)
    result = located(folder, folder)
    assert (
        result.rows == whole(folder)
        and "notes.txt" in result.err
        and "anchors.csv" not in result.err
    )
    assert located(folder, *parts, folder / "notes.txt").status == 1


@pytest.mark.parametrize(
    "header, cells", [("time,anchor,range", slice(3)), ("time,distance", slice(0, 3, 2))]
)
def test_one_file_for_each_anchor(folder, header, cells):
    files = [
        write_csv(
            folder / f"hall_{name}_run3.csv", header, [r[cells] for r in ROWS if r[1] == name]
        )
        for name in HALL
    ]
    assert located(folder, *files).rows == whole(folder)
    assert {row["anchor"] for row in command("convert", *files).rows} == set(HALL)


def test_runs_that_each_start_at_zero_are_not_mixed(folder):
    files = [
        ranges_csv(folder, standing(HALL, place, 0, 3)).rename(folder / f"{place[0]}.csv")
        for place in ((3, 2), (7, 6))
    ]
    assert located(folder, *files).numbers("x", "y").round().tolist() == [[3, 2], [7, 6]]


def test_a_bag_beside_a_table(folder):
    first, second = (
        write_csv(folder / f"{k}.csv", "time,anchor,range", ROWS[k : k + 180]) for k in (0, 180)
    )
    command("convert", second, "-o", folder / "bag")
    assert located(folder, first, folder / "bag").rows == whole(folder)


def test_the_ranges_before_a_fault_in_one_of_two_long_files_are_given(folder):
    rows = [(f"{k / 500:.3f}", name, "4.5") for k in range(10_000) for name in HALL]
    parts = [
        write_csv(folder / f"{k}.csv", "time,anchor,range", own)
        for k, own in enumerate((rows[:600], rows[600:]))
    ]
    with parts[1].open("a") as file:
        file.write("01/02/2024 10:00:00,A1,4.0\n" * 2)
    result = command("convert", *parts)
    assert result.status == 1 and "1.csv line 59402" in result.err
    assert len(result.out.splitlines()[1:]) == len(rows)


def test_and_those_before_a_fault_in_a_bag(folder, monkeypatch):
    pytest.importorskip("rosbags")
    from toa_localizer.formats.bags.bag import Bag

    def until_the_disk_is_full(bag, channels):
        yield from islice(messages(bag, channels), 7)
        raise LocalizerError("no room to unpack it")

    first, second = (
        write_csv(folder / f"{k}.csv", "time,anchor,range", ROWS[k : k + 180]) for k in (0, 180)
    )
    command("convert", second, "-o", folder / "bag")
    messages = Bag.messages
    monkeypatch.setattr(Bag, "messages", until_the_disk_is_full)
    result = command("convert", first, folder / "bag")
    assert result.status == 1 and "no room" in result.err
    assert len(result.out.splitlines()[1:]) == 180 + 7 * len(HALL)


@pytest.mark.parametrize(
    "end", ["01/02/2024 10:00:00,A1,4.0", "\0" * 200_000, "9" * 200_000], ids=len
)
def test_a_bad_last_line_in_the_second_of_two_files_loses_nothing(folder, end):
    rows = [(f"{k / 10:.1f}", name, "4.5") for k in range(40) for name in HALL]
    parts = [
        write_csv(folder / f"{k}.csv", "time,anchor,range", part)
        for k, part in enumerate((rows[:60], rows[60:]))
    ]
    with parts[1].open("a") as file:
        file.write(end)
    result = command("convert", *parts)
    assert result.status == 0 and len(result.out.splitlines()[1:]) == len(rows)
