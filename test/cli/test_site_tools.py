"""`calibrate`, `plan` and `reproduce`."""

import re

import numpy as np
import pytest
from helpers import (
    HALL,
    HEIGHT,
    ROOM,
    anchors_csv,
    command,
    drive,
    ranges_csv,
    rms,
    standing,
    write_csv,
)

from toa_localizer.formats.site_file import read_site
from toa_localizer.simulation import claims, trials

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


def test_the_plan_predicts_the_error(tmp_path):
    area = ["--area", 2.99, 2.49, 3.01, 2.51, "--model", "paper", "--sigma", 0.2]
    result = command(
        "plan", anchors_csv(tmp_path), "--height", HEIGHT, *area, "-o", tmp_path / "plan.png"
    )
    rows = [
        (a, r, n)
        for n, (_, own) in enumerate(standing(HALL, (3, 2.5), 0, 40, noise=0.2))
        for a, r in own.items()
    ]
    options = ["--anchors", tmp_path / "anchors.csv", "--height", HEIGHT, "--by", "n", *area[5:]]
    found = command(
        "locate", write_csv(tmp_path / "r.csv", "anchor,range,n", rows), *options
    ).numbers("x", "y")
    predicted = float(re.search(r"median ([\d.]+) m", result.out)[1])
    assert predicted == pytest.approx(rms(np.linalg.norm(found - (3, 2.5), axis=1)), rel=0.1)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_plan_warns_and_places_the_missing_anchor(tmp_path):
    def plan(anchors, *options):
        return command(
            "plan", anchors_csv(tmp_path, anchors), "-o", tmp_path / "plan.png", *options
        )

    assert "flat" in plan(ROOM).err and plan(ROOM, "--height", 0.3).err == ""
    assert "collinear" in plan({a: HALL[a] for a in ("A1", "A5", "A2")}, "--height", 0.3).err
    three = plan({a: HALL[a] for a in ("A1", "A2", "A4")}, "--height", 0.3)
    x, y = map(float, re.search(r"at \(([\d.]+), ([\d.]+)", three.out).groups())
    assert x > 7 and y > 6


def test_reproduce(tmp_path):
    result = command("reproduce", "--runs", 1000, "-o", tmp_path)
    assert "35 of 35 claims hold" in result.out and len(list(tmp_path.glob("trial?.png"))) == 6
    bound = re.search(r"^3,theory,bound,1000,([\d.]+)", (tmp_path / "trials.csv").read_text(), re.M)
    assert float(bound[1]) == pytest.approx(2.0228e-3, rel=1e-4)


def test_a_claim_that_fails_is_reported():
    random = np.random.default_rng(0)
    figures = [figure for trial in trials.TRIALS for figure in trial(random, 1000)]
    worse = [
        f._replace(value=2 * f.value) if f[:3] == (4, "bias-eli", "two-step") else f
        for f in figures
    ]
    assert [claim.trial for claim in claims.claims(worse) if not claim.holds] == [4]
