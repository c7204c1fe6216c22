"""The constrained first steps are global minimizers, in the hard case too."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from toa_localizer import theory, two_step
from toa_localizer.simulation.trials import ANCHORS, TARGET

SIGMA = 0.3
SQUARE = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
CROSS = np.vstack([np.diag([3.0, 2, 1]), -np.diag([3.0, 2, 1])])


def random_case(seed):
    random = np.random.default_rng(seed)
    n = 2 + seed % 2
    anchors = random.normal(size=(random.integers(n + 1, 9), n)) * random.uniform(0.3, 5, n)
    ranges = np.linalg.norm(anchors - 4 * random.normal(size=n), axis=1)
    return anchors, np.abs(ranges + random.choice([0.01, 0.3, 3]) * random.normal(size=len(ranges)))


CASES = {f"random {seed}": random_case(seed) for seed in range(24)}
for nudge in (0.0, 1e-12, 1e-7, 1e-3):
    # Equal ranges that are too long for the centre put the minimizers on a circle or a pair.
    CASES[f"square {nudge}"] = SQUARE, np.array([5 + nudge, 5, 5, 5])
    CASES[f"rectangle {nudge}"] = SQUARE * [3, 1], np.array([6 + nudge, 6, 7, 7])
    CASES[f"cross {nudge}"] = CROSS, np.array([5, 6, 6 + nudge, 7, 6, 6])
CASES["short ranges"] = SQUARE, np.full(4, 0.5)
every_case = pytest.mark.parametrize("anchors, ranges", CASES.values(), ids=CASES)


def residuals(x, anchors, ranges, method):
    misses = ranges**2 - ((anchors - x) ** 2).sum(axis=1)
    constant = {"bias-eli": SIGMA**2, "s-ls": 0.0, "noise-est": max(misses.mean(), 0.0)}[method]
    return misses - constant


def cost(x, *problem):
    return float((residuals(x, *problem) ** 2).sum())


@every_case
@pytest.mark.parametrize("method", ["bias-eli", "s-ls", "noise-est"])
def test_no_search_finds_a_lower_cost(anchors, ranges, method):
    problem = anchors, ranges, method
    starts = 8 * np.random.default_rng(0).normal(size=(8, anchors.shape[1]))
    lowest = min(2 * least_squares(residuals, start, args=problem).cost for start in starts)
    assert cost(two_step(*problem, SIGMA).first_step, *problem) <= lowest * (1 + 1e-8) + 1e-12


@every_case
def test_bias_eli_meets_the_conditions_of_a_global_minimum(anchors, ranges):
    x = two_step(anchors, ranges, "bias-eli", SIGMA).first_step
    A = np.column_stack([-2 * anchors, np.ones(len(anchors))])
    b = ranges**2 - (anchors**2).sum(axis=1) - SIGMA**2
    gradient, size = A.T @ (A @ [*x, x @ x] - b), np.abs(A.T @ b).max() + 1
    multiplier = 2 * gradient[-1]
    np.testing.assert_allclose(gradient[:-1] + multiplier * x, 0, atol=1e-8 * size)
    assert np.linalg.eigvalsh(A.T @ A + multiplier * np.diag([1] * len(x) + [0]))[0] > -1e-8 * size


@every_case
@pytest.mark.parametrize("method", ["bias-eli", "noise-est"])
def test_the_two_solvers_agree(anchors, ranges, method):
    pytest.importorskip("cvxpy")
    problem = anchors, ranges, method
    fast, slow = (two_step(*problem, SIGMA, solver).first_step for solver in ("numpy", "cvxpy"))
    assert cost(slow, *problem) == pytest.approx(cost(fast, *problem), rel=1e-4, abs=1e-4)
    if len(anchors) > 4 and anchors is not CROSS:  # elsewhere the minimizer need not be unique
        np.testing.assert_allclose(slow, fast, atol=5e-3)


def test_the_theory_matches_simulation():
    exact, random = np.linalg.norm(ANCHORS - TARGET, axis=1), np.random.default_rng(0)
    linear = two_step(ANCHORS, exact + random.normal(size=(200_000, 1, 10)))
    expected = theory.linear_mse(ANCHORS, TARGET, 1.0)
    np.testing.assert_allclose(np.cov(linear.first_step.T), expected, atol=0.03)
    bias = theory.noise_estimate_bias(ANCHORS, TARGET, 1.0)
    assert linear.noise_variance.mean() - 1 == pytest.approx(bias, abs=0.15)
    constrained = two_step(ANCHORS, exact + random.normal(size=(10_000, 100, 10)), "bias-eli", 1.0)
    expected = 100 * theory.bias_eli_mse(ANCHORS, TARGET, 1.0, 100)
    np.testing.assert_allclose(100 * np.cov(constrained.first_step.T), expected, atol=0.05)
