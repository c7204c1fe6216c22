import numpy as np
import pytest
from extensions import Conveyor, Height
from parts import filter_at_origin

from toa_localizer.radio.state import CORE_SIZE, POSITION, Z
from toa_localizer.tracking.error_states import SLOTS, pose_and_bias
from toa_localizer.tracking.measurement import LastingError


def with_error(key, z=0.0):
    measurement = Height(0.0, z)
    measurement.lasting_errors = [LastingError([key], 1.0)]
    return measurement


def test_the_error_unused_the_longest_makes_way():
    own = filter_at_origin(Conveyor())
    for key in (*range(SLOTS), 0, SLOTS):
        own.correct(with_error(key, z=float(key in (0, 1))))
    first, second = own.bank.means[0, CORE_SIZE : CORE_SIZE + 2]
    assert own.bank.means.shape[1] == CORE_SIZE + SLOTS
    assert (first, second) == pytest.approx((1, 0), abs=0.1)


def test_an_error_without_a_variance_is_zero_until_it_jumps():
    own, error = filter_at_origin(Conveyor()), LastingError(["wall"], 0.0)
    low, high = Height(0.0, 0.0), Height(0.0, 1.0)
    low.lasting_errors = high.lasting_errors = [error]
    own.correct(low)
    own.jump(error, [0.0], [0.0])
    assert not own.values(error).any() and not own.bank.covariances[:, -1].any()
    own.jump(error, [0.0], [100.0])
    own.correct(high)
    assert own.values(error) == pytest.approx([1], abs=0.01) and abs(own.bank.means[0, Z]) < 0.01
    own.jump(error, [1.0], [0.0])
    assert not own.values(error).any() and not own.bank.covariances[:, -1].any()


def test_a_part_is_loosened_once_and_is_usually_as_tight_as_before():
    own, error = filter_at_origin(Conveyor()), LastingError(["gross"], 9.0, usual=1e-6)
    before = own.bank.covariances[0, Z, Z]
    for _ in range(2):
        own.loosen(error, POSITION, np.array([0.0, 0.0, 1.0]))
    assert own.bank.covariances[0, Z, Z] == pytest.approx(before + 9)
    entries, counts, priors = own.constants()
    _, covariance = pose_and_bias(own.bank.part(entries), priors, counts)
    assert covariance[Z, Z] == pytest.approx(before + 9 / 2, rel=1e-3)


def test_a_constant_follows_its_priors_when_they_change():
    own = filter_at_origin(Conveyor())
    for priors in ([1.0, 0.1], [1.0, 0.1], [5.0, 0.1], [5.0, 0.1], [5.0, 0.2]):
        own.take_up([LastingError(["delay"], priors[0], usual=priors[1])], 1)
        assert own.bank.covariances[0, -1, -1] == priors[0]
        assert own.constants().priors.tolist() == [priors]
