"""Progress on standard error, once work has taken a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from time import monotonic
from typing import Any, TypeVar

T = TypeVar("T")
PATIENCE = 3.0  # seconds before a bar appears


def progress_bar(total: float | None, layout: str, **options: Any) -> Any:
    from tqdm import tqdm

    # A log file should not fill up with redrawn bars.
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(total=total, bar_format=layout, mininterval=interval, **options)


def with_bar(events: Iterator[T], share: Callable[[], float | None], stride: int) -> Iterator[T]:
    """`events`, whose `share` is asked for at one in `stride`. There is no bar if it is None."""
    start = 0.0
    for event in events:
        yield event
        start = start or monotonic()
        if monotonic() - start >= PATIENCE and share() is not None:
            break
    else:
        return
    with progress_bar(100, "reading {bar} {percentage:3.0f}% [{elapsed} < {remaining}]") as bar:
        for number, event in enumerate(events):
            yield event
            if number % stride == 0:
                bar.update(100 * (share() or 0) - bar.n)
        bar.update(100 - bar.n)


@contextmanager
def steps(title: str) -> Iterator[Callable[[], None]]:
    """A function to call after each step of work whose length is not known, which counts them."""
    start, numbers, bar = monotonic(), count(1), None
    with ExitStack() as stack:

        def step() -> None:
            nonlocal bar
            number = next(numbers)
            if bar is not None:
                bar.update()
            elif monotonic() - start >= PATIENCE:
                layout = f"{title}: step {{n}} [{{elapsed}}]"
                bar = stack.enter_context(progress_bar(None, layout, initial=number, leave=False))

        yield step
