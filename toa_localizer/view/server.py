"""Serves a `Board` over HTTP, read-only, from a thread of its own."""

import asyncio
import io
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from ipaddress import ip_address
from threading import Thread
from time import monotonic
from urllib.parse import urlsplit

from aiohttp import web

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.floor_plan import FloorPlan
from toa_localizer.view.board import Board

MAX_STREAMS = 16

# Seconds for which one state serves all clients, and after which one that does not read is dropped.
_TICK, _STALLED = 0.15, 10.0

# The server shares the interpreter with the localizer. So it begins one answer in so many seconds,
# and refuses a request that would wait for longer than the second number.
_TURN, _LONGEST_WAIT = 0.02, 2.0

_FILES = {"/": ("index.html", "text/html"), "/page.css": ("page.css", "text/css")}
_FILES |= {f"/{name}": (name, "text/javascript") for name in ("page.js", "plan.js")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

# A client's bad request is none of the user's business, and must not fill the terminal.
_QUIET = logging.Logger("toa_localizer.view", logging.CRITICAL)

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """Listens from its construction until `close`. `url` is the page's."""

    def __init__(self, host: str, port: int, board: Board, floor_plan: FloorPlan | None) -> None:
        self._board, self._floor_plan = board, floor_plan
        self._picture = _png(floor_plan) if floor_plan else b""
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = str(error.strerror or error).partition(" (")[0].lower()
            raise LocalizerError(f"cannot serve on {host}:{port}: {cause}") from None
        address, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        self.is_private = ip_address(address).is_loopback
        name = socket.gethostname().lower()
        self._names = {host.lower(), "localhost"} | (
            set() if self.is_private else {name, f"{name}.local"}
        )
        self._state, self._made = b"", -_TICK
        self._streams, self._turn = 0, 0.0
        self._loop, self._ending = asyncio.new_event_loop(), asyncio.Event()
        self._thread = Thread(target=self._run, args=(listener,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._ending.set)
        self._thread.join(1.0)

    def _run(self, listener: socket.socket) -> None:
        self._loop.run_until_complete(self._serve(listener))
        self._loop.close()

    async def _serve(self, listener: socket.socket) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            await self._admit(request)
            return await handler(request)

        app = web.Application(middlewares=[guard])
        app.add_routes([web.get(path, self._file) for path in _FILES])
        app.add_routes(
            [
                web.get("/api/state", self._get_state),
                web.get("/api/events", self._events, allow_head=False),
                web.get("/api/links", self._links),
                web.get("/api/map", self._map),
                web.get("/map.png", self._map_picture),
            ]
        )
        runner = web.AppRunner(app, access_log=None, logger=_QUIET, handle_signals=False)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._ending.wait()
        for connection in runner.server.connections if runner.server else ():
            if connection.transport:
                connection.transport.abort()
        await runner.cleanup()

    async def _admit(self, request: web.Request) -> None:
        """Another site's name may be made to resolve to us, so only our own names are answered."""
        address = (request.get_extra_info("sockname") or [""])[0]
        try:
            name = urlsplit("//" + request.headers.get("Host", "")).hostname
        except ValueError:
            name = None
        now = monotonic()
        wait = max(self._turn - now, 0.0)
        if wait > _LONGEST_WAIT:
            await asyncio.sleep(_LONGEST_WAIT)
            raise web.HTTPTooManyRequests
        self._turn = now + wait + _TURN
        await asyncio.sleep(wait)
        if name != address and name not in self._names:
            raise web.HTTPForbidden(text="this server does not go by that name: use its address")

    def _current(self) -> bytes:
        if monotonic() - self._made >= _TICK / 2:
            self._state, self._made = self._board.state().encode(), monotonic()
        return self._state

    async def _file(self, request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        text = files("toa_localizer.view").joinpath(name).read_text("utf-8")
        return web.Response(text=text, content_type=kind, headers=_HEADERS)

    async def _get_state(self, _: web.Request) -> web.Response:
        return web.Response(body=self._current(), content_type="application/json", headers=_HEADERS)

    async def _links(self, request: web.Request) -> web.Response:
        return web.json_response(self._board.links(request.query.get("tag", "")), headers=_HEADERS)

    async def _map(self, _: web.Request) -> web.Response:
        matrix = self._floor_plan.matrix.tolist() if self._floor_plan else None
        return web.json_response({"matrix": matrix}, headers=_HEADERS)

    async def _map_picture(self, _: web.Request) -> web.Response:
        if not self._picture:
            raise web.HTTPNotFound
        return web.Response(body=self._picture, content_type="image/png", headers=_HEADERS)

    async def _events(self, request: web.Request) -> web.StreamResponse:
        """The next state is taken once the last has gone out, so none pile up for a slow client."""
        if self._streams == MAX_STREAMS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_STREAMS} clients are watching already")
        response = web.StreamResponse(headers={**_HEADERS, "Content-Type": "text/event-stream"})
        self._streams += 1
        try:
            with suppress(ConnectionError, asyncio.TimeoutError):
                await response.prepare(request)
                while not self._ending.is_set():
                    await asyncio.wait_for(
                        response.write(b"data: %b\n\n" % self._current()), _STALLED
                    )
                    await asyncio.sleep(_TICK - monotonic() % _TICK)
        finally:
            self._streams -= 1
            if request.transport:
                request.transport.abort()
        return response


def _png(floor_plan: FloorPlan) -> bytes:
    from PIL import Image

    Image.fromarray(floor_plan.shades).save(picture := io.BytesIO(), "PNG")
    return picture.getvalue()
