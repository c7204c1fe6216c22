import numpy as np
import pytest

from toa_localizer.together import alone
from toa_localizer.tracking.filter_bank import FilterBank, switching

ALL = slice(None)


def test_the_update_is_kalmans_and_weighs_by_the_likelihood():
    bank = FilterBank(np.zeros(1), np.eye(1), 2)
    S = np.array([2.0, 10.0])
    alone(bank.update(np.full((2, 1), 3.0), bank.covariances.copy(), S.reshape(2, 1, 1)))
    likelihoods = np.exp(-9 / (2 * S)) / S**0.5
    np.testing.assert_allclose(bank.means[:, 0], 3 / S)
    np.testing.assert_allclose(bank.covariances[:, 0, 0], 1 - 1 / S)
    np.testing.assert_allclose(bank.weights, likelihoods / likelihoods.sum())


def test_mixing_keeps_the_moments_which_hold_the_spread_between_filters():
    bank = FilterBank(np.zeros(1), np.eye(1), 2)
    bank.means[:, 0], bank.weights = (0.0, 4.0), np.array([0.75, 0.25])
    for _ in range(2):
        mean, covariance = bank.moments(ALL)
        assert (mean[0], covariance[0, 0]) == pytest.approx((1, 4))
        bank.mix(switching((2, 1), (0.3, 0.0)))


def test_an_error_that_decays_tends_to_its_steady_variance():
    bank = FilterBank(np.ones(2), 0.01 * np.eye(2), 1)
    for _ in range(100):
        bank.decay(np.array([[1.0, 0.8]]), 4.0)
    np.testing.assert_allclose(bank.means[0], [1, 0], atol=1e-6)
    np.testing.assert_allclose(bank.covariances[0], np.diag([0.01, 4.0]))
