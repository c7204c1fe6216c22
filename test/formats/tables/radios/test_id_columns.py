import numpy as np
import pytest
from helpers import HALL, command, points, write_csv
from small_tables import ranges_in

from toa_localizer import LocalizerError
from toa_localizer.formats.site_file import read_site

APART = np.linalg.norm(points(HALL)[:, None] - points(HALL), axis=2)


@pytest.mark.parametrize("ids", [None, ["11", "12", "13"]])
def test_the_rows_show_which_column_names_the_anchors(tmp_path, caplog, ids):
    noise = np.random.default_rng(0).normal(0, 0.03, 90)
    rows = [(k / 10, k % 2, 11 + k % 3, round(3 + 2 * (k % 3) + noise[k], 3)) for k in range(90)]
    path = write_csv(tmp_path / "table.csv", "time,slot,peer,range", rows)
    assert ranges_in(path, ids) == [(t, str(a), r) for t, _, a, r in rows]
    assert len(caplog.messages) == 1 and "taking 'peer' for the anchor's id" in caplog.text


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
