import pytest
from helpers import HALL, standing
from parts import ONE_TAG, new_links

from toa_localizer.radio.link import Link
from toa_localizer.stops.stop_window import StopWindow


def gathered(rounds):
    window, links = StopWindow(tolerance=0.05), new_links()
    for time, ranges in rounds:
        for link, value in zip(links, ranges.values()):
            link.add(time, value)
            window.add([(link, time, value)])
    return window, links


def test_a_tag_that_stands_makes_one_window():
    window, links = gathered(standing(HALL, (3, 2), 0, 5))
    assert window.departure(links) is None and window.lasted(2, has_odometry=False)
    assert not window.lasted(6, has_odometry=True)
    assert window.ranges(ONE_TAG).counts.tolist() == [50] * 6


def test_a_move_splits_the_window_where_it_began():
    window, links = gathered(standing(HALL, (3, 2), 0, 5) + standing(HALL, (4, 3), 5, 1))
    following = window.split(*window.departure(links))
    assert (window.end, window.count) == (pytest.approx(4.9), 300)
    assert (following.start, following.count) == (5, 60)


def test_a_window_is_still_until_a_range_leaves_its_links_first():
    window, link = StopWindow(0.05), Link(0, 0, 0.02)
    for tick in range(7):
        assert window.is_still(0.5) == (tick == 6)
        window.add([(link, tick / 10, 3 + 0.008 * tick)])
    window.add([(link, 0.7, 3.056)])
    assert not window.is_still(0.5) and window.levels([link]) == {}
    assert window.levels([])[link] == (pytest.approx(3.028, abs=0.005), False)
