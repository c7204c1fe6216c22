"""An altimeter and odometry in 3D, with errors of a third and of three times the usual ones."""

import numpy as np
import pytest
from flights import (
    CAGE,
    barometer,
    flight,
    flown,
    misses,
    odometry,
    rangefinder,
    ranges,
    readings,
    turns,
)
from helpers import HALL, rms

from toa_localizer import Localizer, LocalizerError
from toa_localizer.formats.records import OdometryMessage, RangeMessage
from toa_localizer.localizer.vehicle import Vehicle

PATH = flight()
RANGES = ranges(PATH)
every_sensor = pytest.mark.parametrize("badness", [1 / 3, 3])


@pytest.fixture(scope="module")
def alone():
    """The height's RMS error on the ranges alone."""
    return rms(misses(flown(RANGES)[0], PATH)[0][:, 2])


def statuses(fixes, word):
    return {note for fix in fixes for note in fix.status.split("; ") if word in note}


@every_sensor
@pytest.mark.parametrize("anchors", [CAGE, HALL], ids=["all round", "flat"])
def test_furniture_is_no_descent(badness, anchors):
    heights = rangefinder(PATH, badness, [(6, 7.5, 0.7), (11, 11.05, -3), (14, 20, 0.5)])
    fixes, _ = flown(heights, ranges(PATH, anchors), anchors=anchors)
    errors, held = misses(fixes, PATH)
    assert rms(errors[:, 2]) < 0.04 + 0.02 * badness and held > 0.9
    assert np.abs(errors[:, 2]).max() < 0.25 and not statuses(fixes, "altimeter")


def test_a_start_from_a_table_ends_on_the_floor():
    fixes, _ = flown(rangefinder(PATH, furniture=[(0, 4, 0.4)]), RANGES)
    errors, held = misses(fixes, PATH, start=7)
    assert np.abs(errors[:, 2]).max() < 0.08 and held > 0.9


def test_silence_falls_back_to_the_ranges_and_says_so_in_the_covariance():
    heights = [own for own in rangefinder(PATH) if not 8 < own.time < 18]
    fixes, localizer = flown(heights, RANGES)
    assert len(fixes) == len(RANGES) and misses(fixes, PATH, 8, 18)[1] > 0.9
    assert fixes[85].covariance[2, 2] > 4 * fixes[35].covariance[2, 2]
    assert np.abs(misses(fixes, PATH, 19)[0][:, 2]).max() < 0.08
    assert localizer.diagnostics().tags[0].altimeter == "in use"


@every_sensor
def test_a_barometers_zero_is_learned_and_drifts(badness, alone):
    fixes, _ = flown(barometer(PATH, badness), RANGES)
    errors, held = misses(fixes, PATH)
    assert rms(errors[:, 2]) < alone * (1.0 if badness < 1 else 1.3) and held > 0.9
    assert not statuses(fixes, "altimeter")


@pytest.mark.parametrize(
    "factor, offset, kind, cause",
    [
        (1, 1.5, "height", "too high: check its offset"),
        (1, -1.0, "height", "too low: check its offset"),
        (1000, 0, "height", "read millimetres"),
        (100, 0, "range", "read centimetres"),
        (1 / 0.3048, 0, "height", "read feet"),
        (100, 9000, "altitude", "check it, and its unit"),
    ],
)
def test_a_wrong_offset_or_unit_is_named_and_does_no_harm(factor, offset, kind, cause, alone):
    heights = readings(PATH, factor * PATH[:, 3] + offset, kind)
    fixes, localizer = flown(heights, RANGES[:70])
    assert cause in fixes[-1].status and localizer.diagnostics().tags[0].altimeter == "refused"
    errors, held = misses(fixes, PATH, start=6)
    assert rms(errors[:, 2]) < 2 * alone and held > 0.8


def test_a_radios_hiccup_does_not_cut_the_feed_but_a_frozen_set_does():
    heard = ranges(PATH[:160], every=1)
    for first, last in ((60, 65), (120, 160)):
        heard[first:last] = [own._replace(ranges=heard[first].ranges) for own in heard[first:last]]
    doubts = [Vehicle().doubt_about(fix, False) for fix in flown(heard, hover=True)[0]]
    assert not any(doubts[20:120]) and all("same ranges" in own for own in doubts[130:])


def test_a_wrong_offset_does_not_teach_the_site_to_agree_with_it():
    fixes, _ = flown(rangefinder(PATH), ranges(PATH, HALL), anchors=HALL, altimeter_offset=-0.8)
    assert np.mean(["check its offset" in fix.status for fix in fixes]) > 0.5


def test_an_altimeter_knows_the_side_of_flat_anchors_better_than_the_default():
    anchors = {name: (x, y, 0.1) for name, (x, y, _) in HALL.items()}
    fixes, _ = flown(rangefinder(PATH), ranges(PATH[:300], anchors), anchors=anchors)
    assert np.abs(misses(fixes, PATH)[0][:, 2]).max() < 0.08 and not statuses(fixes, "altimeter")


def test_the_offset_is_added_and_a_leaning_rangefinder_is_set_upright():
    path = flight(12, lean=0.4)
    slant = (path[:, 3] - 0.25) / turns(path).apply([0, 0, 1])[:, 2]
    streams = odometry(path), readings(path, slant, "range"), ranges(path)
    assert np.abs(misses(flown(*streams, altimeter_offset=0.25)[0], path)[0][:, 2]).max() < 0.04


def test_a_stop_has_the_altimeters_height_and_a_climb_ends_it():
    path = flight(12)
    path[:, 1:4] = np.c_[0 * path[:, 0] + 3, 0 * path[:, 0] + 3, np.clip(path[:, 0] - 4, 1.9, 2.3)]
    heard = ranges(path, HALL, every=2, multipath=0.0)
    localizer, fixes = Localizer(HALL), []
    for event in sorted([*rangefinder(path), *heard], key=lambda own: own.time):
        is_range = isinstance(event, RangeMessage)
        fixes += localizer.add_ranges(*event[::2][:2]) if is_range else event.give_to(localizer)
    stops = [fix for fix in fixes + localizer.finish() if fix.final]
    assert [stop.position[2] for stop in stops] == pytest.approx([1.9, 2.3], abs=0.03)
    assert np.abs(misses([fix for fix in fixes if not fix.final], path)[0][:, 2]).max() < 0.12


@pytest.mark.parametrize(
    "anchors, settings, kind, cause",
    [
        (HALL, {"height": 1}, "height", "both give z"),
        ({name: place[:2] for name, place in HALL.items()}, {}, "range", "give each anchor its z"),
        (HALL, {}, "sonar", "one of height, range, altitude, pressure"),
    ],
)
def test_an_altimeter_that_has_no_use_is_refused(anchors, settings, kind, cause):
    with pytest.raises(LocalizerError, match=cause):
        Localizer(anchors, **settings).add_altimeter(0.0, 1.0, kind)


@every_sensor
def test_odometry_with_its_own_frame_drift_and_a_reset(badness, alone):
    fixes, _ = flown(odometry(PATH, badness, reset_at=14), RANGES)
    errors, held = misses(fixes, PATH)
    assert rms(errors[:, 2]) < alone * (0.8 if badness < 1 else 1.2) and held > 0.9
    assert abs(fixes[-1].yaw - PATH[-1, 6]) < 0.15 and not statuses(fixes, "odometry")


@every_sensor
def test_roll_and_pitch_turn_a_tag_on_a_mast(badness):
    path, arm = flight(lean=0.5), (0.2, 0.0, 0.6)
    streams = odometry(path, badness), rangefinder(path, badness), ranges(path, arm=arm)
    errors, held = misses(flown(*streams, tags={"T": arm})[0], path, start=6)
    assert rms(np.linalg.norm(errors, axis=1)) < 0.12 and held > 0.9


def test_the_odometrys_z_counts_in_a_take_off_which_shows_no_heading():
    path = flight(10)
    path[:, 1:4] = np.c_[0 * path[:, 1:3] + [3, 3], 0.2 + 0.5 * np.clip(path[:, 0] - 4, 0, 3)]
    fixes, _ = flown(odometry(path), ranges(path))
    (errors, held), alone = misses(fixes, path, 4.5), misses(flown(ranges(path))[0], path, 4.5)[0]
    assert fixes[-1].yaw is None and held > 0.9
    assert rms(np.diff(errors[:, 2])) < 0.7 * rms(np.diff(alone[:, 2]))


def test_wheels_with_a_constant_z_are_as_without_it_and_go_up_a_ramp():
    path = flight(20)
    path[:, 3] = 0.3 + 0.1 * np.clip(path[:, 0] - 8, 0, 8)
    found = []
    for z in (0.0, 0.17):
        wheels = [OdometryMessage.of(own.time, own.pose._replace(z=z)) for own in odometry(path)]
        found.append(misses(flown(wheels, ranges(path))[0], path))
    assert found[0][0] == pytest.approx(found[1][0], abs=1e-6)
    assert abs(found[0][0][-1, 2]) < 0.4 and found[0][1] > 0.7


def test_odometry_whose_z_runs_away_is_named_and_still_gives_the_rest():
    path = flight(35)
    path[:, 3] = 0.3
    away = [OdometryMessage.of(o.time, o.pose._replace(z=0.03 * o.time**2)) for o in odometry(path)]
    fixes, localizer = flown(away, ranges(path))
    assert "z is not used" in fixes[-1].status
    assert localizer.diagnostics().tags[0].odometry == "in use"
    errors, held = misses(fixes, path, start=25)
    assert rms(np.linalg.norm(errors, axis=1)) < 0.3 and held > 0.8


def test_a_hover_is_no_stop_and_a_slow_start_from_it_is_not_held_back():
    path = flight(12)
    path[:, 1:4] = np.c_[3 + 0.1 * np.clip(path[:, 0] - 8, 0, 9), 0 * path[:, 1:3] + [3, 1]]
    fixes, localizer = flown(ranges(path, every=1, multipath=0.0), hover=True, height=1)
    assert all(fix.moving for fix in fixes) and not localizer.finish()
    assert np.abs(misses(fixes, path, start=8)[0][:, 0]).max() < 0.05
