import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    HALL,
    HEIGHT,
    ROOM,
    anchors_csv,
    command,
    drive,
    feed,
    ranges_csv,
    rms,
    standing,
    write_csv,
)
from walks import along, at_stops, loops, stops_csv

from toa_localizer import Localizer
from toa_localizer.formats.site_file import read_site
from toa_localizer.radio.site_errors import Calibration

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
    assert (
        "untested: make a second recording"
        in command("calibrate", *survey(tmp_path, PLACES, [3])).out
    )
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


def calibrated(folder, ranges, *options, anchors=HALL):
    site = ["--anchors", anchors_csv(folder, anchors), "--height", HEIGHT]
    result = command("calibrate", ranges, *site, *options, "-o", folder / "site.yaml")
    assert (folder / "site.yaml").exists() == (result.status == 0)
    return result


def stops_with_offsets(folder, anchors=HALL, places=PLACES):
    return stops_csv(folder, at_stops(anchors, places), lambda a, r: r + OFFSETS[a])


def truth_csv(folder, places):
    rows = [(f"p{k}", *place, HEIGHT) for k, place in enumerate(places)]
    return write_csv(folder / "truth.csv", "point,x,y,z", rows)


@pytest.mark.parametrize("walked", [False, True])
def test_calibration_without_truth(tmp_path, walked):
    if walked:
        ranges, options = ranges_csv(tmp_path, along(loops(), offsets=[*OFFSETS.values()])), []
    else:
        ranges, options = stops_with_offsets(tmp_path), ["--by", "point"]
    result = calibrated(tmp_path, ranges, *options)
    assert "antenna delay" in result.out and not result.err
    assert read_site(tmp_path / "site.yaml").positions.tolist() == [list(p) for p in HALL.values()]
    stops_with_offsets(tmp_path)
    assert error_with(tmp_path) < 0.04


def test_without_truth_one_place_is_not_enough(tmp_path):
    ranges = stops_with_offsets(tmp_path, places=PLACES[:1])
    assert "record more" in calibrated(tmp_path, ranges, "--by", "point").err


@pytest.mark.parametrize("has_truth", [False, True])
@pytest.mark.parametrize("site", [HALL, ROOM], ids=len)
def test_a_misplaced_anchor_is_named_and_corrected(tmp_path, site, has_truth):
    options = ["--truth", truth_csv(tmp_path, PLACES)] if has_truth else ["--by", "point"]
    given = site | {"A2": (10.0, 3.0, 2.0)}
    result = calibrated(tmp_path, stops_csv(tmp_path, at_stops(site)), *options, anchors=given)
    assert re.findall(r"anchor (\w+) is misplaced", result.err) == ["A2"]
    assert read_site(tmp_path / "site.yaml").positions[1] == pytest.approx(HALL["A2"], abs=0.1)


@pytest.mark.parametrize(
    "places, cause",
    [
        (PLACES + [3, -1], r"another frame.* by -?0 degrees and shifted by \(-[23]\.\d+, [01]\."),
        (PLACES[:, ::-1] * [-1, 1], "another frame.* by -(89|90|91) degrees"),
        (PLACES * [1, -1], "another frame.*y reversed"),
        (PLACES * 100, "centimetres"),
        (np.roll(PLACES, 1, axis=0), "mixed up"),
    ],
)
def test_wrong_truth_is_named_and_nothing_is_written(tmp_path, places, cause):
    options = ["--truth", truth_csv(tmp_path, places)]
    result = calibrated(tmp_path, stops_with_offsets(tmp_path), *options)
    assert result.status == 1 and re.search(cause, result.err)


@pytest.mark.parametrize("lag, cause", [(1.5, r"another clock.* -1\.[45]"), (1e9, "one clock")])
def test_truth_on_another_clock(tmp_path, lag, cause):
    truth = write_csv(tmp_path / "truth.csv", "time,x,y,z", loops()[:, :4] + [lag, 0, 0, 0])
    result = calibrated(tmp_path, ranges_csv(tmp_path, along(loops())), "--truth", truth)
    assert result.status == 1 and re.search(cause, result.err)


def test_points_with_no_match_or_a_wrong_position_are_named(tmp_path):
    places = PLACES.copy()
    places[2] += 3
    truth = truth_csv(tmp_path, places)
    truth.write_text(truth.read_text().replace("p7", "P07"))
    result = calibrated(tmp_path, stops_with_offsets(tmp_path), "--truth", truth)
    for note in ("not in the truth: p7", "not in the recording: P07", "far from the truth: p2"):
        assert note in result.err
    assert error_with(tmp_path) < 0.03


def test_a_calibration_that_makes_poses_worse_is_refused(tmp_path):
    truth = truth_csv(tmp_path, [(1.7, 4), (8.3, 4)])
    ranges = stops_csv(tmp_path, at_stops(places=[(2, 4), (8, 4)]))
    assert "would make poses worse" in calibrated(tmp_path, ranges, "--truth", truth).err


def test_an_anchor_that_few_places_hear_is_not_moved_to_fit_their_errors(tmp_path):
    site, errors = HALL | {"A7": (16.0, 4.0, 2.0)}, {"p1": -0.15, "p4": 0.15, "p6": 0.1}
    rounds = [
        (t, own | {"A7": own["A7"] + errors.get(name, np.nan)}, tag, name)
        for t, own, tag, name in at_stops(site, PLACES)
    ]
    options = ["--truth", truth_csv(tmp_path, PLACES)]
    result = calibrated(tmp_path, stops_csv(tmp_path, rounds), *options, anchors=site)
    assert result.status == 0 and "misplaced" not in result.err


def test_ranges_in_centimetres_are_refused(tmp_path):
    ranges = stops_csv(tmp_path, at_stops(places=PLACES), lambda _, value: 100 * value)
    result = calibrated(tmp_path, ranges, "--truth", truth_csv(tmp_path, PLACES))
    assert result.status == 1 and "unit" in result.err


def test_each_delay_is_given_in_the_firmwares_ticks(tmp_path):
    """Decawave's DISTANCE_OF_RADIO is 4.69176 mm, and a long range needs a larger delay."""
    out = command("calibrate", *survey(tmp_path, PLACES, range(10))).out
    ticks = {name: int(n) for name, n in re.findall(r"anchor (\w+): .* (\S+) ticks", out)}
    assert ticks == pytest.approx({a: offset / 0.00469176 for a, offset in OFFSETS.items()}, abs=5)


@pytest.mark.parametrize(
    "share, options, advice",
    [(0.25, ["--height", HEIGHT], "Walk all over the site"), (1.0, [], "tag's height")],
)
def test_what_a_recording_cannot_tell_stays_as_it_was(tmp_path, share, options, advice):
    path = (loops() - [0, 5, 4, 0, 0]) * [1, share, share, 1, 1] + [0, 5, 4, 0, 0]
    ranges = ranges_csv(tmp_path, along(path, offsets=[*OFFSETS.values()]))
    files = ["--anchors", anchors_csv(tmp_path), "-o", tmp_path / "site.yaml"]
    result = command("calibrate", ranges, *files, *options)
    site = read_site(tmp_path / "site.yaml")
    assert result.status == 0 and advice in result.err and "before" not in result.out
    assert not site.offsets and site.calibration == Calibration() and len(site.noises) == len(HALL)


def test_the_file_says_how_well_each_offset_is_known_and_poses_allow_for_it(tmp_path):
    ranges = ranges_csv(tmp_path, along(loops(), offsets=[*OFFSETS.values()]))
    calibrated(tmp_path, ranges, anchors=HALL | {"far": (90.0, 0.0, 2.0)})
    site = read_site(tmp_path / "site.yaml")
    assert 0 < max(site.offset_errors[name] for name in HALL) < 0.05 < site.offset_errors["far"]
    known, open_ = (
        feed(Localizer(own, height=HEIGHT), standing(HALL, (3, 2), 0, 1))[-1].covariance[0, 0]
        for own in (replace(site, offset_errors=dict.fromkeys(HALL, e)) for e in (0.0, 0.3))
    )
    assert open_ - known == pytest.approx(0.3**2)
