"""The smoother and the survey with an altimeter or odometry in 3D, and no constant height."""

import numpy as np
import pytest
from flights import CAGE, barometer, flight, misses, odometry, rangefinder, ranges, readings
from helpers import HALL, rms
from walks import misses as anchor_misses

from toa_localizer import LocalizerError, find_anchors, smooth

PATH = flight(30)


def rounds(messages, tag=""):
    return [(own.time, own.ranges, tag) for own in messages]


def rows(messages):
    return [tuple(message) for message in messages]


@pytest.fixture(scope="module")
def alone():
    return rms(misses(smooth(rounds(ranges(PATH)), CAGE), PATH, 0)[0][:, 2])


@pytest.mark.parametrize(
    "sensors, share",
    [
        ({"altimeter": rangefinder(PATH, 1 / 3, [(0, 3, 0.4), (12, 14, 0.7)])}, 0.4),
        ({"altimeter": rangefinder(PATH, 3, [(12, 14, 0.7)])}, 0.45),
        ({"altimeter": barometer(PATH, 1 / 3)}, 0.9),
        ({"odometry": rows(odometry(PATH, 1 / 3, reset_at=9))}, 0.7),
        ({"odometry": rows(odometry(PATH, 3))}, 1.0),
    ],
    ids=["fine laser", "rough laser", "barometer", "fine odometry", "rough odometry"],
)
def test_each_sensor_improves_the_smoothed_height(sensors, share, alone):
    errors, held = misses(smooth(rounds(ranges(PATH)), CAGE, **sensors), PATH, 0)
    assert rms(errors[:, 2]) < share * alone and held > 0.9


def test_the_smoother_names_a_wrong_offset_and_does_without(alone):
    fixes = smooth(rounds(ranges(PATH)), CAGE, altimeter=rangefinder(PATH), altimeter_offset=1.5)
    assert "too high" in fixes[-1].status and rms(misses(fixes, PATH, 0)[0][:, 2]) < 1.2 * alone


def test_the_smoother_tilts_a_mast():
    path, arm = flight(20, lean=0.5), (0.2, 0.0, 0.6)
    fixes = smooth(
        rounds(ranges(path, arm=arm), "T"), CAGE, {"T": arm}, odometry=rows(odometry(path))
    )
    errors, held = misses(fixes, path, 0)
    assert rms(np.linalg.norm(errors[:, :2], axis=1)) < 0.08 and held > 0.9


@pytest.mark.parametrize("sensor", ["altimeter", "odometry"])
def test_a_flight_shows_anchors_above_and_below_it_with_nothing_given(sensor):
    path = flight(50)
    path[:, 3] = 1.7 + 2 * (path[:, 3] - 1.2)
    given = {sensor: rangefinder(path) if sensor == "altimeter" else rows(odometry(path))}
    survey = find_anchors(rounds(ranges(path, multipath=0.02)), **given)
    off = np.array([survey.positions[name][2] - place[2] for name, place in CAGE.items()])
    assert np.abs(off - np.median(off) * (sensor == "odometry")).max() < 0.3
    flipped = {name: place * [1, -1, 1] for name, place in survey.positions.items()}
    assert (
        min(anchor_misses(own, CAGE, laid=True).max() for own in (survey.positions, flipped)) < 0.2
    )
    assert not any("tag's height is not known" in note for note in survey.notes)


def test_a_survey_names_a_wrong_offset_and_a_wrong_unit():
    heard, heights = (
        rounds(ranges(PATH, multipath=0.02)),
        {name: own[2] for name, own in CAGE.items()},
    )
    for offset in (0.0, 1.0):
        survey = find_anchors(heard, heights, altimeter=rangefinder(PATH), altimeter_offset=offset)
        assert any("m too high: check its offset" in note for note in survey.notes) == bool(offset)
    with pytest.raises(LocalizerError, match="check its unit"):
        find_anchors(heard, heights, altimeter=readings(PATH, 100 * PATH[:, 3], "range"))


@pytest.mark.parametrize(
    "sensors", [{"altimeter": [1.0]}, {"altimeter": [(0, "low")]}, {"odometry": [[0] * 6]}]
)
def test_rows_of_the_wrong_shape_are_named(sensors):
    with pytest.raises(LocalizerError, match=next(iter(sensors))):
        smooth(rounds(ranges(PATH))[:5], HALL, **sensors)
