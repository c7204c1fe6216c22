import numpy as np
import pytest

from toa_localizer.radio.state import CORE_SIZE, VX, X
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.measurement import Moment
from toa_localizer.tracking.motion_models import constant_velocity
from toa_localizer.tracking.prediction import Move, predicted

MOTION = constant_velocity(True)
LAWS = np.array([[0.0] * 3] * CORE_SIZE + [[4.0, 1.0, 0.0]])  # an error that lasts a metre


def at(time):
    return Moment(time, MOTION, time, planar=True)


def walking(speed):
    mean = np.zeros(CORE_SIZE + 1)
    mean[VX], mean[-1] = speed, 1.0
    return FilterBank.of(mean, np.eye(len(mean)), MOTION.modes)


def test_an_error_fades_over_the_way_that_the_filters_go():
    bank = predicted(walking(2.0), Move(at(0.0), at(0.1), LAWS))
    way = bank.moments().mean[X]
    assert way == pytest.approx(0.2, rel=0.03)
    np.testing.assert_allclose(bank.means[:, -1], np.exp(-way))
    np.testing.assert_allclose(bank.covariances[:, -1, -1], 4 - 3 * np.exp(-2 * way))


def test_a_bank_with_no_move_to_make_stays_as_it_is_beside_one_that_moves():
    both = FilterBank(*map(np.array, zip(walking(1.0), walking(2.0))))
    seconds = np.array([0.0, 0.1])
    bank = predicted(both, Move(at(0 * seconds), at(seconds), np.array([LAWS, LAWS])))
    assert bank.moments().mean[:, X] == pytest.approx([0.0, 0.2], rel=0.03)
    for own, before in zip(bank, walking(1.0)):
        np.testing.assert_allclose(own[0], before, atol=1e-15)
