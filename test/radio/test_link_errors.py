import numpy as np
import pytest

from toa_localizer.radio import link_errors
from toa_localizer.radio.link_errors import USUAL_SHARES, LinkErrors, shares_given

ERRORS = LinkErrors(np.array(0.1**2), np.array(0.1), USUAL_SHARES)


def test_the_density_sums_to_one_and_peaks_at_zero():
    residuals = np.arange(-2000, 2000, 0.01)
    densities = np.exp(ERRORS.explain(residuals).log_densities)
    assert densities.sum() * 0.01 == pytest.approx(1, abs=1e-3)
    assert abs(residuals[densities.argmax()]) < 0.006


def test_each_kind_explains_its_own_residuals():
    kinds = ERRORS.explain(np.array([0.0, 0.45, 1.5, -0.6, -5.0, 1e6])).kinds
    assert kinds.argmax(axis=1).tolist() == list(range(6))


def test_a_link_that_scatters_is_likelier_to_be_long():
    smooth, rough = shares_given(USUAL_SHARES, np.array([1.0, 5.0]))
    assert smooth == pytest.approx(USUAL_SHARES) and rough[link_errors.CLEAR] < 0.5
