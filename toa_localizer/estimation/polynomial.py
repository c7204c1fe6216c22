"""Sturm's theorem and Cauchy's bound, in exact arithmetic: rounding breaks a Sturm chain."""

from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import polynomial as P

Polynomial: TypeAlias = Any  # an object array of fractions, constant term first


def exact(*coefficients: float) -> Polynomial:
    return np.array([Fraction(value) for value in coefficients], dtype=object)


def product(*factors: Polynomial) -> Polynomial:
    return reduce(P.polymul, factors)


def total(*terms: Polynomial) -> Polynomial:
    return reduce(P.polyadd, terms)


def cauchy_bound(p: Polynomial) -> Fraction:
    """A number that no root exceeds in magnitude."""
    return 1 + max(abs(value / p[-1]) for value in p[:-1])


def roots_above(p: Polynomial, low: Fraction) -> int:
    """The number of distinct real roots greater than `low`."""
    chain = [p, np.array([k * value for k, value in enumerate(p)][1:], dtype=object)]
    while any(remainder := P.polydiv(chain[-2], chain[-1])[1]):
        chain.append(-remainder)
    at_low: list[Fraction | int] = [sum(value * low**k for k, value in enumerate(q)) for q in chain]
    return _sign_changes(at_low) - _sign_changes([q[-1] for q in chain])


def _sign_changes(values: list[Fraction | int]) -> int:
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))
