import pytest
from helpers import HALL, HEIGHT, drive, holds, standing

from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.localizer.stop_request import StopRequest

PLACE = (3.0, 2.5)


def answered(rounds, timeout):
    """When a request at time 0 is answered, and how. The clock runs on after the last round."""
    localizer, request = RobotLocalizer(HALL, height=HEIGHT), StopRequest(timeout)
    for time, ranges in [*rounds, (timeout, {})]:
        for fix in localizer.add_ranges(time, ranges):
            if not fix.final:
                request.watch(time, fix, localizer.is_stop_settled(fix.tag))
        if answer := request.answer(time, localizer.why_no_pose("")):
            return time, answer
    raise AssertionError("no answer")


def test_noisier_ranges_take_longer_to_settle_and_the_deadline_cuts_that_short():
    times = []
    for noise, timeout in ((0.02, 60), (0.08, 60), (0.08, 6)):
        time, (fix, message) = answered(standing(HALL, PLACE, 0, 60, noise=noise), timeout)
        assert message == "ok" and not fix.moving and holds(fix, PLACE)
        times.append(time)
    assert times[0] == pytest.approx(2, abs=0.3) and times[2] == 6 < times[1] < 30


@pytest.mark.parametrize(
    "rounds, why",
    [
        ([(m.time, m.ranges) for m in drive(stops=3, dwell=0)], "the tag is moving"),
        (standing(HALL, PLACE, 0, 1), "no ranges came"),
        (standing({"A1": HALL["A1"]}, PLACE, 0, 9), "too few anchors"),
    ],
    ids=["driving", "dead radio", "one anchor"],
)
def test_without_a_stop_it_says_why_at_the_deadline(rounds, why):
    time, (fix, message) = answered(rounds, 5.0)
    assert fix is None and message.startswith(why) and time == pytest.approx(5, abs=0.11)
