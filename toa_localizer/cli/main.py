"""Parses the command line, and turns errors into one line and an exit status."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

from toa_localizer import __version__
from toa_localizer.cli import calibrate, convert, locate, plan, reproduce, survey, track
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log

_COMMANDS = (locate, track, survey, calibrate, plan, convert, reproduce)


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        "toa-localizer", description="Poses with covariance from UWB ranges.", allow_abbrev=False
    )
    root.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name, text = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return root


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("toa-localizer: %(message)s"))
    log.addHandler(handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # like our files, whatever the locale
    # A terminated run cleans up its half-written output like an interrupted one.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (LocalizerError, OSError) as error:
        log.error("error: %s", error)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
        log.removeHandler(handler)
    return 0
