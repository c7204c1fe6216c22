import numpy as np
import pytest
from helpers import HALL, distances
from parts import new_links

from toa_localizer.stops.recent_ranges import RecentRanges


def heard(ranges_at):
    recent, links = RecentRanges(0.55, tolerance=0.05), new_links()
    for time in np.arange(30) / 10:
        for link, value in zip(links, ranges_at(time)):
            link.add(time, value)
            recent.add([(link, time, value)])
        recent.step()
    return recent


@pytest.mark.parametrize("speed", [0.0, 0.1, 1.0])
def test_only_a_brisk_move_is_plain(speed):
    recent = heard(lambda time: distances(HALL, (2 + speed * time, 3)))
    assert recent.show_motion(since=2.8) == (speed == 1)
    assert not recent.show_motion(since=2.0)


def test_an_obstacle_on_half_of_the_links_is_no_move():
    recent = heard(lambda time: distances(HALL, (2, 3)) + (np.arange(6) < 3) * (time > 2.7))
    assert not recent.show_motion(since=2.8)


def test_older_steps_are_forgotten():
    recent = heard(lambda time: distances(HALL, (2, 3)))
    assert [ranges[0][1] for ranges in recent.steps] == pytest.approx(np.arange(24, 30) / 10)


def test_stamps_that_stand_still_fill_no_memory():
    recent, (link,) = RecentRanges(0.55, tolerance=0.05), new_links(1)
    for value in range(50_000):
        recent.add([(link, 0.0, value)])
    recent.step()
    assert len(recent.steps[0]) <= 10_000 and recent.steps[0][-1][2] == value
