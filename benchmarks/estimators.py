"""`two_step` and `locate` beside scipy and GTSAM: speed, and wrong minima."""

from functools import partial
from itertools import count

import gtsam
import numpy as np
from common import report, seconds_per_call
from scipy.optimize import least_squares

from toa_localizer import locate, two_step
from toa_localizer.arrays import Array
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.simulation.trials import ANCHORS, TARGET

SIGMA, BATCH, SITES = 0.1, 10_000, 1000


def with_scipy(
    anchors: Array, ranges: Array, start: Array | None = None, **options: object
) -> Array:
    """Least squares from the centroid, with an analytic Jacobian. `ranges` is one for each row."""

    def residuals(x: Array) -> Array:
        return np.linalg.norm(x - anchors, axis=1) - ranges

    def jacobian(x: Array) -> Array:
        return (x - anchors) / np.linalg.norm(x - anchors, axis=1, keepdims=True)

    start = anchors.mean(axis=0) if start is None else start
    return least_squares(residuals, start, jacobian, **(options or {"method": "lm"})).x


def with_gtsam(anchors: Array, means: Array) -> Array:
    """Levenberg-Marquardt from the centroid, with the marginal covariance."""
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Isotropic.Sigma(1, SIGMA)
    values.insert(0, anchors.mean(axis=0))
    for key, (anchor, mean) in enumerate(zip(anchors, means), 1):
        values.insert(key, anchor)
        graph.add(gtsam.NonlinearEqualityPoint3(key, anchor))
        graph.add(gtsam.RangeFactor3(0, key, mean, noise))
    result = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    gtsam.Marginals(graph, result).marginalCovariance(0)
    return result.atPoint3(0)


def speed(random: np.random.Generator) -> None:
    exact = np.linalg.norm(ANCHORS - TARGET, axis=1)
    ranges = exact + SIGMA * random.normal(size=(100, 10))
    batch, means = exact + SIGMA * random.normal(size=(BATCH, 1, 10)), ranges.mean(axis=0)
    robust, shifts = {"loss": "soft_l1", "f_scale": 0.1}, count()
    calls = {
        "scipy": partial(with_scipy, ANCHORS, means),
        "GTSAM": partial(with_gtsam, ANCHORS, means),
        "robust scipy": partial(with_scipy, np.tile(ANCHORS, (100, 1)), ranges.ravel(), **robust),
        "robust scipy on means": partial(with_scipy, ANCHORS, means, **robust),
        "two_step": partial(two_step, ANCHORS, ranges),
        "two_step on new anchors": lambda: two_step(ANCHORS + 1e-9 * next(shifts), ranges),
        "bias-eli": partial(two_step, ANCHORS, ranges, "bias-eli", SIGMA),
        "noise-est": partial(two_step, ANCHORS, ranges, "noise-est"),
        "locate": partial(locate, ANCHORS, ranges),
    }
    for name in ("scipy", "GTSAM", "robust scipy"):
        assert np.linalg.norm(calls[name]() - calls["two_step"]().position) < 0.01, name
    for name, method in METHODS.items():
        sigma = SIGMA if method.needs_sigma else None
        calls[f"batch {name}"] = partial(two_step, ANCHORS, batch, name, sigma)
    times = seconds_per_call(calls)
    pairs = [
        ("two_step", "scipy", 8),
        ("two_step", "GTSAM", 8),
        ("two_step on new anchors", "scipy", 0),
    ]
    pairs += [("bias-eli", "scipy", 2), ("noise-est", "scipy", 2)]
    pairs += [(f"batch {name}", "scipy", 100) for name in METHODS]
    pairs += [("locate", "robust scipy", 3), ("locate", "robust scipy on means", 0)]
    for ours, peer, least in pairs:
        own = times[ours] / (BATCH if ours.startswith("batch") else 1)
        figures = (
            f"{own * 1e6:.2f} us, {peer} {times[peer] * 1e6:.0f} us: {times[peer] / own:.1f} times"
        )
        report(times[peer] / own >= least, f"{ours} {figures}" + f" (target {least})" * bool(least))


def wrong_minima(random: np.random.Generator) -> None:
    """A minimum is wrong if it is far from the one next to the truth, and fits worse."""
    for name, size in (("cube", (10, 10, 10)), ("room", (10, 10, 3))):
        wrong = dict.fromkeys(["scipy", "GTSAM", "two_step", "two_step bias-eli", "locate"], 0)
        for _ in range(SITES):
            anchors, tag = random.uniform(0, size, (6, 3)), random.uniform(-0.25, 1.25, 3) * size
            ranges = np.linalg.norm(anchors - tag, axis=1) + SIGMA * random.normal(size=(100, 6))
            means = ranges.mean(axis=0)
            right = with_scipy(anchors, means, tag)
            found = [with_scipy(anchors, means), with_gtsam(anchors, means)]
            found += [
                two_step(anchors, ranges, m, SIGMA).position for m in ("noise-est-lin", "bias-eli")
            ]
            side = "below" if tag[2] < anchors[:, 2].mean() else "above"
            found.append(locate(anchors, ranges, link_error=0, side=side).position)
            costs = [
                ((np.linalg.norm(anchors - x, axis=1) - means) ** 2).sum() for x in [right, *found]
            ]
            for solver, x, cost in zip(wrong, found, costs[1:]):
                wrong[solver] += bool(np.linalg.norm(x - right) > 0.5 and cost > costs[0])
        shares = ", ".join(f"{solver} {number / SITES:.1%}" for solver, number in wrong.items())
        print(f"      wrong minima, six random anchors in a {name}: {shares}")


if __name__ == "__main__":
    speed(np.random.default_rng(0))
    wrong_minima(np.random.default_rng(1))
