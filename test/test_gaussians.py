import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis
from scipy.stats import multivariate_t

from toa_localizer.gaussians import (
    Gaussian,
    covariance_about,
    mahalanobis_squared,
    moments,
    normalized,
    student_cost,
    whitening,
    with_narrower_prior,
)

RANDOM = np.random.default_rng(0)
MEANS, ROOTS = RANDOM.normal(size=(3, 2)), RANDOM.normal(size=(3, 2, 2))
COVARIANCES, WEIGHTS = ROOTS @ ROOTS.transpose(0, 2, 1), np.array([0.2, 0.5, 0.3])


def test_the_mahalanobis_distance_is_scipys():
    expected = [mahalanobis(m, 0 * m, np.linalg.inv(c)) ** 2 for m, c in zip(MEANS, COVARIANCES)]
    assert mahalanobis_squared(MEANS, COVARIANCES) == pytest.approx(expected)
    assert mahalanobis_squared(MEANS[0], COVARIANCES[0]) == pytest.approx(expected[0])


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_student_cost_is_scipys_density(dimension):
    points, student = MEANS[:, :dimension], multivariate_t(np.zeros(dimension), df=4)
    expected = 2 * (student.logpdf(np.zeros(dimension)) - student.logpdf(points))
    assert student_cost((points**2).sum(axis=1), 4, dimension) == pytest.approx(expected)


def test_a_mixtures_moments_are_those_of_its_samples():
    random = np.random.default_rng(1)
    drawn = random.choice(3, 200_000, p=WEIGHTS)
    samples = MEANS[drawn] + (ROOTS[drawn] @ random.normal(size=(len(drawn), 2, 1)))[..., 0]
    mean, covariance = moments(MEANS, COVARIANCES, WEIGHTS)
    assert mean == pytest.approx(samples.mean(axis=0), abs=0.02)
    assert covariance == pytest.approx(np.cov(samples.T), abs=0.03)
    about_zero = covariance_about(MEANS, COVARIANCES, WEIGHTS)
    assert about_zero == pytest.approx(covariance + np.outer(mean, mean))


def test_each_row_of_weights_is_a_mixture_of_its_own():
    means, covariances = moments(MEANS, COVARIANCES, np.array([WEIGHTS, [0, 1, 0]]))
    assert covariances[0] == pytest.approx(moments(MEANS, COVARIANCES, WEIGHTS)[1])
    assert means[1] == pytest.approx(MEANS[1]) and covariances[1] == pytest.approx(COVARIANCES[1])


@pytest.mark.parametrize("seen", [0.0, 0.15, 0.6])
def test_a_narrower_prior_gives_the_mixture_of_the_two_posteriors(seen):
    """One constant is measured once, with a variance of 0.01."""
    priors = np.array([0.2, 0.05]) ** 2
    gains, totals = priors / (priors + 0.01), priors + 0.01
    means, covariances = (gains * seen)[:, None], (gains * 0.01)[:, None, None]
    weights = normalized(-(seen**2 / totals + np.log(totals)) / 2)
    found = with_narrower_prior(Gaussian(means[0], covariances[0]), *priors, slice(0, 1))
    for own, expected in zip(found, moments(means, covariances, weights)):
        assert own == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_whitening_inverts_the_cholesky_factor(scale):
    roots = np.random.default_rng(0).normal(size=(3, 5, 7))
    covariances = scale * roots @ roots.swapaxes(1, 2)
    product = whitening(covariances) @ np.linalg.cholesky(covariances)
    np.testing.assert_allclose(product, np.tile(np.eye(5), (3, 1, 1)), atol=1e-12)
