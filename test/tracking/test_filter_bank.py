import numpy as np
import pytest

from toa_localizer.tracking.filter_bank import FilterBank, Prediction


def test_the_update_is_kalmans_and_weighs_by_the_likelihood():
    bank = FilterBank.of(np.zeros(1), np.eye(1), 2)
    S = np.array([2.0, 10.0])
    bank.update(Prediction(np.full((2, 1), 3.0), bank.covariances.copy(), S.reshape(2, 1, 1)))
    likelihoods = np.exp(-9 / (2 * S)) / S**0.5
    np.testing.assert_allclose(bank.means[:, 0], 3 / S)
    np.testing.assert_allclose(bank.covariances[:, 0, 0], 1 - 1 / S)
    np.testing.assert_allclose(bank.weights, likelihoods / likelihoods.sum())


def test_mixing_keeps_the_moments_which_hold_the_spread_between_filters():
    bank = FilterBank(np.array([[0.0], [4.0]]), np.ones((2, 1, 1)), np.array([0.75, 0.25]))
    for _ in range(2):
        mean, covariance = bank.moments()
        assert (mean[0], covariance[0, 0]) == pytest.approx((1, 4))
        bank = bank.mixed(np.array(0.3))
    assert bank.weights[0] == pytest.approx(0.5 + 0.25 * np.exp(-0.6))


def test_an_entry_that_may_have_ended_holds_both_cases():
    bank = FilterBank.of(np.array([2.0, 2.0]), np.ones((2, 2)), 1)
    bank.jump(np.array([0.0, 0.5]), np.array([0.0, 3.0]))
    np.testing.assert_allclose(bank.means[0], [2, 1])
    np.testing.assert_allclose(bank.covariances[0], [[1, 0.5], [0.5, 0.25 + 1 + 3]])
