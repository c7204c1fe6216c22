import numpy as np
import pytest
from helpers import HALL, distances, standing
from parts import new_links

from toa_localizer.localizer.state_machine import BodyState, StateMachine
from toa_localizer.pose import Pose
from toa_localizer.radio.settings import Settings
from toa_localizer.tracking.odometry import Odometry

ALL_WELL = {"stands": False, "carried": False, "no_ranges": "", "no_fit": "", "no_track": ""}


@pytest.mark.parametrize(
    "facts, state, why",
    [
        ({}, "moving", ""),
        ({"stands": True, "no_track": "track"}, "standing", ""),
        ({"stands": True, "no_ranges": "ranges"}, "lost", "ranges"),
        ({"stands": True, "no_fit": "fit"}, "lost", "fit"),
        ({"stands": True, "no_fit": "fit", "carried": True}, "moving", ""),
        ({"no_fit": "fit"}, "moving", ""),
        ({"no_track": "track"}, "lost", "track"),
    ],
)
def test_each_transition_and_that_only_a_body_with_a_pose_can_be_lost(facts, state, why):
    new, old = (StateMachine(Settings(), Odometry().at) for _ in range(2))
    old.transition(**ALL_WELL)
    for machine in (new, old):
        machine.transition(**ALL_WELL | facts)
    assert (old.state.value, old.why) == (state, why)
    assert (new.state, new.why) == (BodyState.STARTING if why else old.state, why)


@pytest.mark.parametrize("cause", ["nothing", "ranges", "blindness", "odometry"])
def test_what_ends_a_stop(cause):
    odometry, links = Odometry(), new_links()
    machine = StateMachine(Settings(), odometry.at)
    first, place = machine.window, (4, 3) if cause == "ranges" else (3, 2)
    for time, ranges in standing(HALL, (3, 2), 0, 5) + standing(HALL, place, 5, 0.5):
        for link, value in zip(links, ranges.values()):
            link.add(time, value)
            machine.add([(link, time, value)])
        odometry.add(time, Pose(0.1 * (cause == "odometry" and time > 5)))
        machine.watch_odometry(time, odometry.latest)
        machine.watch_ranges(links, blind=cause == "blindness" and time > 5)
    assert machine.is_stop(first)
    assert machine.stands(links) == (machine.window is first) == (cause == "nothing")


def arrive(machine, links, times):
    """Walks at 1 m/s, and halts at once after three seconds."""
    for time in times.tolist():
        for link, value in zip(links, distances(HALL, (2 + min(time, 3), 3)).tolist()):
            link.add(time, value)
            machine.add([(link, time, value)])
        machine.watch_ranges(links, blind=False)


def test_a_brisk_walk_fills_no_window_and_the_stop_after_it_loses_no_range():
    machine, links = StateMachine(Settings(), Odometry().at), new_links()
    arrive(machine, links, np.arange(29) / 10)
    assert machine.has_moved and not machine.window.count
    arrive(machine, links, np.arange(29, 51) / 10)
    assert machine.stands(links) and 2.8 <= machine.window.start <= 3.0
    assert machine.window.count == len(links) * round(10 * (5.1 - machine.window.start))


def test_no_range_from_before_the_odometrys_last_move_comes_back():
    odometry, links = Odometry(), new_links()
    machine = StateMachine(Settings(), odometry.at)
    arrive(machine, links, np.arange(32) / 10)
    for time, x in ((3.11, 0.0), (3.15, 0.1)):
        odometry.add(time, Pose(x))
        machine.watch_odometry(time, odometry.latest)
    arrive(machine, links, np.arange(32, 50) / 10)
    assert machine.window.start == 3.2


@pytest.mark.parametrize("rounds_a_step", [1, 2, 3, 4])
@pytest.mark.parametrize("places", [[(3, 2)] * 31, [(3 + k / 10, 2) for k in range(31)]])
def test_a_stop_after_a_leap_has_no_range_from_before_it(places, rounds_a_step):
    machine, links = StateMachine(Settings(), Odometry().at), new_links()
    for tick, place in enumerate(places + [(7, 6)] * 30):
        for link, value in zip(links, distances(HALL, place).tolist()):
            link.add(tick / 10, value)
            machine.add([(link, tick / 10, value)])
        if tick % rounds_a_step == rounds_a_step - 1:
            machine.watch_ranges(links, blind=False)
    assert machine.stands(links) and 3.1 <= machine.window.start <= 3.2
