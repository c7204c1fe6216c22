import pytest

from toa_localizer.stops.change_detector import ALARM, ChangeDetector


def after(values):
    detector = ChangeDetector(0, values[0])
    for time, value in enumerate(values):
        detector.add(time, value, wander=0.05)
    return detector


@pytest.mark.parametrize("step, side", [(0.3, "longer"), (-0.3, "shorter")])
def test_a_step_sounds_the_alarm_and_is_dated(step, side):
    detector = after([5.0] * 20 + [5 + step] * 3)
    assert getattr(detector, side) >= ALARM and (detector.onset, detector.level) == (20, 5)


def test_two_wild_ranges_do_not():
    assert after([5.0] * 20 + [50.0] * 2).longer < ALARM


def test_a_wild_first_range_does_not_set_the_level():
    assert after([50.0] + [5.0] * 9).level == 5
