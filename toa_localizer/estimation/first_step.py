"""Step 1: a consistent position from the squared ranges, with no initial guess.

Along the anchors' principal axes, with spreads s and right-hand side (p, b), the paper's
stationarity condition for a multiplier lambda = 4 mu reads

    x_k = p_k / (s_k + mu),        |x|^2 + c = b + 2 mu,

where c is the constant that noise adds to a squared range. The linear estimators have mu = 0.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from toa_localizer.estimation.layout import Lane

# Coordinates along the axes, and the estimate of c.
Solution: TypeAlias = tuple[Lane, Lane, Lane, Lane]
Solver: TypeAlias = Callable[[list[Lane], list[Lane]], Solution]


def linear(spreads: list[Lane], moments: list[Lane]) -> Solution:
    """Bias-Eli-Lin and Noise-Est-Lin: least squares with the constraint dropped."""
    s1, s2, s3 = spreads
    p1, p2, p3, b = moments
    u, v, w = p1 / s1, p2 / s2, p3 / s3
    return u, v, w, b - (u * u + v * v + w * w)


def bias_eli(spreads: list[Lane], moments: list[Lane]) -> Solution:
    """The global minimizer subject to c = 0. On raw squared ranges this is S-LS.

    Solves the secular equation |x(t)| = sqrt(beta + 2 t) for t = mu + s_1 > 0, the multiplier's
    distance from the lower end of its interval. Each iteration replaces 1 / |x|, which is concave,
    by its tangent and the square root by an upper bound, so iterates stay left of the root and
    converge on it quadratically. The hard case is p_1 = 0, where t = 0: it is reached as the limit
    of a negligible p_1, since t keeps its relative precision however small it is.
    """
    s1, s2, s3 = spreads
    p1, p2, p3, b = moments
    batch = isinstance(b, np.ndarray)
    larger: Any = np.maximum if batch else max
    smaller: Any = np.minimum if batch else min
    p1 = larger(abs(p1), 1e-30 * s3**1.5) * (2 * (p1 >= 0) - 1)
    gap2, gap3, beta = s2 - s1, s3 - s1, b - 2 * s1
    highest = larger(-beta / 2, 0.0) + (p1 * p1 + p2 * p2 + p3 * p3) ** (1 / 3) + s3
    longest = (beta + 2 * highest) ** 0.5
    lowest = abs(p1) / longest
    t = larger(s1, lowest)
    for _ in range(200):
        t2, t3 = t + gap2, t + gap3
        u, v, w = p1 / t, p2 / t2, p3 / t3
        square, target = u * u + v * v + w * w, beta + 2 * t
        done = abs(square - target) <= 4e-15 * (square + abs(beta) + 2 * t)
        if done.all() if batch else done:
            break
        norm = square**0.5
        slope = (u * u / t + v * v / t2 + w * w / t3) / square
        pivot = smaller(norm, longest)
        half, product = (pivot * pivot + target) / 2, norm * pivot
        # The larger root of (1 + slope * step) * (half + step) = product, free of cancellation.
        middle = 1 + slope * half
        wide = abs(middle) + ((2 - middle) ** 2 + 4 * slope * product) ** 0.5
        step = (middle >= 0) * 2 * (product - half) / wide + (middle < 0) * wide / (2 * slope)
        t = larger(t + step, lowest)
    return u, v, w, 0.0 * b


def noise_est(spreads: list[Lane], moments: list[Lane]) -> Solution:
    """The minimizer subject to c >= 0: the linear solution if feasible, else on the boundary."""
    free = linear(spreads, moments)
    feasible = free[3] >= 0
    if not isinstance(feasible, np.ndarray):
        return free if feasible else bias_eli(spreads, moments)
    u, v, w, c = (np.where(feasible, *pair) for pair in zip(free, bias_eli(spreads, moments)))
    return u, v, w, c
