"""Lets the steps of many tags share their calls to numpy.

A tracker's arrays are so small that calling numpy takes longer than the arithmetic. So a step is a
coroutine, which pauses at `await together(function, ...)`. `side_by_side` gathers the steps that
wait for the same function, and calls it once on their stacked arrays. `alone` runs one step
through. No thread and no event loop is involved.
"""

import gc
from collections import deque
from collections.abc import Callable, Coroutine, Generator, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from types import coroutine
from typing import Any, TypeAlias, TypeVar

import numpy as np

T = TypeVar("T")
Results = TypeVar("Results", bound=tuple[Any, ...])
Step: TypeAlias = Coroutine[Any, Any, T]
# So many steps run side by side. More would no longer fit into the processor's cache.
_AT_ONCE = 64
_SCRATCH = 24 << 20  # bytes, more than their stacked arrays take at one time


@coroutine
def together(
    function: Callable[..., Results], *arrays: Any, **options: Hashable
) -> Generator[Any, Any, Results]:
    """The result of `function(*arrays, **options)`, which is a tuple of arrays.

    Each of the `arrays` is always a number, or an array or None, or a named tuple of such. The
    function must work as well if they and its results all have one more axis in front. It may get
    copies, so it has to return what it changes.
    """
    shared = yield function, arrays, options
    return shared or function(*arrays, **options)


@coroutine
def in_turn() -> Generator[None, None, None]:
    """Lets the other steps come this far too.

    They then all run the next stretch of code while it is in the processor's caches.
    """
    yield


def alone(step: Step[T]) -> T:
    """Runs one `step`, and returns its result."""
    try:
        while True:
            step.send(None)
    except StopIteration as end:
        return end.value


def side_by_side(steps: Sequence[Step[T]]) -> list[T]:
    """The results of `steps` that do not depend on each other."""
    if len(steps) == 1:
        return [alone(steps[0])]
    results: list[Any] = [None] * len(steps)
    waiting: dict[Hashable, list[tuple[int, Any, Any]]] = {}

    def resume(indices: Iterable[int], answers: Iterable[Any]) -> None:
        """Runs these steps until each has ended, or waits for a call."""
        turns, paused = deque(zip(indices, answers)), []
        while turns:
            index, shared = turns.popleft()
            try:
                if request := steps[index].send(shared):
                    paused.append((index, request))
                else:
                    turns.append((index, None))
            except StopIteration as end:
                results[index] = end.value
        for index, (function, arrays, options) in paused:
            parts: list[Any] = []
            for own in arrays:
                parts += own if isinstance(own, tuple) else [own]
            shapes = map(getattr, parts, repeat("shape"), repeat(None))
            call = function, *options.values(), *shapes
            waiting.setdefault(call, []).append((index, arrays, options))

    # glibc would give the stacked arrays' memory back to the system after each call, until it has
    # seen a larger block freed.
    np.empty(_SCRATCH, np.uint8)
    try:
        for first in range(0, len(steps), _AT_ONCE):
            resume(range(len(steps))[first : first + _AT_ONCE], repeat(None))
            while waiting:  # the largest group goes first, and others may join the smaller ones
                call: Any = max(waiting, key=lambda own: len(waiting[own]))
                indices, arguments, options = zip(*waiting.pop(call))
                resume(indices, _shared(call[0], arguments, options[0]))
    finally:
        for step in steps:
            step.close()
    return results


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that holds many steps at once.

    The garbage collector would take their passing objects for lasting ones, and then search the
    whole program again and again.
    """
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def _shared(
    function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], options: dict[str, Any]
) -> Sequence[Any]:
    """The result for each of the `arguments`, or None where a step has to work out its own."""
    if len(arguments) > 1:
        try:
            results = function(*map(_stacked, zip(*arguments)), **options)
            # Copies, or else a tag that falls silent would keep all the others' arrays alive.
            return list(zip(*([own.copy() for own in result] for result in results)))
        except np.linalg.LinAlgError:  # which must reach only the step whose matrix it was
            pass
    return [None] * len(arguments)


def _stacked(values: Sequence[Any]) -> Any:
    if isinstance(first := values[0], tuple):
        return type(first)(*map(_stacked, zip(*values)))
    if isinstance(first, np.ndarray) and not first.flags.writeable and _are_one(values):
        return np.broadcast_to(first, (len(values), *first.shape))
    return None if first is None else np.array(values)


def _are_one(values: Sequence[Any]) -> bool:
    return all(own is values[0] for own in values)
