"""Parses the command line, and turns errors into one line and an exit status."""

import argparse
import io
import logging
import os
import shlex
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from math import inf
from threading import Lock
from time import monotonic

from toa_localizer import __version__
from toa_localizer.errors import LocalizerError, UsageError
from toa_localizer.formats.records import RecordingError, log
from toa_localizer.formats.text.pipe import end_pipes

_COMMANDS = (
    "info",
    "locate",
    "track",
    "survey",
    "calibrate",
    "plan",
    "convert",
    "simulate",
    "reproduce",
)
_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP")
# Seconds within which a second signal is the first again: `timeout` sends it to us and our group.
_ECHO = 0.5


def parser(first: str = "") -> argparse.ArgumentParser:
    """That of all commands, unless the `first` argument names one: the others are slow to load."""
    root = argparse.ArgumentParser(
        "toa-localizer", description="Poses with covariance from UWB ranges.", allow_abbrev=False
    )
    root.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")
    for name in [first] if first in _COMMANDS else _COMMANDS:
        text = (module := import_module(f"toa_localizer.cli.{name}")).__doc__
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run, command=name)
    return root


class _Messages(logging.StreamHandler):
    """Our lines on standard error. An error among them decides the exit status."""

    def __init__(self) -> None:
        super().__init__(sys.stderr)
        self.setFormatter(logging.Formatter("toa-localizer: %(message)s"))
        self.has_error = False

    def emit(self, record: logging.LogRecord) -> None:
        self.has_error |= record.levelno >= logging.ERROR
        super().emit(record)


@contextmanager
def _interruptible() -> Iterator[None]:
    """The first Ctrl-C ends a recording that comes through a pipe. Any other ends the command."""
    ended = -inf
    handling = Lock()

    def interrupt(*_: object) -> None:
        nonlocal ended
        if not handling.acquire(blocking=False):  # an echo has interrupted this handler
            return
        try:
            if end_pipes():
                ended = monotonic()
            elif monotonic() > ended + _ECHO:
                raise KeyboardInterrupt
        finally:
            handling.release()

    numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    # nohup has a signal ignored on purpose. A script's background job should still hear SIGINT.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
        if ended > -inf:
            log.warning("the recording was ended by a signal, and its result is kept")
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    arguments, messages = parser(*words[:1]).parse_args(words), _Messages()
    log.addHandler(messages)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # like our files, whatever the locale
    try:
        with _interruptible():
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (LocalizerError, OSError) as error:
        pointer = ""
        if isinstance(error, RecordingError) and arguments.command != "info":
            names = shlex.join(arguments.recording) if len(arguments.recording) < 4 else "FILES"
            pointer = f" (`toa-localizer info {names}` shows what is read)"
        log.error("error: %s%s", error, pointer)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(messages)
    return int(messages.has_error)
