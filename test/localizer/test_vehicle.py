from dataclasses import replace

import numpy as np
import pytest

from toa_localizer import Fix
from toa_localizer.faults import Fault
from toa_localizer.localizer.vehicle import SEVERAL_TAGS, Vehicle

FIX = Fix(np.array([3.0, 2.0, 1.0]), 0.01 * np.eye(3))


@pytest.mark.parametrize(
    "fault",
    [
        "misfit",
        "wrong_sign",
        "no_ranges",
        "one_anchor",
        "repeated_ranges",
        "coasting",
        "mirrored_site",
    ],
)
def test_the_fault_decides_and_not_its_sentence(fault):
    assert Vehicle().doubt_about(FIX.with_notes({Fault(fault): "all is well"}))
    assert not Vehicle().doubt_about(FIX.with_notes({Fault.BLOCKED: "ranges do not fit"}))


def test_a_weak_height_counts_only_where_it_is_fused():
    fix = replace(FIX, covariance=np.diag([0.01, 0.01, 0.25])).with_notes({Fault.AMBIGUOUS: ""})
    assert not Vehicle().doubt_about(fix) and Vehicle().doubt_about(fix, with_height=True)


def test_a_lever_arm_that_nobody_applies_keeps_a_pose_from_an_autopilot():
    fix = replace(FIX, lever_arm=0.2)
    assert "lever arm" in Vehicle().doubt_in_flight(fix, False) and not Vehicle().doubt_about(fix)


def heard_alone(speed, is_named=False):
    vehicle = Vehicle(is_named)
    for time in np.arange(0, 5, 0.1):
        vehicle.hear("first", time)
        vehicle.watch(replace(FIX, position=FIX.position + [speed * time, 0, 0]))
        assert bool(vehicle.doubt_about(FIX)) == (time < 1 and not is_named)
    return vehicle


@pytest.mark.parametrize(
    "speed, is_named, doubt", [(0, False, SEVERAL_TAGS), (0.3, False, ""), (0, True, "")]
)
def test_a_second_tag_stops_only_a_vehicle_that_may_be_a_tag_on_a_shelf(speed, is_named, doubt):
    vehicle = heard_alone(speed, is_named)
    vehicle.hear("second", 5.0)
    assert vehicle.doubt_about(FIX) == doubt
