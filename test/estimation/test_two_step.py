import subprocess
import sys

import numpy as np
import pytest
from helpers import CHI2_95, ROOT

from toa_localizer import GeometryError, LocalizerError, crlb, two_step
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.simulation.trials import ANCHORS, TARGET

EXACT = np.linalg.norm(ANCHORS - TARGET, axis=1)
every_method = pytest.mark.parametrize("method", METHODS)


def noisy(*shape, sigma=1.0, seed=0):
    return EXACT + sigma * np.random.default_rng(seed).normal(size=(*shape, len(EXACT)))


@every_method
@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("target", [TARGET, ANCHORS[2], np.zeros(3)], ids=["out", "anchor", "mid"])
def test_noise_free_ranges_give_the_exact_position(method, n, target):
    ranges = np.linalg.norm(ANCHORS[:, :n] - target[:n], axis=1)
    result = two_step(ANCHORS[:, :n], ranges, method, sigma=1e-6)
    np.testing.assert_allclose(result.position, target[:n], atol=1e-7)
    assert np.linalg.eigvalsh(result.covariance)[0] > 0


@pytest.mark.parametrize("repeats", [100, 300])
@pytest.mark.parametrize("method, sigma", [("noise-est-lin", None), ("bias-eli-lin", 1.0)])
def test_reaches_the_bound_with_an_honest_covariance(repeats, method, sigma):
    results = [two_step(ANCHORS, noisy(2000, repeats, seed=s), method, sigma) for s in range(5)]
    errors = np.vstack([result.position for result in results]) - TARGET
    information = np.linalg.inv(np.vstack([result.covariance for result in results]))
    bound = np.trace(crlb(ANCHORS, TARGET, 1.0, repeats))
    assert (errors**2).sum(axis=1).mean() / bound == pytest.approx(1, abs=0.05)
    assert (
        0.94 < np.mean(np.einsum("ni,nij,nj->n", errors, information, errors) < CHI2_95[3]) < 0.96
    )


@pytest.mark.parametrize("method", ["w-bias-eli-lin", "aw-bias-eli-lin"])
def test_weighted_methods_reach_the_bound_of_unequal_noise(method):
    sigma = np.arange(1, 11) / 10
    known = sigma if METHODS[method].needs_sigma else None
    result = two_step(ANCHORS, noisy(4000, 200, sigma=sigma), method, known)
    bound = np.trace(crlb(ANCHORS, TARGET, sigma, 200))
    assert ((result.position - TARGET) ** 2).sum(axis=1).mean() / bound == pytest.approx(
        1, abs=0.07
    )


def test_the_bound_on_the_papers_anchors():
    assert np.trace(crlb(ANCHORS, TARGET, 1.0, 50)) == pytest.approx(2.0228 / 50, rel=1e-4)


@every_method
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_a_batch_equals_its_windows(method, missing):
    ranges = noisy(6, 8)
    ranges[np.random.default_rng(1).random(ranges.shape) < missing] = np.nan
    batch = two_step(ANCHORS, ranges, method, 1.0)
    for index, window in enumerate(ranges):
        one = two_step(ANCHORS, window, method, 1.0)
        for name in ("position", "covariance", "first_step", "noise_variance"):
            np.testing.assert_allclose(getattr(batch, name)[index], getattr(one, name), atol=1e-9)


@every_method
def test_a_missing_anchor_is_as_if_it_were_not_there(method):
    ranges = noisy(20)
    without = two_step(ANCHORS[1:], ranges[:, 1:], method, 1.0)
    ranges[:, 0] = np.nan
    np.testing.assert_allclose(two_step(ANCHORS, ranges, method, 1.0).position, without.position)


@every_method
@pytest.mark.parametrize("seed", range(4))
def test_the_answer_moves_with_the_site(method, seed):
    random = np.random.default_rng(seed)
    turn, scale = np.linalg.qr(random.normal(size=(3, 3)))[0], 10 ** random.uniform(-2, 3)
    shift, ranges = np.array([448_000.0, 5_412_000.0, 35.0]), noisy(5, seed=seed)
    here = two_step(ANCHORS, ranges, method, 1.0)
    there = two_step(scale * ANCHORS @ turn.T + shift, scale * ranges, method, scale)
    for name in ("position", "first_step"):
        moved = (getattr(there, name) - shift) @ turn / scale
        np.testing.assert_allclose(moved, getattr(here, name), atol=1e-5)
    np.testing.assert_allclose(
        turn.T @ there.covariance @ turn / scale**2, here.covariance, atol=1e-6
    )


def test_the_noise_estimate_converges():
    assert two_step(ANCHORS, noisy(200_000, sigma=2.0)).noise_variance == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    "arguments, kind, cause",
    [
        ((ANCHORS, EXACT[:5]), LocalizerError, "shape"),
        ((ANCHORS, EXACT, "best"), LocalizerError, "no method"),
        ((ANCHORS, EXACT, "bias-eli"), LocalizerError, "needs sigma"),
        ((ANCHORS, EXACT, "bias-eli", -1), LocalizerError, "positive"),
        ((ANCHORS, EXACT, "s-ls", None, "fast"), LocalizerError, "no solver"),
        ((ANCHORS, EXACT * np.inf), LocalizerError, "finite"),
        ((ANCHORS * np.nan, EXACT), LocalizerError, "finite"),
        ((ANCHORS, ["far"] * 10), LocalizerError, "numbers"),
        ((ANCHORS[:3], EXACT[:3]), GeometryError, "too few"),
        ((ANCHORS, EXACT * np.nan), GeometryError, "too few"),
        ((ANCHORS[:5], EXACT[:5]), GeometryError, "one plane"),
        (([[0, 0], [1, 1], [2, 2]], [1, 1, 1]), GeometryError, "one line"),
    ],
)
def test_bad_input_names_its_cause(arguments, kind, cause):
    assert issubclass(kind, ValueError)
    with pytest.raises(kind, match=cause):
        two_step(*arguments)


def test_the_library_imports_nothing_optional():
    heavy = "{'cvxpy', 'rosbags', 'matplotlib', 'scipy', 'rclpy'}"
    code = "import sys, toa_localizer.cli.main as m; m.parser(); "
    code += f"print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
