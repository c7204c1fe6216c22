"""Stray stamps, new runs and two clocks."""

from math import dist

import numpy as np
import pytest
from flights import CAGE, flight, odometry, rangefinder, ranges
from helpers import HALL, HEIGHT, drive, rms
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer import Localizer, smooth
from toa_localizer.arrays import wrap
from toa_localizer.localizer.clocks import StampGate, in_order_of_arrival

MOMENTS = drive(stops=2)
MIDWAY = len(MOMENTS) * 3 // 4


def passed(stamps):
    gate = StampGate()
    found = [gate.admit(time, index) for index, time in enumerate(stamps)]
    indices = [index for admitted in found for _, index in admitted.messages]
    strays = [index for admitted in found for index in admitted.strays] + gate.close()
    return indices, strays, sum(admitted.is_new_run for admitted in found)


@given(
    st.sampled_from([0.01, 0.1, 1.0, 10.0]),
    st.integers(3, 19),
    st.floats(1.1, 1e6) | st.floats(-1e6, -2.1),
)
def test_just_the_stray_is_dropped(interval, index, jump):
    stamps = np.arange(20) * interval
    stamps[index] += jump * max(interval, 1)
    assert passed(stamps) == ([k for k in range(20) if k != index], [index], 0)


@given(st.lists(st.floats(-100, 100), max_size=40))
def test_each_message_passes_in_order_or_is_counted(stamps):
    indices, strays, _ = passed(stamps)
    assert indices == sorted(indices) and sorted(indices + strays) == list(range(len(stamps)))


@pytest.mark.parametrize(
    "later, runs",
    [(np.arange(9, 10, 0.1), 0), (np.arange(10, 110, 10), 0), (np.arange(10) / 10, 1)],
)
def test_a_gap_a_slower_rate_and_a_new_run_lose_nothing(later, runs):
    assert passed([*np.arange(30) / 10, *later]) == (list(range(40)), [], runs)


def test_a_stray_keeps_its_place_among_merged_streams():
    merged = in_order_of_arrival([[1, 900, 5, -70, 9], [2, 4, 6, 8]], float)
    assert list(merged) == [1, 2, 4, 900, 5, -70, 6, 8, 9]


def driven(of_ranges=lambda k: 0, of_odometry=lambda k: 0, **settings):
    localizer, pairs = Localizer(HALL, height=HEIGHT, **settings), []
    for k, moment in enumerate(MOMENTS):
        place, yaw, *_ = moment.odometry
        fixes = localizer.add_odometry(moment.time + of_odometry(k), place.real, place.imag, yaw)
        fixes += localizer.add_ranges(moment.time + of_ranges(k), moment.ranges)
        pairs += [(fix, moment.truth) for fix in fixes if not fix.final]
    return pairs, localizer.diagnostics()


def misses(pairs):
    return [abs(complex(*fix.position[:2]) - truth.place) for fix, truth in pairs]


@pytest.mark.parametrize("jump", [-1.2, -500, 0.6, 500])
@pytest.mark.parametrize("sensor", ["of_ranges", "of_odometry"])
def test_one_stray_stamp_changes_nothing(sensor, jump):
    clean, _ = driven(initial_yaw=1.0)
    pairs, health = driven(**{sensor: lambda k: jump * (k == MIDWAY)}, initial_yaw=1.0)
    (fix, _), (expected, _) = pairs[-1], clean[-1]
    assert dist(fix.position, expected.position) < 0.01 and abs(fix.yaw - expected.yaw) < 0.01
    assert len(clean) - 1 <= len(pairs) and not health.rewinds
    assert [cause for cause in health.dropped if "stray stamp" in cause]


@pytest.mark.parametrize("jump", [-5, 5])
def test_a_stray_stamp_of_the_altimeter_changes_nothing(jump):
    path, localizer = flight(8), Localizer(CAGE)
    for k, (reading, heard) in enumerate(zip(rangefinder(path), ranges(path, every=1))):
        localizer.add_altimeter(reading.time + jump * (k == 100), reading.reading)
        fixes = heard.give_to(localizer)
        assert k < 40 or abs(fixes[-1].position[2] - path[k, 3]) < 0.1
    assert localizer.diagnostics().dropped == {"altimeter with a stray stamp": 1}


def test_a_clock_that_is_set_back_never_brings_the_initial_heading_again():
    def step(k):
        return -20 * (k >= MIDWAY)

    pairs, health = driven(step, step, initial_yaw=3.0)
    later = [(fix, truth) for fix, truth in pairs if fix.time < 0 and fix.yaw is not None]
    assert health.rewinds == 1 and later
    assert max(abs(wrap(fix.yaw - truth.yaw)) for fix, truth in later) < 0.3


@pytest.mark.parametrize("offset", [-100, -1.5, 1.5, 100])
@pytest.mark.parametrize("since", [0, len(MOMENTS) // 2])
def test_odometry_on_another_clock_is_named_and_not_fused(offset, since):
    pairs, health = driven(of_odometry=lambda k: offset * (k >= since))
    assert health.tags[0].odometry == "not in time with the ranges"
    assert "odometry_clock" in pairs[-1][0].faults and pairs[-1][0].yaw is None
    assert rms(misses(pairs)) < 0.15 and len(pairs) > 0.95 * len(MOMENTS)


@pytest.mark.parametrize("offset", [-3, 3])
def test_an_altimeter_on_another_clock_is_named_and_not_fused(offset):
    path, localizer, alone = flight(6), Localizer(CAGE), Localizer(CAGE)
    for reading, heard in zip(rangefinder(path), ranges(path, every=1)):
        localizer.add_altimeter(reading.time + offset, reading.reading)
        fix, expected = heard.give_to(localizer)[-1], heard.give_to(alone)[-1]
    assert "altimeter_clock" in fix.faults and fix.position == pytest.approx(expected.position)


def test_the_smoother_keeps_one_run_and_its_odometry_across_strays():
    path = flight(10)
    rounds = [(own.time, own.ranges) for own in ranges(path)]
    poses = np.array([own[:5] for own in odometry(path)])
    clean = smooth(rounds, CAGE, odometry=poses)
    rounds[25], poses[60, 0] = (rounds[25][0] - 3, rounds[25][1]), 900
    fixes = smooth(rounds, CAGE, odometry=poses)
    assert len(fixes) == len(clean) - 1 and fixes[-1].yaw == pytest.approx(clean[-1].yaw, abs=0.05)
