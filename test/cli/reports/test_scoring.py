import re

import numpy as np
import pytest
from helpers import HEIGHT, anchors_csv, command, ranges_csv, rms, write_csv
from walks import PLACES, along, at_stops, loops, stops_csv


def scored(folder, *words):
    return command(*words, "--anchors", anchors_csv(folder), "--height", HEIGHT)


def figures(result):
    pattern = r"RMS (\S+) m, median (\S+) m, worst (\S+) m; coverage .* (\d+)%"
    return [float(text) for text in re.search(pattern, result.err).groups()]


def test_stops_are_scored_by_their_names(tmp_path):
    true = PLACES + np.r_[[[2, 0]], np.zeros((13, 2))]
    rows = [(f"p{k}", *place) for k, place in enumerate(true[:10])]
    truth = write_csv(tmp_path / "truth.csv", "point,x,y", rows)
    result = scored(tmp_path, "locate", stops_csv(tmp_path, at_stops()), "--truth", truth)
    errors = np.linalg.norm(result.numbers("x", "y") - true, axis=1)[:10]
    expected = [rms(errors), np.median(errors), errors.max(), 90]
    assert figures(result) == pytest.approx(expected, abs=1e-3)
    assert "not in the truth: p10 p11 p12 p13" in result.err


@pytest.mark.parametrize("words", ["track", "track --smooth"])
def test_a_track_is_scored_by_time_and_drawn_over_the_truth(tmp_path, words):
    path, plot = loops(20), tmp_path / "track.svg"
    truth = write_csv(tmp_path / "truth.csv", "time,x,y,z", path[:, :4])
    options = [*words.split(), ranges_csv(tmp_path, along(path))]
    result = scored(tmp_path, *options, "--truth", truth, "--plot", plot)
    times, *places = result.numbers("time", "x", "y").T
    errors = np.hypot(
        *(own - np.interp(times, path[:, 0], path[:, 1 + k]) for k, own in enumerate(places))
    )
    assert figures(result)[:3] == pytest.approx(
        [rms(errors), np.median(errors), errors.max()], abs=1e-3
    )
    assert result.out == scored(tmp_path, *options).out and "truth" in plot.read_text()


def test_truth_on_another_clock_gives_the_poses_and_no_score(tmp_path):
    truth = write_csv(tmp_path / "truth.csv", "time,x,y", loops(5)[:, :3] + [500, 0, 0])
    result = scored(tmp_path, "track", ranges_csv(tmp_path, along(loops(5))), "--truth", truth)
    assert result.rows and "no score" in result.err and "one clock" in result.err
