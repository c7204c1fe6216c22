import numpy as np
import pytest

from toa_localizer.radio import link_errors
from toa_localizer.radio.link_errors import USUAL_SHARES, LinkErrors, shares_at, shares_given

ERRORS = LinkErrors(np.array(0.1**2), np.array(0.1), USUAL_SHARES, np.array(5.0))


def test_the_density_sums_to_one_and_peaks_at_zero():
    residuals = np.arange(-2000, 2000, 0.01)
    densities = np.exp(ERRORS.explain(residuals).log_densities)
    assert densities.sum() * 0.01 == pytest.approx(1, abs=1e-3)
    assert abs(residuals[densities.argmax()]) < 0.006


def test_each_kind_explains_its_own_residuals():
    kinds = ERRORS.explain(np.array([0.0, 0.45, 1.5, -0.6, -5.0, 1e6])).kinds
    assert kinds.argmax(axis=1).tolist() == [0, 1, 2, 4, 5, 6]  # walls show on far links


def test_a_link_that_scatters_is_likelier_to_be_long():
    smooth, rough = shares_given(USUAL_SHARES, np.array([1.0, 5.0]))
    assert smooth == pytest.approx(USUAL_SHARES) and rough[link_errors.CLEAR] < 0.5


def test_a_far_link_is_likelier_to_be_long_by_much_but_no_likelier_to_be_short():
    ranges = np.array([5.0, 20.0, 60.0])
    errors = LinkErrors(np.array(0.25), np.array(0.1), shares_at(USUAL_SHARES, ranges, 20), ranges)
    long, short = (errors.explain(np.full(3, miss)).log_densities for miss in (15.0, -15.0))
    assert (np.diff(long) > 0).all() and long[2] > long[0] + 3 and (np.diff(short) <= 0).all()
