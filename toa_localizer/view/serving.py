"""Starts the live view for the command or the node. The server's library loads only here."""

import re
from collections.abc import Callable
from importlib.util import find_spec

from toa_localizer.errors import LocalizerError, MissingPackageError
from toa_localizer.formats.floor_plan import FloorPlan
from toa_localizer.view.board import Board


def address_of(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:(?:\[([\da-fA-F:]+)\]|([\w.-]+)):)?(\d{1,5})", text.strip(), re.ASCII)
    if not match or int(match[3]) > 65535:
        raise LocalizerError(f"serve must be a port, or HOST:PORT, not {text!r}")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def serve(
    address: str,
    board: Board,
    floor_plan: FloorPlan | None,
    say: Callable[[str], object],
    later: int = 0,
) -> Callable[[], None]:
    """Serves the `board` at the `address`, or so many ports `later`. Returns what ends that."""
    host, port = address_of(address)
    if find_spec("aiohttp") is None:
        raise MissingPackageError("serve", "aiohttp", "python3-aiohttp")
    from toa_localizer.view.server import Server

    server = Server(host, port and min(port + later, 65535), board, floor_plan)
    say(f"the live view is at {server.url}")
    if not server.is_private:
        say(f"anyone who can reach {host} can see the positions: the view has no password")
    return server.close
