"""Guards the launch files against Ctrl-C. It lies outside the package, whose import it guards."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def left_to_launch() -> Iterator[None]:
    """launch hears of Ctrl-C through a socket, and hangs if a launch file raises it too."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
