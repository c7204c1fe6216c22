"""Reading ahead, without losing what was read before a fault."""

from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from itertools import chain, islice
from typing import Any, TypeVar, cast

from toa_localizer.errors import LocalizerError

T = TypeVar("T")
Stage = TypeVar("Stage", bound=Callable[..., Iterator[Any]])


def flushed_at_a_fault(stage: Stage) -> Stage:
    """For a `stage` that holds back some items of its first argument.

    A fault in reading those looks like their end to it. It is raised after the stage's last item.
    """

    @wraps(stage)
    def flushed(items: Iterable[Any], *others: Any) -> Iterator[Any]:
        faults = []

        def readable() -> Iterator[Any]:
            try:
                yield from items
            except LocalizerError as fault:
                faults.append(fault)

        yield from stage(readable(), *others)
        if faults:
            raise faults[0]

    return cast(Stage, flushed)


@flushed_at_a_fault
def batches(items: Iterator[T], size: int) -> Iterator[list[T]]:
    """Up to `size` of the `items` at a time."""
    while some := list(islice(items, size)):
        yield some


def started(items: Iterator[T]) -> Iterator[T]:
    """The `items`, of which the first has been read. A pipe has then shown whether it is live."""
    return chain(list(islice(items, 1)), items)
