"""What `track` and `locate` say at the end."""

import numpy as np
import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, distances, ranges_csv, standing


def circling(read, seconds=50):
    random = np.random.default_rng(0)
    for time in np.arange(5 * seconds) / 5:
        exact = distances(HALL, (5 + 3 * np.cos(time / 5), 4 + 3 * np.sin(time / 5)))
        ranges = read(time, exact + 0.03 * random.normal(size=6))
        yield time, {anchor: value for anchor, value in zip(HALL, ranges) if value > 0}


def run(folder, rounds, *words, anchors=HALL):
    files = ranges_csv(folder, rounds), "--anchors", anchors_csv(folder, anchors)
    return command(*words, *files, "--height", HEIGHT)


def one_anchor_at_the_end(time, ranges):
    return np.where((np.arange(6) < 1) | (time < 30), ranges, 0)


def test_a_sound_run_ends_without_a_word(tmp_path):
    assert run(tmp_path, circling(lambda time, ranges: ranges), "track").err == ""


@pytest.mark.parametrize(
    "read, line",
    [
        (one_anchor_at_the_end, "no pose for 18 s: too few anchors: 1 heard"),
        (lambda time, ranges: ranges + 1.5 * np.eye(6)[3], "anchor A4 was blocked in"),
        (
            lambda time, ranges: np.r_[ranges[:5], 4.0 if time > 10 else ranges[5]],
            "anchor A6 was stuck in",
        ),
    ],
)
def test_track_says_what_went_wrong(tmp_path, read, line):
    result = run(tmp_path, circling(read), "track")
    assert result.status == 0 and line in result.err and result.err.count("\n") == 1


def test_a_misplaced_anchor_gets_one_line_with_what_to_do(tmp_path):
    moved = {**HALL, "A3": (11.0, 9.0, 2.6)}
    (line,) = run(tmp_path, circling(lambda _, own: own), "track", anchors=moved).err.splitlines()
    assert "anchor A3 was misplaced" in line and "run survey" in line


def test_locate_says_so_too(tmp_path):
    rounds = standing(HALL, (3, 2), 0, 6) + standing(HALL, (7, 5), 31, 5)
    rounds = [(time, {**ranges, "A4": ranges["A4"] + 1}) for time, ranges in rounds]
    err = run(tmp_path, rounds, "locate").err
    assert "no pose for 25 s: no ranges came" in err and "A4 was blocked in 2 of the 2 rows" in err


def test_smoothed_rows_on_one_anchor_are_not_ok(tmp_path):
    result = run(tmp_path, circling(one_anchor_at_the_end), "track", "--smooth")
    late = [row["status"] for row in result.rows if float(row["time"]) > 33]
    assert late and "ok" not in late and "rest on one anchor" in result.err
