import pytest

from toa_localizer.pose import Pose
from toa_localizer.stops.standstill import Standstill


def departures(pose_at):
    standstill = Standstill(tolerance=0.05)
    times = [standstill.departure(tick / 20, pose_at(tick / 20)) for tick in range(400)]
    return [time for time in times if time is not None]


@pytest.mark.parametrize("step", [Pose(0.5, 0.0), Pose(0, 1.0)], ids=["drives", "turns"])
def test_the_departure_is_dated_to_when_the_robot_last_stood(step):
    left = departures(lambda time: Pose(*(max(time - 5, 0) * part for part in step)))
    assert left[0] == pytest.approx(5, abs=0.06)


def test_creep_is_no_departure():
    assert departures(lambda time: Pose(0.002 * time, 0.001 * time)) == []
