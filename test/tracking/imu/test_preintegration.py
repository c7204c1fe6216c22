import imus
import numpy as np
import pytest
from flights import turns

from toa_localizer.tracking.imu.imu import Imu
from toa_localizer.tracking.imu.preintegration import GRACE, Preintegration


def summed(readings):
    sums = Preintegration()
    for reading in readings:
        sums.add(*reading[:3])
    return sums


@pytest.mark.parametrize("kind", imus.HEIGHTS)
def test_exact_readings_give_the_true_turn_and_change_of_velocity_at_another_place(kind):
    path, arm = imus.path(kind, seconds=10), (0.5, -0.3, 0.2)
    sums, body = summed(imus.readings(path, 0)), turns(path)
    velocities = np.gradient(path[:, 1:4] + body.apply(arm), path[:, 0], axis=0)
    start, end = sums.at(path[500, 0], arm), sums.at(path[900, 0], arm)
    to_site = body[500].as_matrix() @ start.attitude.T
    assert to_site @ end.attitude == pytest.approx(body[900].as_matrix(), abs=1e-3)
    change = to_site @ (end.velocity - start.velocity) - (0, 0, 4 * 9.80665)
    assert change == pytest.approx(velocities[900] - velocities[500], abs=0.01)


@pytest.mark.parametrize("rate", [20, 400])
def test_the_noise_is_measured_at_any_rate(rate):
    sums = summed(imus.readings(imus.path("drive", seconds=10, rate=rate), 3))
    assert np.sqrt(sums.noises) == pytest.approx((0.03, 0.0015), rel=0.35)


def test_the_past_is_forgotten():
    sums = summed(imus.readings(imus.straight(0, seconds=60)))
    assert sums.covers(50) and not sums.covers(40) and not sums.covers(60 + GRACE)


def test_a_gap_ends_an_imus_sums():
    imu, seconds = Imu(np.zeros((1, 3)), planar=True), []
    for time in [*np.arange(200) / 100, 3.0]:
        imu.add(time, (0, 0, 9.8), (0, 0, 0), (0, 0, 0))
        seconds.append(imu.motion.sums.seconds)
    assert seconds[-2] > 1 and seconds[-1] == 0
