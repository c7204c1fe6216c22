"""The six trials of the paper, as rows of measured figures."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.estimation.layout import layout_of
from toa_localizer.estimation.second_step import crlb
from toa_localizer.estimation.theory import bias_eli_mse, linear_mse, noise_estimate_bias
from toa_localizer.estimation.two_step import METHODS, Estimate, estimate
from toa_localizer.estimation.window import Window

ANCHORS = np.array(
    [
        [5, 0, 5],
        [5, 5, -5],
        [5, -5, 5],
        [5, 0, 0],
        [5, 5, 5],
        [-5, 0, -5],
        [-5, -5, 5],
        [-5, 5, -5],
        [-5, 0, 0],
        [-5, -5, -5],
    ],
    float,
)
TARGET = np.array([6.0, 6.0, 6.0])
REPEATS = (1, 10, 100, 1000, 10_000)
VARIANCES = (0.1, 0.3, 1.0, 3.0, 10.0)
COMPARED = ("bias-eli", "noise-est", "noise-est-lin", "s-ls")
COORDINATES = ("x", "y", "z")


class Figure(NamedTuple):
    """One measured value with its standard error, at one `setting` of the trial's variable."""

    trial: int
    method: str
    quantity: str
    setting: float
    value: float
    error: float = 0.0


def draw(random: np.random.Generator, runs: int, repeats: int, variances: float | Array) -> Window:
    """The statistics of `repeats` normal ranges to each anchor, drawn from their exact laws.

    The estimators see nothing else of a window, and this costs the same for any `repeats`.
    """
    spread = np.broadcast_to(variances, len(ANCHORS))[:, None]
    shape = (len(ANCHORS), runs)
    distances = np.linalg.norm(ANCHORS - TARGET, axis=1)[:, None]
    means = distances + np.sqrt(spread / repeats) * random.normal(size=shape)
    scatter = spread * random.chisquare(repeats - 1, shape) / repeats if repeats > 1 else 0.0
    return Window(repeats, means, means**2 + scatter)


def _run(window: Window, method: str, variances: float | Array) -> Estimate:
    known = variances if METHODS[method].needs_sigma else None
    return estimate(layout_of(ANCHORS), window, method, known)


def _mean(samples: Array) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std() / len(samples) ** 0.5)


def _deviations(method: str, result: Estimate) -> dict[str, Array]:
    deviations = dict(zip(COORDINATES, (result.first_step - TARGET).T))
    return deviations | ({"noise": result.noise_variance - 1} if "noise" in method else {})


def _errors(
    trial: int, window: Window, methods: tuple[str, ...], variances: float | Array, setting: float
) -> Iterator[Figure]:
    for method in methods:
        result = _run(window, method, variances)
        for quantity, points in (("first step", result.first_step), ("two-step", result.position)):
            yield Figure(trial, method, quantity, setting, *_mean(((points - TARGET) ** 2).sum(1)))
    bound = crlb(ANCHORS, TARGET, np.sqrt(variances), window.counts)
    yield Figure(trial, "theory", "bound", setting, float(np.trace(bound)))


def finite_bias(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 1: mean deviations with one range an anchor, as the number of runs grows."""
    window = draw(random, 100 * runs, 1, 1.0)
    results = {m: _run(window, m, 1.0) for m in ("bias-eli", "bias-eli-lin", *COMPARED[1:3])}
    counts = np.unique(np.geomspace(10, 100 * runs, 25).round().astype(int)).tolist()
    for method, result in results.items():
        for quantity, deviations in _deviations(method, result).items():
            yield from (Figure(1, method, quantity, n, *_mean(deviations[:n])) for n in counts)
    gap = np.abs(results["bias-eli-lin"].first_step - results["noise-est-lin"].first_step).max()
    yield Figure(1, "linear", "largest difference", counts[-1], float(gap))
    yield Figure(1, "theory", "noise", counts[-1], noise_estimate_bias(ANCHORS, TARGET, 1.0))


def asymptotic_bias(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 2: mean deviations as the repeats grow."""
    for repeats in REPEATS:
        window = draw(random, runs, repeats, 1.0)
        for method in COMPARED:
            for quantity, deviations in _deviations(method, _run(window, method, 1.0)).items():
                yield Figure(2, method, quantity, repeats, *_mean(deviations))


def error_by_repeats(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 3: mean squared errors as the repeats grow."""
    for repeats in REPEATS:
        yield from _errors(3, draw(random, runs, repeats, 1.0), COMPARED, 1.0, repeats)
        theory = float(np.trace(bias_eli_mse(ANCHORS, TARGET, 1.0, repeats)))
        yield Figure(3, "theory", "bias-eli", repeats, theory)


def error_by_noise(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 4: mean squared errors of 10,000 repeats as the noise grows."""
    for variance in VARIANCES:
        yield from _errors(
            4, draw(random, runs, 10_000, variance), COMPARED[:3], variance, variance
        )


def linear_theory(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 5: Noise-Est-Lin's error with one range an anchor, beside its closed form."""
    for variance in VARIANCES:
        yield from _errors(
            5, draw(random, runs, 1, variance), ("noise-est-lin",), variance, variance
        )
        theory = float(np.trace(linear_mse(ANCHORS, TARGET, variance**0.5)))
        yield Figure(5, "theory", "noise-est-lin", variance, theory)


def unequal_noise(random: np.random.Generator, runs: int) -> Iterator[Figure]:
    """Trial 6: the weighted estimators, with standard deviations from 0.1 to 1."""
    variances, methods = (np.arange(1, 11) / 10) ** 2, ("w-bias-eli-lin", "aw-bias-eli-lin")
    for repeats in REPEATS:
        yield from _errors(6, draw(random, runs, repeats, variances), methods, variances, repeats)


TRIALS: tuple[Callable[[np.random.Generator, int], Iterator[Figure]], ...] = (
    finite_bias,
    asymptotic_bias,
    error_by_repeats,
    error_by_noise,
    linear_theory,
    unequal_noise,
)
