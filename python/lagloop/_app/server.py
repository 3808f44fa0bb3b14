"""The page's server, for this computer alone."""

from __future__ import annotations

import asyncio
import secrets
import socket
import webbrowser
from contextlib import suppress
from typing import Any

import panel as pn
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from panel.io.application import build_applications
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform

import lagloop as ll

from .background import silence_warnings, started
from .page import MEGABYTE, Page
from .source import Source

LOOPBACK = "127.0.0.1"
# About two million rows of three columns. A larger file can be named on the command line.
UPLOAD_LIMIT = 50 * MEGABYTE
# An upload comes as base64, beside the form.
LONGEST_MESSAGE = UPLOAD_LIMIT * 4 // 3 + MEGABYTE
_PATHS = ("/", "/ws", "/favicon.ico")
# Bokeh and Panel run inline and generated scripts, but the browser may fetch from no other origin.
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; "
    "form-action 'none'; frame-ancestors 'none'"
)


class _WithPolicy(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _POLICY
        return status_code, headers, chunk


class _OwnOriginOnly(BokehTornado):
    """Another site can reach the loopback address through the user's browser, even under a name
    of its own. Its requests then carry that name as their Origin or their Host."""

    def __init__(self, applications: Any, port: int) -> None:
        names = [LOOPBACK, "localhost"]
        with_port = [f"{name}:{port}" for name in names]
        # A browser leaves out HTTP's own port.
        self._hosts = names if port == 80 else with_port
        super().__init__(
            applications,
            extra_websocket_origins=with_port,
            websocket_max_message_size_bytes=LONGEST_MESSAGE,
            # Otherwise an address could name another tab's session.
            sign_sessions=True,
            secret_key=secrets.token_bytes(),
            include_cookies=[],
            include_headers=[],
            transforms=[_WithPolicy],
        )

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        own = f"http://{request.host}"
        if request.host not in self._hosts or request.headers.get("Origin", own) != own:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if request.path not in _PATHS and not request.path.startswith("/static/"):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **options)


def _listening(port: int) -> list[socket.socket]:
    try:
        return bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise ll.InputError(
            f"cannot listen on port {port}: {error.strerror}; choose another --port, or none"
        ) from None


async def _serve(source: Source | None, port: int, open_browser: bool) -> None:
    def new_tab() -> Page:
        page = Page(source, UPLOAD_LIMIT)
        pn.state.onload(page.catch_up)
        pn.state.on_session_destroyed(lambda context: page.close())
        return page

    sockets = _listening(port)
    port = sockets[0].getsockname()[1]
    site = _OwnOriginOnly(build_applications(new_tab, title="lagloop", location=False), port)
    # No request has a body: an upload comes over the websocket.
    listener = HTTPServer(site, max_body_size=1)
    listener.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), site, listener)
    server.start()
    address = f"http://{LOOPBACK}:{port}/"
    print(f"The page is at {address} (Ctrl-C ends it)", flush=True)
    if open_browser:
        started(webbrowser.open, address)
    try:
        await asyncio.Event().wait()
    finally:
        server.stop()


def run(source: Source | None, port: int, open_browser: bool) -> None:
    if not 0 <= port < 2**16:
        raise ll.InputError(f"--port must be from 0 to 65535, got {port}")
    settings.resources.set_value("server")
    silence_warnings()
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(source, port, open_browser))
