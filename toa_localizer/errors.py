"""The exceptions that the package raises on purpose."""

import sys
import sysconfig
from pathlib import Path


class LocalizerError(ValueError):
    """Input that cannot be used. The message is one line, and names the cause."""


class GeometryError(LocalizerError):
    """The anchors that were heard, with their ranges, do not determine a position."""


class UsageError(LocalizerError):
    """A wrong command line."""


class MissingPackageError(LocalizerError):
    """A feature needs a package that the node can otherwise do without.

    `package` is its name for pip, and `apt` its name in Ubuntu, if it is there.
    """

    def __init__(self, feature: str, package: str, apt: str = "") -> None:
        command = f"python3 -m pip install {package}"
        if _refuses_pip():
            venv = "python3 -m venv --system-site-packages ~/toa-venv && . ~/toa-venv/bin/activate"
            command = f"sudo apt install {apt}" if apt else f"{venv} && {command}"
        super().__init__(f"{feature} needs the package {package}: run `{command}`")


def _refuses_pip() -> bool:
    """Whether this is a system's own Python that pip may not change, as from Ubuntu 24.04."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return sys.prefix == sys.base_prefix and marker.exists()
