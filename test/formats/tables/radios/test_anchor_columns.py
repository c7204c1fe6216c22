import re

import numpy as np
import pytest
from helpers import HALL, command, points, write_csv
from small_tables import ranges_in

from toa_localizer import LocalizerError
from toa_localizer.formats.site_file import read_site

APART = np.linalg.norm(points(HALL)[:, None] - points(HALL), axis=2)


def test_a_column_of_any_name_has_the_ids_if_the_anchors_file_lists_them(tmp_path, caplog):
    rows = [(k / 10, k % 2, 11 + k % 3, 3.5 + k % 3) for k in range(90)]
    path = write_csv(tmp_path / "table.csv", "time,slot,peer,range", rows)
    assert ranges_in(path, ["11", "12", "13"]) == [(t, str(a), r) for t, _, a, r in rows]
    assert len(caplog.messages) == 1 and "taking 'peer' for the anchor's id" in caplog.text
    with pytest.raises(LocalizerError, match="give --anchor-field"):
        ranges_in(path)


def converted(folder, header, *options):
    """The result of `convert` on three rows, whose cells are their columns' numbers."""
    rows = [[time, *np.arange(1, header.count(",") + 1) + 0.5] for time in range(3)]
    result = command("convert", write_csv(folder / "wide.csv", header, rows), *options)
    cells = [line.split(",") for line in result.out.splitlines()[1:]]
    return {anchor: float(value) for _, _, anchor, value, _ in cells}, result.err


@pytest.mark.parametrize(
    "header, expected",
    [
        ("time,DT,RangeA,RangeB,Roll,Pitch", {"A": 2.5, "B": 3.5}),
        ("time,d1,d2,t_uwb_1,t_uwb_2,el1,el2", {"1": 1.5, "2": 2.5}),
        ("time,temp,A1_dist,A2_dist", {"A1": 2.5, "A2": 3.5}),
        ("time,range_AB12,range_AB34", {"AB12": 1.5, "AB34": 2.5}),
        ("time,0CA8,1151", {"0CA8": 1.5, "1151": 2.5}),
    ],
)
def test_only_columns_that_are_named_as_ranges_are_read(tmp_path, header, expected):
    assert converted(tmp_path, header)[0] == expected


@pytest.mark.parametrize("name", ["el1,el2", "el*", "el"])
def test_the_option_chooses_other_columns(tmp_path, name):
    assert converted(tmp_path, "time,d1,d2,el1,el2", "--range-field", name)[0] == {
        "1": 3.5,
        "2": 4.5,
    }


@pytest.mark.parametrize(
    "option, name, cause",
    [
        ("--range-field", "nosuch", "no column 'nosuch'"),
        ("--range-field", "d1,d2,d9", "no column 'd9'"),
        ("--anchor-field", "nosuch", "no column 'nosuch'"),
        ("--sigma-field", "time", "has no use"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_an_error(tmp_path, option, name, cause):
    found, error = converted(tmp_path, "time,d1,d2,el1,el2", option, name)
    assert not found and cause in error


def test_the_advice_on_columns_works_when_it_is_followed(tmp_path):
    header = "time,true_dist_A1,true_dist_A2,dist_A1_raw,dist_A2_raw"
    found, error = converted(tmp_path, header)
    choices = re.findall(r"--range-field '(.*?)'", error)
    assert not found and [converted(tmp_path, header, "--range-field", c)[0] for c in choices] == [
        {"A1": 1.5, "A2": 2.5},
        {"A1": 3.5, "A2": 4.5},
    ]
    found, error = converted(tmp_path, "time,door,window")
    names = re.search(r"and (.*?) could be ranges", error)[1].replace(" ", "")
    assert not found and converted(tmp_path, "time,door,window", "--range-field", names)[0] == {
        "door": 1.5,
        "window": 2.5,
    }


@pytest.mark.parametrize("separator", ",; \t")
def test_the_advice_on_a_header_works_when_it_is_followed(tmp_path, separator):
    path, rows = tmp_path / "uwb.csv", "0.0 1 2.5\n0.1 2 3.5\n".replace(" ", separator)
    path.write_text(rows)
    header = re.search(r"such as (.*?) \(`", command("convert", path).err)[1]
    path.write_text(f"{header}\n{rows}")
    assert ranges_in(path) == [(0.0, "1", 2.5), (0.1, "2", 3.5)]


def test_an_array_of_ids_under_an_unknown_name_is_not_passed_over(tmp_path):
    path = tmp_path / "ranges.jsonl"
    path.write_text('{"t": 0, "peers": [7, 3], "ranges": [1.5, 2.5]}\n')
    option = re.search(r"give (--anchor-field \w+)", command("convert", path).err)[1]
    assert "0.0,,7,1.5,\n0.0,,3,2.5," in command("convert", path, *option.split()).out


def test_a_crazyflies_events_are_differences_in_milliseconds(tmp_path):
    rows = [(60_000 + 5.013 * k, 3, 2, 1.5) for k in range(5)]
    found = ranges_in(write_csv(tmp_path / "usd.csv", "timestamp,idA,idB,distanceDiff", rows))
    assert found[-1][1:] == ("2", "3", 1.5) and found[-1][0] - found[0][0] < 0.03


def test_a_rate_sets_a_time_column_aside_that_cannot_be_read(tmp_path):
    path = write_csv(tmp_path / "t.csv", "time,A1,A2", [("noon", 1, 2), ("later", 1, 2)])
    assert command("convert", path, "--rate", 2).out.splitlines()[-1] == "0.5,,A2,2.0,"


def matrix(keep, empty=""):
    rows = [
        [name, *(d if keep(i, j) else empty for j, d in enumerate(APART[i]))]
        for i, name in enumerate(HALL)
    ]
    return ",".join(["", *HALL]), rows


def pairs(header):
    names = list(HALL)
    return header, [
        (names[i], names[j], APART[i, j]) for i, j in zip(*np.triu_indices(len(HALL), 1))
    ]


@pytest.mark.parametrize(
    "table",
    [
        matrix(lambda i, j: True),
        matrix(lambda i, j: i != j, "-"),
        matrix(lambda i, j: i < j),
        matrix(lambda i, j: i > j),
        ("," + ",".join(HALL), [(n, *(f"{d:.4E}" for d in row)) for n, row in zip(HALL, APART)]),
        (",".join(HALL) + ",", [(*row, name) for name, row in zip(HALL, APART)]),
        pairs("from,to,distance"),
        pairs("a,b,range"),
    ],
    ids=[
        "whole",
        "dashes",
        "upper",
        "lower",
        "exponents",
        "names last",
        "from and to",
        "any names",
    ],
)
def test_distances_between_anchors_give_the_site(tmp_path, table):
    heights = write_csv(tmp_path / "z.csv", "anchor,z", [(n, p[2]) for n, p in HALL.items()])
    path, out = write_csv(tmp_path / "table.csv", *table), tmp_path / "site.yaml"
    result = command("survey", path, "--anchors", heights, "-o", out)
    assert result.status == 0 and "rounds a second" not in result.err
    site = read_site(out)
    found = site.positions[[site.ids.index(name) for name in HALL]]
    assert np.linalg.norm(found[:, None] - found, axis=2) == pytest.approx(APART, abs=0.01)


def test_a_matrix_whose_rows_have_no_names_is_not_taken_for_a_walk(tmp_path):
    with pytest.raises(LocalizerError, match="begin each row with its anchor"):
        ranges_in(write_csv(tmp_path / "table.csv", ",".join(HALL), APART))
