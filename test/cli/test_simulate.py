import numpy as np
import pytest
from helpers import HALL, anchors_csv, command, distances


def test_the_ranges_fit_the_path_and_follow_the_seed(tmp_path):
    site, path = anchors_csv(tmp_path), tmp_path / "path.csv"
    first = command("simulate", site, "--stops", 2, "--height", 1.1, "--path", path).out
    ranges = np.array([float(line.split(",")[3]) for line in first.splitlines()[1:]])
    true = [distances(HALL, row[1:]) for row in np.loadtxt(path, delimiter=",", skiprows=1)]
    assert np.abs(ranges - np.ravel(true) - 0.1).max() < 0.35
    assert first != command("simulate", site, "--stops", 2, "--height", 1.1, "--seed", 2).out


@pytest.mark.parametrize("words", [["--stops", 0], ["--height", "tall"], ["--seed", -1]])
def test_a_bad_option_is_named(tmp_path, words):
    result = command("simulate", anchors_csv(tmp_path), *words)
    assert result.status == 2 and words[0][2:] in result.err


def test_it_does_not_write_over_the_anchors(tmp_path):
    site = anchors_csv(tmp_path)
    before = site.read_text()
    assert command("simulate", site, "-o", site).status and site.read_text() == before
