"""The web server of the page. It listens on loopback in its own thread, and requires a token."""

import asyncio
import contextlib
import errno
import importlib.resources
import logging
import queue
import secrets
import socket
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import jinja2
import msgspec
from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from ..errors import InputError
from .messages import Json, Request, decode_request, encode_answer, notice

_LOOPBACK = "127.0.0.1"
_FOLDER = Path(__file__).with_name("page")
_PLOTLY = Path(str(importlib.resources.files("plotly") / "package_data" / "plotly.min.js"))
_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
_FILES = {file.name: file for file in (*_FOLDER.iterdir(), _PLOTLY) if file.suffix in _TYPES}
_CLOSING_TIME = 2.0  # seconds for a page to take its last frame

# aiohttp logs a traceback for each malformed request, which is no news to the user.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


class Page:
    """One open browser tab."""

    def __init__(self) -> None:
        self.outbox = asyncio.Queue[bytes | None]()
        self._loop = asyncio.get_running_loop()

    def send(self, answer: Json) -> None:
        """Queue an answer for the tab. Any thread may call this, and it never blocks."""
        self._loop.call_soon_threadsafe(self.outbox.put_nowait, encode_answer(answer))


class Server:
    """Takes its port at once, and serves the page from `start` to the end of its `with` block.

    address: the address of the page, with the token. pages: the tabs that are open.
    """

    def __init__(self, port: int = 0) -> None:
        self.pages: frozenset[Page] = frozenset()
        self._socket = _listen(port)
        port = self._socket.getsockname()[1]
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (_LOOPBACK, "localhost")}
        self._token = secrets.token_urlsafe(24)
        self._single_use: str | None = None
        self.address = f"http://{_LOOPBACK}:{port}/?token={self._token}"
        self._requests = queue.SimpleQueue[tuple[Page, Request]]()
        self._scene = b""
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
        self._loop.close()
        self._socket.close()

    def start(self, scene: Json) -> None:
        """Begin to serve. Each page is sent `scene` first."""
        self._scene = encode_answer({"scene": scene})
        self._thread.start()

    def single_use_address(self) -> str:
        """Return an address that works only once, for a command line that other users can read."""
        self._single_use = secrets.token_urlsafe(24)
        return self.address.replace(self._token, self._single_use)

    def requests(self, wait: float) -> Iterator[tuple[Page, Request]]:
        """Yield the requests that have arrived. Wait up to `wait` seconds for the first."""
        with contextlib.suppress(queue.Empty):
            yield self._requests.get(timeout=max(wait, 0))
            for _ in range(self._requests.qsize()):
                yield self._requests.get_nowait()

    def _run(self) -> None:
        self._loop.run_until_complete(self._serve())

    async def _serve(self) -> None:
        application = web.Application(middlewares=[self._admit])
        routes = {"/": self._index, "/socket": self._converse, "/{name}": _file}
        application.add_routes(web.get(path, handler) for path, handler in routes.items())
        runner = web.AppRunner(
            application, access_log=None, logger=_LOG, shutdown_timeout=_CLOSING_TIME
        )
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        await self._closing.wait()
        for page in self.pages:
            page.outbox.put_nowait(None)
        await runner.cleanup()

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse a request without the token, or from another site (by its Host or Origin)."""
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        if host not in self._hosts or origin not in (None, f"http://{host}"):
            raise web.HTTPForbidden(text="Refused: this page answers only at its own address.")
        token = request.query.get("token", "")
        if self._single_use and _is_same(token, self._single_use):
            self._single_use = None
            raise web.HTTPSeeOther(self.address)
        if not _is_same(token, self._token):
            raise web.HTTPForbidden(text="Refused: open the whole address that crswarm printed.")
        return await handler(request)

    async def _index(self, request: web.Request) -> web.Response:
        nonce = secrets.token_urlsafe()
        template = jinja2.Template((_FOLDER / "index.html").read_text("utf-8"), autoescape=True)
        # An import does not inherit its importer's query, so a map adds the token to each.
        addresses = {f"./{name}": f"./{name}?token={self._token}" for name in _FILES}
        policy = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'self' 'unsafe-inline'; "
            f"img-src data:; connect-src ws://{request.host}; frame-ancestors 'none'; "
            "base-uri 'none'"
        )
        return web.Response(
            text=template.render(nonce=nonce, addresses=addresses),
            content_type="text/html",
            headers={
                "Content-Security-Policy": policy,
                "Referrer-Policy": "no-referrer",
                "Cache-Control": "no-store",
            },
        )

    async def _converse(self, request: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(timeout=_CLOSING_TIME, compress=False)
        await connection.prepare(request)
        page = Page()
        page.outbox.put_nowait(self._scene)
        self.pages |= {page}
        sending = asyncio.create_task(_send_all(page, connection))
        try:
            async for message in connection:
                if message.type == WSMsgType.TEXT:
                    self._accept(page, message.data)
        finally:
            self.pages -= {page}
            if not self._closing.is_set():
                sending.cancel()
            await asyncio.gather(sending, return_exceptions=True)
        return connection

    def _accept(self, page: Page, message: str) -> None:
        try:
            self._requests.put((page, decode_request(message)))
        except msgspec.DecodeError as error:
            page.send(notice(f"Not understood: {error}."))


def _is_same(given: str, secret: str) -> bool:
    return given.isascii() and secrets.compare_digest(given, secret)


async def _send_all(page: Page, connection: web.WebSocketResponse) -> None:
    while (answer := await page.outbox.get()) is not None:
        await connection.send_str(answer.decode())
    await connection.close()


async def _file(request: web.Request) -> web.FileResponse:
    if (file := _FILES.get(request.match_info["name"])) is None:
        raise web.HTTPNotFound
    return web.FileResponse(file, headers={"Content-Type": _TYPES[file.suffix]})


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise InputError(
            f"Port {port} {cause}. Give another with --port, or leave that out for a free one."
        ) from None
