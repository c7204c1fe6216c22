import pytest
from helpers import HALL, standing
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
    new, old = (StateMachine(Settings(), Odometry()) for _ in range(2))
    old.transition(**ALL_WELL)
    for machine in (new, old):
        machine.transition(**ALL_WELL | facts)
    assert (old.state.value, old.why) == (state, why)
    assert (new.state, new.why) == (BodyState.STARTING if why else old.state, why)


@pytest.mark.parametrize("cause", ["nothing", "ranges", "blindness", "odometry"])
def test_what_ends_a_stop(cause):
    odometry, links = Odometry(), new_links()
    machine = StateMachine(Settings(), odometry)
    first, place = machine.window, (4, 3) if cause == "ranges" else (3, 2)
    for time, ranges in standing(HALL, (3, 2), 0, 5) + standing(HALL, place, 5, 0.5):
        for link, value in zip(links, ranges.values()):
            link.add(time, value)
            machine.window.add(link, time, value)
        odometry.add(time, Pose(0.1 * (cause == "odometry" and time > 5)))
        machine.watch_odometry(time)
        machine.watch_ranges(links, blind=cause == "blindness" and time > 5)
    assert machine.is_stop(first)
    assert machine.stands(links) == (machine.window is first) == (cause == "nothing")
