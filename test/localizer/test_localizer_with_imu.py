"""An IMU through the whole localizer, on simulated walks, drives and flights."""

from functools import cache
from itertools import product

import flights
import imus
import numpy as np
import pytest
from flights import flown, misses
from helpers import HEIGHT, rms
from imus import yaw_misses
from simulated_differences import paired

from toa_localizer import Localizer, LocalizerError
from toa_localizer.faults import Fault
from toa_localizer.formats.records import DifferenceMessage
from toa_localizer.localizer.vehicle import why_unchecked

DRIVE = imus.path("drive", seconds=25)
FLIGHT = imus.path("flight", seconds=25)


def driven(readings, ranges=None, **settings):
    return flown(readings, ranges or imus.ranges(DRIVE), height=HEIGHT, **settings)


@cache
def error_without_imu(start):
    return rms(misses(driven([])[0], DRIVE, start)[0])


def assert_finds_heading(fixes, path, turned=0.0, degrees=7):
    late = [fix for fix in fixes if fix.time > 15]
    errors, held = yaw_misses(late, path, turned)
    assert len(errors) == len(late) and np.degrees(rms(errors)) < degrees and held > 0.9
    errors, held = misses(late, path)
    assert rms(errors[:, :2]) < 0.1 and held > 0.9


@pytest.mark.parametrize("badness", [1 / 3, 1, 3])
def test_the_yaws_interval_holds_with_better_and_worse_sensors(badness):
    shares, sizes = [], []
    for seed, kind in enumerate(2 * list(imus.HEIGHTS)):
        path = imus.path(kind, seed, seconds=30)
        streams = imus.readings(path, badness, seed=seed), imus.ranges(path, seed=seed)
        fixes, localizer = flown(*streams, height=imus.HEIGHTS[kind])
        errors, held = yaw_misses(fixes, path)
        assert len(errors) > len(fixes) / 2 and misses(fixes, path)[1] > 0.9
        assert not any(Fault.IMU_REFUSED in fix.faults for fix in fixes)
        assert localizer.diagnostics().tags[0].imu == "in use"
        shares.append(held)
        sizes.append(np.degrees(rms(errors)))
    assert np.mean(shares) > 0.9 and rms(sizes) < 4 + 2 * badness


@pytest.mark.parametrize("speed", [0.0, 0.5])
@pytest.mark.parametrize("badness", [1 / 3, 3])
def test_a_steady_velocity_shows_no_yaw_and_the_status_says_what_would(speed, badness):
    path = imus.straight(speed)
    fixes, _ = driven(imus.readings(path, badness), imus.ranges(path, multipath=0.07 * speed))
    assert all(fix.yaw is None for fix in fixes) and "take a bend" in fixes[-1].status
    assert misses(fixes, path)[1] > 0.95


@pytest.mark.parametrize("mount", [(np.pi, 0, 0), (np.pi / 2, 0, 2.0), (0.4, 0.7, -1.0)])
def test_any_mounting_gives_the_yaw_of_the_sensors_x_axis(mount):
    assert_finds_heading(driven(imus.readings(DRIVE, mount=mount))[0], DRIVE, mount[2])


def test_an_x_axis_that_points_up_has_no_yaw_but_the_position_holds():
    fixes, _ = driven(imus.readings(DRIVE, mount=(0, np.pi / 2, 0)))
    assert all(fix.yaw is None for fix in fixes) and misses(fixes, DRIVE)[1] > 0.95


def test_the_heading_places_the_origin_of_a_robot_whose_sensors_are_off_its_centre():
    arm, readings = (0.6, -0.2, 0.0), imus.readings(DRIVE, place=(-0.4, 0.1, 0.0))
    fixes, _ = driven(readings, imus.ranges(DRIVE, arm=arm), tags={"tag": arm})
    assert_finds_heading(fixes, DRIVE)


def test_two_tags_and_an_imu_give_a_better_heading_than_the_tags_alone():
    tags, results = {"front": (0.3, 0.0, 0.0), "back": (-0.3, 0.0, 0.0)}, []
    for seed, has_imu in product(range(4), (False, True)):
        events = imus.readings(path := imus.path("drive", seed, 20), seed=seed) * has_imu
        for number, (tag, arm) in enumerate(tags.items()):
            own = imus.ranges(path, arm=arm, multipath=0.03, seed=2 * seed + number)
            events += [message._replace(tag=tag) for message in own]
        localizer = Localizer(flights.CAGE, tags, height=HEIGHT)
        events.sort(key=lambda event: event.time)
        errors, held = yaw_misses([f for own in events for f in own.give_to(localizer)], path)
        results.append((rms(errors), held))
    (alone, _), (error, held) = np.reshape(results, (-1, 2, 2)).mean(axis=0)
    assert error < alone / 2 and held > 0.85


def test_time_differences():
    radio = [
        DifferenceMessage(time, "", [(*row, 0.0) for row in paired({a: r for a, r, _ in ranges})])
        for time, _, ranges, *_ in imus.ranges(DRIVE)
    ]
    assert_finds_heading(driven(imus.readings(DRIVE), radio)[0], DRIVE)


def test_an_altimeter_gives_the_height_and_the_imu_the_heading():
    laser = flights.rangefinder(FLIGHT[::5])
    fixes, _ = flown(imus.readings(FLIGHT), laser, imus.ranges(FLIGHT))
    assert_finds_heading(fixes, FLIGHT)
    assert rms(misses(fixes, FLIGHT)[0][:, 2]) < 0.03


def test_odometry_carries_the_pose_and_the_imu_takes_over_when_that_ends():
    odometry, ranges = flights.odometry(DRIVE[:1200:5]), imus.ranges(DRIVE)
    fixes, localizer = flown(imus.readings(DRIVE), odometry, ranges, height=HEIGHT)
    alone, _ = flown(odometry, ranges, height=HEIGHT)
    ours, theirs = ([f.position for f in own if f.time < 12] for own in (fixes, alone))
    assert np.array(ours) == pytest.approx(np.array(theirs))
    assert localizer.diagnostics().tags[0].imu == "in use"
    assert misses(fixes, DRIVE)[1] > 0.95


def test_a_stop_teaches_the_gyros_bias_and_keeps_the_heading():
    path = imus.path("drive", seconds=60)
    slowing = 15 - np.logaddexp(0, 4 * (15 - path[:, 0])) / 4  # it stands from 16 s on
    path[:, 1:] = np.transpose([np.interp(slowing, path[:, 0], own) for own in path.T[1:]])
    readings = [
        own._replace(angular_velocity=tuple(np.add(own.angular_velocity, 0.04)))
        for own in imus.readings(path)
    ]
    fixes, localizer = driven(readings, imus.ranges(path, multipath=0))
    errors, held = yaw_misses([fixes[-1], *localizer.finish()], path)
    assert len(errors) == 2 and np.abs(errors).max() < 0.15 and held == 1


def test_poses_go_on_through_a_silence_and_stop_when_they_are_of_no_use():
    path = imus.path("drive", seconds=45)
    ranges = [own for own in imus.ranges(path) if not (20 < own.time < 22 or 25 < own.time < 40)]
    fixes, _ = driven(imus.readings(path), ranges)
    short = [fix for fix in fixes if 20.3 < fix.time < 22]
    errors, held = misses(short, path)
    assert len(short) > 25 and rms(errors) < 0.15 and held == 1
    assert (np.diff([fix.covariance.trace() for fix in short]) > 0).all()
    assert all(fix.status == "no ranges: the IMU alone" and why_unchecked(fix) for fix in short)
    long = [fix for fix in fixes if 25.3 < fix.time < 40]
    assert 27 < long[-1].time < 35 and misses(long, path)[1] == 1
    assert rms(misses(fixes, path, 41)[0]) < 0.1 and not why_unchecked(fixes[-1])


def test_a_slow_radio_is_no_silence():
    fixes, _ = driven(imus.readings(DRIVE), imus.ranges(DRIVE)[::10])
    assert not any(Fault.NO_RANGES in fix.faults for fix in fixes) and len(fixes) > 20


def scaled(readings, force=1.0, rate=1.0):
    return [
        own._replace(
            acceleration=force * np.array(own[1]), angular_velocity=rate * np.array(own[2])
        )
        for own in readings
    ]


def test_readings_in_g_are_converted():
    assert_finds_heading(driven(scaled(imus.readings(DRIVE), force=1 / 9.81))[0], DRIVE)


def from_10_s(change):
    def changed(readings):
        first = next(own for own in readings if own.time >= 10)
        found = (own if own.time < 10 else change(own, first) for own in readings)
        return [own for own in found if own]

    return changed


def shaken(own, _):
    """By a vibration that the sensor clips on one side, at 2 g."""
    x, y, z = own.acceleration
    return own._replace(acceleration=(x, y, min(z + 16 * np.sin(60 * own.time), 19.6)))


FAILURES = {
    "saturates": from_10_s(shaken),
    "frozen": from_10_s(lambda own, first: first._replace(time=own.time)),
    "silent": from_10_s(lambda own, first: None),
    "degrees": lambda readings: scaled(readings, rate=180 / np.pi),
    "gravity": lambda readings: [
        own._replace(acceleration=np.subtract(own[1], (0, 0, 9.81))) for own in readings
    ],
}


@pytest.mark.parametrize("word", FAILURES)
def test_a_failing_imu_is_named_and_the_pose_is_as_good_as_without_it(word):
    fixes, _ = driven(FAILURES[word](imus.readings(DRIVE)))
    assert all(word in fix.status and fix.yaw is None for fix in fixes if fix.time > 11)
    errors, held = misses(fixes, DRIVE)
    assert rms(errors) < 1.1 * error_without_imu(3) and held > 0.95


@pytest.mark.parametrize("seconds", [-1000, -3, 3, 1.7e9])
def test_an_imu_on_another_clock_is_named_and_not_used(seconds):
    localizer, fixes = Localizer(flights.CAGE, height=HEIGHT), []
    for event in sorted([*imus.readings(DRIVE), *imus.ranges(DRIVE)], key=lambda own: own.time):
        is_imu = hasattr(event, "acceleration")
        fixes += event._replace(time=event.time + seconds * is_imu).give_to(localizer)
    assert Fault.IMU_CLOCK in fixes[-1].faults and all(fix.yaw is None for fix in fixes)
    assert rms(misses(fixes, DRIVE)[0]) < 1.1 * error_without_imu(3)


def test_an_imu_that_recovers_is_taken_back():
    readings = imus.readings(path := imus.path("drive", seconds=50))
    readings[800:900] = [readings[800]._replace(time=own.time) for own in readings[800:900]]
    fixes, _ = driven(readings, imus.ranges(path))
    assert any("frozen" in fix.status for fix in fixes) and fixes[-1].status == "ok"
    assert abs(yaw_misses(fixes[-1:], path)[0][0]) < 0.25


def test_bad_readings_are_counted_or_refused():
    localizer = Localizer(flights.CAGE)
    assert localizer.add_imu(0, (np.nan, 0, 9.8), (0, 0, 0)) == []
    assert localizer.diagnostics().dropped == {"IMU readings that are not finite": 1}
    with pytest.raises(LocalizerError, match="three numbers"):
        localizer.add_imu(0, (0, 9.8), (0, 0, 0))
