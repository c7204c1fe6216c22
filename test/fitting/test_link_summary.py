import numpy as np
import pytest

from toa_localizer.fitting.link_summary import summarize


def summary_of(values):
    links, count = values.shape
    noise, known = np.full(links, 0.05), np.zeros(links, bool)
    return summarize(values, values, np.full(links, count), noise, known, blockable=True)


def noisy(count=200):
    return 5 + 0.06 * np.random.default_rng(0).normal(size=(6, count))


def test_white_noise_gives_the_mean_and_its_variance():
    summary = summary_of(noisy())
    np.testing.assert_allclose(summary.ranges, noisy().mean(axis=1), atol=2e-3)
    assert summary.variances.mean() == pytest.approx(0.06**2 / 200, rel=0.2)
    assert summary.measured and not summary.disturbed.any()


def test_ranges_that_repeat_count_once():
    once, repeated = summary_of(noisy(50)), summary_of(np.repeat(noisy(50), 8, axis=1))
    assert 0.8 < repeated.variances.mean() / once.variances.mean() < 2.5


def test_a_link_that_is_blocked_for_most_of_the_stop_is_read_from_its_low_end():
    values = noisy()
    values[1, 60:] += 0.9
    summary = summary_of(values)
    assert summary.disturbed.nonzero()[0].tolist() == [1]
    assert summary.ranges[1] == pytest.approx(5, abs=0.03)
