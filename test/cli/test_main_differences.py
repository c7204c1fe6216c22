"""Each command on time differences."""

import re

import numpy as np
import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, differences_csv, standing, write_csv
from walks import along, loops

from toa_localizer.formats.site_file import read_site


@pytest.fixture
def site(tmp_path):
    return "--anchors", anchors_csv(tmp_path), "--height", HEIGHT


@pytest.mark.parametrize("options", [[], ["--model", "paper"]])
def test_locate(tmp_path, site, options):
    table = differences_csv(tmp_path, standing(HALL, (3, 2), 0, 3))
    found = command("locate", table, *site, *options).numbers("x", "y")
    assert found == pytest.approx(np.array([[3, 2]]), abs=0.02)


def test_info_counts_them(tmp_path):
    report = command("info", differences_csv(tmp_path, standing(HALL, (3, 2), 0, 3))).out
    assert re.search(r"reference +reference", report) and re.search(r"A2 +60 ", report)


@pytest.mark.parametrize("name", ["copy.csv", "bag"])
def test_convert_keeps_the_poses(tmp_path, site, name):
    table = differences_csv(tmp_path, along(loops(3)))
    assert command("convert", table, "-o", tmp_path / name).status == 0
    first, second = (command("track", own, *site) for own in (table, tmp_path / name))
    assert first.numbers("x", "y") == pytest.approx(second.numbers("x", "y"), abs=1e-3)


def test_a_flipped_sign_is_named_with_the_option_that_mends_it(tmp_path, site):
    table = differences_csv(tmp_path, along(path := loops(12)), sign=-1)
    assert "add --flip-sign" in command("track", table, *site).err
    mended = command("track", table, *site, "--flip-sign")
    assert mended.numbers("x", "y")[-1] == pytest.approx(path[-1, 1:3], abs=0.15) and not mended.err


def test_calibrate_learns_how_the_delays_differ_and_needs_the_truth(tmp_path, site):
    delays, path, out = (
        np.array([0.2, -0.1, 0.0, 0.15, -0.2, 0.05]),
        loops(60, 2),
        tmp_path / "a.yaml",
    )
    table = differences_csv(tmp_path, along(path, offsets=delays))
    assert "give the truth" in command("calibrate", table, *site, "-o", out).err
    truth = write_csv(tmp_path / "truth.csv", "time,x,y,z", path[:, :4].tolist())
    assert command("calibrate", table, *site, "--truth", truth, "-o", out).status == 0
    assert np.ptp([read_site(out).offsets[name] for name in HALL] - delays) < 0.05


def test_the_plan_shows_that_they_are_much_worse_only_outside_the_anchors(tmp_path):
    def median(*options):
        words = "plan", anchors_csv(tmp_path), "--height", HEIGHT, "-o", tmp_path / "plan.png"
        return float(re.search(r"median ([\d.]+) m", command(*words, *options).out)[1])

    inside, outside = (["--area", x, 3, x + 1, 4] for x in (4, 16))
    assert median(*inside, "--differences") < 1.2 * median(*inside)
    assert median(*outside, "--differences") > 3 * median(*outside)
