"""The `cvxpy` solver: the paper's Algorithm 1 and convex problems as written.

It is slow, and exists to check the `numpy` solver, with which it shares only the normal equations.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError, MissingPackageError
from toa_localizer.estimation import first_step, polynomial
from toa_localizer.estimation.layout import Lane

try:
    import cvxpy as cp
except ImportError:
    raise MissingPackageError('solver="cvxpy"', "cvxpy") from None

# The LMI is solved to about this accuracy, so a root closer to its end is the hard case.
_MARGIN = 1e-7


def reference_for(solve: first_step.Solver, n: int) -> first_step.Solver:
    """The counterpart of one of the solvers in `first_step`, in n dimensions."""
    problems: dict[Any, Any] = {
        first_step.linear: _linear,
        first_step.bias_eli: _algorithm_1,
        first_step.noise_est: _noise_est,
    }
    D = np.diag([*[1.0] * n, 0.0])
    g = np.array([*[0.0] * n, -0.5])

    def one(values: Array) -> list[float]:
        size = np.sqrt(values[2])
        AtA = np.diag([*(4 * values[:n] / size**2), 1.0])
        Atb = np.array([*(4 * values[3 : 3 + n] / size**3), values[6] / size**2])
        y = problems[solve](AtA, Atb, D, g)
        x = y[:n] * size
        return [*[*x.tolist(), 0.0][:3], float(y[n] * size**2 - x @ x)]

    def reference(spreads: list[Lane], moments: list[Lane]) -> first_step.Solution:
        values = np.array(np.broadcast_arrays(*spreads, *moments))
        u, v, w, c = one(values) if values.ndim == 1 else np.array([one(v) for v in values.T]).T
        return u, v, w, c

    return reference


def _linear(AtA: Array, Atb: Array, D: Array, g: Array) -> Array:
    return np.linalg.solve(AtA, Atb)


def _noise_est(AtA: Array, Atb: Array, D: Array, g: Array) -> Array:
    """Minimizes |Ay - b|^2 subject to y'Dy + 2g'y <= 0."""
    y = cp.Variable(len(g))
    root = np.linalg.cholesky(AtA)
    # The norm has the minimizer of its square, and a cone solver finds it to more digits.
    cost = cp.norm(root.T @ y - np.linalg.solve(root, Atb))
    return _minimize(cost, [cp.sum_squares(D @ y) + 2 * g @ y <= 0], y)


def _algorithm_1(AtA: Array, Atb: Array, D: Array, g: Array) -> Array:
    multiplier = cp.Variable()
    lowest = float(_minimize(multiplier, [AtA + multiplier * D >> 0], multiplier))
    T = _multiplier_polynomial(AtA, Atb, D, g)
    low = lowest + _MARGIN
    if not polynomial.roots_above(T, Fraction(low)):
        return _hard_case(AtA + lowest * D, Atb - lowest * g, D, g)
    high = float(polynomial.cauchy_bound(T))
    while low < (middle := (low + high) / 2) < high:
        y = np.linalg.solve(AtA + middle * D, Atb - middle * g)
        low, high = (middle, high) if y @ D @ y + 2 * g @ y > 0 else (low, middle)
    return np.linalg.solve(AtA + high * D, Atb - high * g)


def _multiplier_polynomial(AtA: Array, Atb: Array, D: Array, g: Array) -> polynomial.Polynomial:
    """T(lambda), which is c(lambda) with its denominators cleared. R makes every gamma 1."""
    whiten = np.linalg.inv(np.linalg.cholesky(AtA)).T
    deltas, vectors = np.linalg.eigh(whiten.T @ D @ whiten)
    deltas[0] = 0.0  # D has rank n
    R = whiten @ vectors
    poles = [polynomial.exact(1.0, delta) for delta in deltas]
    terms = []
    for i, (constant, slope) in enumerate(zip(R.T @ Atb, R.T @ g)):
        w = polynomial.exact(constant, -slope)
        others = [pole for j, pole in enumerate(poles) if j != i] * 2
        terms.append(polynomial.product(w, polynomial.exact(2 * slope), poles[i], *others))
        terms.append(polynomial.product(w, w, polynomial.exact(deltas[i]), *others))
    return polynomial.total(*terms)


def _hard_case(H: Array, right: Array, D: Array, g: Array) -> Array:
    """Minimizes v'y subject to Hy = right and y'Dy + 2g'y <= 0, for a null vector v of H."""
    values, vectors = np.linalg.eigh(H)
    null, rest = vectors[:, values < _MARGIN], vectors[:, values >= _MARGIN]
    # H is singular only to the LMI's accuracy. What is left of `right` picks the better side.
    v = -null @ (null.T @ right)
    v = v / np.linalg.norm(v) if v.any() else null[:, 0]
    y = cp.Variable(len(g))
    constraints = [rest.T @ (H @ y - right) == 0, cp.sum_squares(D @ y) + 2 * g @ y <= 0]
    return _minimize(v @ y, constraints, y)


def _minimize(cost: Any, constraints: list[Any], variable: Any) -> Array:
    problem = cp.Problem(cp.Minimize(cost), constraints)
    try:
        problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise LocalizerError(f"cvxpy failed ({error}): use the numpy solver") from None
    if variable.value is None:
        raise LocalizerError(f"cvxpy found the problem {problem.status}: use the numpy solver")
    return np.asarray(variable.value)
