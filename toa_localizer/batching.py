"""Calls a function once for a whole fleet.

A tracker's arrays are so small that calling numpy takes longer than the arithmetic. So the
arguments of many calls are stacked, and the result is taken apart again.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Arguments = tuple[Any, ...]

# More calls than this would no longer fit into the processor's cache.
_STACK_SIZE = 64


def batched(function: Callable[..., T], calls: Sequence[Arguments]) -> list[T | None]:
    """`function(*arguments)` for each of the `calls`, or None where its linear algebra fails.

    Arguments and results may be nested in tuples. Calls are stacked if their arrays have the same
    shapes, and all else but their floats is equal. The `function` must work as well if each array
    and each float has one more axis in front, and must return whatever it changes.
    """
    if len(calls) < 2:
        return _results(function, calls)
    groups = defaultdict[Hashable, list[int]](list)
    for index, arguments in enumerate(calls):
        groups[_signature(arguments)].append(index)
    results: dict[int, T | None] = {}
    for group in groups.values():
        for first in range(0, len(group), _STACK_SIZE):
            indices = group[first : first + _STACK_SIZE]
            results.update(zip(indices, _results(function, [calls[k] for k in indices])))
    return [results[index] for index in range(len(calls))]


def _result(function: Callable[..., T], arguments: Arguments) -> T | None:
    with suppress(np.linalg.LinAlgError):
        return function(*arguments)
    return None


def _results(function: Callable[..., T], calls: Sequence[Arguments]) -> list[T | None]:
    if len(calls) > 1 and (stack := _result(function, _stacked(calls))) is not None:
        return _unstacked(stack, len(calls))
    return [_result(function, arguments) for arguments in calls]


def _signature(values: Arguments) -> Hashable:
    """What calls must have in common to be stacked."""
    signature: list[Hashable] = []
    for value in values:
        if isinstance(value, np.ndarray):
            signature.append(value.shape)
        elif isinstance(value, tuple):
            signature.append(_signature(value))
        elif not isinstance(value, float):
            signature.append(value)
    return tuple(signature)


def _stacked(values: Sequence[Any]) -> Any:
    first = values[0]
    if isinstance(first, tuple):
        return tuple.__new__(type(first), map(_stacked, zip(*values)))
    return np.array(values) if isinstance(first, np.ndarray | float) else first


def _unstacked(stack: Any, count: int) -> list[Any]:
    if isinstance(stack, tuple):
        fields = [_unstacked(field, count) for field in stack]
        return [tuple.__new__(type(stack), values) for values in zip(*fields)]
    if isinstance(stack, np.ndarray):
        # Views would let a tag that falls silent keep all the others' arrays alive.
        return [array.copy() for array in stack]
    return [stack] * count
