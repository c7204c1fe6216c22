import numpy as np
import pytest
from extensions import Conveyor, Height
from parts import filter_at_origin

from toa_localizer.radio.state import CORE_SIZE, POSITION, Z
from toa_localizer.tracking.error_states import marginal
from toa_localizer.tracking.measurement import LastingError

DELAY = LastingError("delay", 1.0, usual=0.1)


def test_a_constant_that_leaves_the_state_comes_back_as_it_was():
    states = filter_at_origin(Conveyor())
    first, second = states.entries(DELAY, "ab")
    states.bank.means[:, [first, second]] = 0.3, 0.7
    states.bank.covariances[:, first, first] = 0.2
    states.keep("delay", "b")
    assert states.bank.means[0, CORE_SIZE:].tolist() == [0.7]
    second, first = states.entries(DELAY, "ba")
    assert states.bank.means[0, [first, second]].tolist() == [0.3, 0.7]
    assert states.bank.covariances[0, first, first] == 0.2


def test_an_error_without_a_variance_is_zero_until_it_jumps():
    states, error = filter_at_origin(Conveyor()), LastingError("wall", 0.0)
    states.correct(Height(0.0, 0.0), [error])
    assert not states.bank.means[0, -1] and not states.bank.covariances[:, -1].any()
    states.jump(error, 0.0, 100.0)
    states.correct(Height(0.0, 1.0), [error])
    assert states.bank.means[0, [Z, -1]] == pytest.approx([0, 1], abs=0.01)
    states.jump(error, 1.0, 0.0)
    assert not states.bank.means[0, -1] and not states.bank.covariances[:, -1].any()


def test_a_part_is_loosened_once_and_is_usually_as_tight_as_before():
    states, error = filter_at_origin(Conveyor()), LastingError("gross", 9.0, usual=1e-6)
    before = states.bank.covariances[0, Z, Z]
    for _ in range(2):
        states.loosen(error, None, POSITION, np.array([0.0, 0.0, 1.0]))
    assert states.bank.covariances[0, Z, Z] == pytest.approx(before + 9)
    _, covariance = marginal(states.bank, 3, [*states.constants().values()])
    assert covariance[Z, Z] == pytest.approx(before + 9 / 2, rel=1e-3)


def test_a_constant_follows_its_priors_when_they_change():
    states = filter_at_origin(Conveyor())
    for wide, usual in ([1.0, 0.1], [1.0, 0.1], [5.0, 0.1], [5.0, 0.1], [5.0, 0.2]):
        states.entries(LastingError("delay", wide, usual=usual))
        assert states.bank.covariances[0, -1, -1] == wide
        assert states.constants()["delay"][1:] == (wide, usual)
