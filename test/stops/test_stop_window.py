import pytest
from helpers import HALL, standing
from parts import ONE_TAG, new_links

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
