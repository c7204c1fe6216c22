"""Asks a radio for each range in turn. A Reyax RYUW122 ranges once for each `AT+ANCHOR_SEND`."""

from collections.abc import Callable, Sequence
from itertools import cycle
from math import inf

from toa_localizer.errors import LocalizerError

_ANCHOR = "{anchor}"
# Seconds from one request to the next: at least, and if no range comes.
_SHORTEST, _LONGEST = 0.05, 0.5


def requests_of(command: str, anchors: Callable[[], Sequence[str]]) -> list[str]:
    """The requests for one round of ranges, or none if `command` is of another kind.

    It may list several with `;` between them, and `{anchor}` stands for each of the `anchors`.
    """
    if _ANCHOR not in command and not command.upper().startswith("AT+ANCHOR_SEND"):
        return []
    ids = anchors() if _ANCHOR in command else ()
    if _ANCHOR in command and not ids:
        raise LocalizerError(f"command has {_ANCHOR}, so the parameter anchors must name the file")
    parts = filter(None, map(str.strip, command.split(";")))
    return [p.replace(_ANCHOR, name) for p in parts for name in (ids if _ANCHOR in p else [""])]


class Poller:
    """Has the interface of `Shell`. The next request follows a range, or a wait for it."""

    def __init__(self, requests: Sequence[str]) -> None:
        self._lines = cycle([f"{request}\r\n".encode() for request in requests])
        self._sent = self._due = -inf

    def on_output(self, data: bytes) -> None:
        """The module's +OK comes before the range, so only `on_ranges` ends the wait."""

    def on_ranges(self, now: float) -> None:
        self._due = self._sent + _SHORTEST

    def keys(self, now: float) -> bytes:
        if now < self._due:
            return b""
        self._sent, self._due = now, now + _LONGEST
        return next(self._lines)
