import numpy as np
import pytest

from toa_localizer.tracking.check_schedule import CheckSchedule


def checks(is_disputed=False, is_suspect=False, news=None):
    """The times of the checks in 40 s. All are routine, but the one at the time of the `news`."""
    schedule, times = CheckSchedule(0.0), []
    for time in np.arange(1, 321) / 8:
        if schedule.may_be_due(time) and schedule.is_due(time, is_disputed, is_suspect):
            schedule.note(time, is_routine=time != news)
            times.append(time)
    return times


def test_checks_that_find_nothing_new_come_ever_more_seldom():
    assert checks() == [1, 3, 7, 15, 31]


def test_news_starts_the_wait_anew():
    assert checks(news=7) == [1, 3, 7, 8, 10, 14, 22, 38]


@pytest.mark.parametrize("cause, count", [("is_suspect", 40), ("is_disputed", 160)])
def test_a_tracker_in_doubt_is_checked_at_a_steady_rate(cause, count):
    assert len(checks(**{cause: True})) == count
