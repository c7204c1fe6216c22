import re

import numpy as np
import pytest
from helpers import (
    HALL,
    HEIGHT,
    anchors_csv,
    command,
    drive,
    ranges_csv,
    rms,
    standing,
    write_csv,
)

from toa_localizer.formats.site_file import read_site

OFFSETS = dict(zip(HALL, [0.3, 0.1, 0.45, -0.1, 0.2, 0.6]))
PLACES = np.random.default_rng(0).uniform([1, 1], [9, 7], (10, 2))


def survey(folder, places, known, scale=0.0):
    rows = [
        (time, a, (1 + scale) * r + OFFSETS[a], f"p{k}")
        for k, place in enumerate(places)
        for time, ranges in standing(HALL, place, 10 * k, 5, seed=k)
        for a, r in ranges.items()
    ]
    ranges = write_csv(folder / "ranges.csv", "time,anchor,range,point", rows)
    truth = write_csv(
        folder / "truth.csv", "point,x,y,z", [(f"p{k}", *places[k], HEIGHT) for k in known]
    )
    return [ranges, "--anchors", anchors_csv(folder), "--truth", truth, "-o", folder / "site.yaml"]


def error_with(folder):
    options = ["--anchors", folder / "site.yaml", "--height", HEIGHT, "--by", "point"]
    found = command("locate", folder / "ranges.csv", *options).numbers("x", "y")
    return rms(np.linalg.norm(found - PLACES, axis=1))


def test_calibration_from_stops(tmp_path):
    result = command("calibrate", *survey(tmp_path, PLACES, range(10), scale=0.03))
    before, after = map(
        float, re.search(r"([\d.]+) m before, ([\d.]+) m after", result.out).groups()
    )
    site = read_site(tmp_path / "site.yaml")
    assert after < 0.02 < 0.15 < before and error_with(tmp_path) < 0.02
    assert (
        site.calibration.scale == pytest.approx(0.03, abs=0.01)
        and site.calibration.link_error < 0.04
    )
    assert site.noises["A1"] == pytest.approx(0.031, rel=0.1)


def test_one_known_point_is_enough_for_offsets(tmp_path):
    assert "record a second one" in command("calibrate", *survey(tmp_path, PLACES, [3])).out
    assert read_site(tmp_path / "site.yaml").offsets == pytest.approx(OFFSETS, abs=0.02)
    assert error_with(tmp_path) < 0.02


def test_calibration_from_a_timed_track(tmp_path):
    moments = drive(stops=5, dwell=0, blockage=0, offset=0, multipath=0)
    ranges = ranges_csv(
        tmp_path, [(m.time, {a: r + OFFSETS[a] for a, r in m.ranges.items()}) for m in moments]
    )
    rows = [(m.time, m.truth.place.real, m.truth.place.imag) for m in moments[::2]]
    options = [
        "--anchors",
        anchors_csv(tmp_path),
        "--truth",
        write_csv(tmp_path / "t.csv", "time,x,y", rows),
    ]
    options += ["-o", tmp_path / "site.yaml"]
    assert "give the height" in command("calibrate", ranges, *options).err
    assert command("calibrate", ranges, *options, "--height", HEIGHT).status == 0
    survey(tmp_path, PLACES, [])
    assert error_with(tmp_path) < 0.03
