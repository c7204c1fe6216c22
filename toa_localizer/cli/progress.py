"""Progress on standard error, where that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress_bar(total: float | None, layout: str) -> Any:
    return tqdm(total=total, bar_format=layout, disable=None, leave=False)


def with_bar(events: Iterator[T], share: Callable[[], float | None], stride: int) -> Iterator[T]:
    """`events`, whose `share` is asked for at one in `stride`. There is no bar if it is None."""
    if share() is None:
        yield from events
        return
    with progress_bar(100, "reading {bar} {percentage:3.0f}% [{elapsed} < {remaining}]") as bar:
        for number, event in enumerate(events):
            yield event
            if number % stride == 0:
                bar.update(100 * (share() or 0) - bar.n)


@contextmanager
def steps(title: str) -> Iterator[Callable[[], None]]:
    """A function to call after each step of work whose length is not known, which counts them."""
    with progress_bar(None, f"{title}: step {{n}} [{{elapsed}}]") as bar:
        yield bar.update
