"""Each sensor fails in each way at a random time, in a seeded run of the whole localizer."""

import numpy as np
import pytest
from flights import CAGE, flight, flown, misses, odometry, rangefinder, ranges
from helpers import rms
from sensor_failures import FAILURES, SENSORS, outcome

from toa_localizer import smooth
from toa_localizer.formats.records import OdometryMessage


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_failing_sensor_is_named_and_hardly_makes_the_pose_worse(sensor, failure):
    result = outcome(sensor, failure, seed=1)
    assert result.ratio < 1.15 and result.coverage > 0.9
    assert all(time > result.onset for time, _ in result.notes)
    # The filter follows the ranges through a small jump of a camera, which then is sound again.
    assert result.notes or (sensor, failure) == ("camera", "jumps")
    if failure == "freezes":
        assert any("stands still" in note for _, note in result.notes)


def test_odometry_that_works_again_is_taken_back_with_its_heading():
    path = flight(35)
    poses = odometry(path)
    poses[200:260] = [OdometryMessage.of(old.time, poses[200].pose) for old in poses[200:260]]
    fixes, localizer = flown(poses, ranges(path), hover=True)
    assert any("odometry_refused" in fix.faults and fix.yaw is None for fix in fixes)
    assert localizer.diagnostics().tags[0].odometry == "in use"
    assert abs(fixes[-1].yaw - path[-1, 6]) < 0.15 and not fixes[-1].faults


@pytest.mark.parametrize("sensor", ["odometry", "altimeter"])
def test_the_smoother_does_without_a_sensor_where_it_has_failed(sensor):
    path = flight(25)
    heard = [(message.time, message.ranges) for message in ranges(path)]
    if sensor == "odometry":
        rows = [
            (m.time, m.pose.place.real + max(m.time - 14, 0) ** 2, m.pose.place.imag, *m.pose[1:3])
            for m in odometry(path)
        ]
    else:
        heights = rangefinder(path)
        rows = [(m.time, heights[min(k, 260)][1]) for k, m in enumerate(heights)]
    (aided, held), (alone, _) = (
        misses(smooth(heard, CAGE, hover=True, **given), path) for given in ({sensor: rows}, {})
    )
    assert rms(np.linalg.norm(aided, axis=1)) < 1.15 * rms(np.linalg.norm(alone, axis=1))
    assert held > 0.9
