"""The twin's HTTP server."""

import asyncio
import contextlib
import ipaddress
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from smcn_cloud.api.gate import Gate
from smcn_cloud.api.guard import MAX_HEAD_BYTES
from smcn_cloud.tls import server_context
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.files.web import WebSettings, read_tokens

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 512
REQUEST_S = 10.0


def listen(port: int, web: WebSettings | None = None) -> socket.socket:
    """Port 0 takes any that is free. Nothing is bound unless the tokens and the certificate are in order."""
    web = web or WebSettings()
    read_tokens(web)
    server_context(web)
    family = socket.AF_INET6 if ":" in web.listen else socket.AF_INET
    try:
        listener = socket.create_server((web.listen, port), family=family, dualstack_ipv6=web.listen == "::")
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (")[0].lower()
        remedy = "--port" if web.listen == WebSettings.listen else "--port or --listen"
        raise InputError(f"port {port}", "", f"{cause}; choose another with {remedy}") from None
    # Connections inherit it. Without it a body waits 40 ms for its head's acknowledgement, and asyncio sets
    # it only on a socket that names its protocol.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def page_url(listener: socket.socket, web: WebSettings) -> str:
    address, port = listener.getsockname()[:2]
    # On loopback the names are a proxy's, whose port is not known here.
    is_named = web.names and (web.certificate or address not in ("127.0.0.1", "::1"))
    host = web.names[0] if is_named else {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"{'https' if web.certificate else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"


@contextlib.asynccontextmanager
async def serving(app: FastAPI, listener: socket.socket, settings: TwinSettings) -> AsyncIterator[None]:
    address = listener.getsockname()[0]
    app.state.gate.configure(replace(settings.web, listen=address))
    if not (settings.web.certificate or ipaddress.ip_address(address).is_loopback):
        log.warning("HTTP on %s has no TLS, so tokens can be overheard unless a proxy adds it", address)
    config = uvicorn.Config(
        app,
        http=_Connection,
        ws="none",
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = app.state.tls = server_context(settings.web)

    def show_latest(connection: ssl.SSLSocket | ssl.SSLObject, _name: str | None, _first: object) -> None:
        connection.context = app.state.tls

    if config.ssl:
        config.ssl.sni_callback = show_latest
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task


def reconfigure(app: FastAPI, settings: TwinSettings) -> None:
    """Read the tokens, host names and certificate again, on the event loop. The address stays.

    Raises InputError, and changes nothing, if any of them is bad.
    """
    gate: Gate = app.state.gate
    if (settings.web.certificate is None) != (gate.web.certificate is None):
        raise InputError("twin.certificate", "", "turning TLS on or off needs a restart")
    context = server_context(settings.web)
    gate.configure(replace(settings.web, listen=gate.web.listen))
    app.state.tls = context


class _Connection(H11Protocol):
    """uvicorn itself takes any number of connections, and waits for ever for the rest of a request."""

    _deadline: asyncio.TimerHandle

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._deadline = self.loop.call_later(REQUEST_S, self._drop_if_slow)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(REQUEST_S, self._drop_if_slow)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        """Closing TLS waits for the client's answer, which an idle one does not give."""
        if self.cycle is None or self.cycle.response_complete:
            self.transport.abort()
        else:
            super().shutdown()

    def _drop_if_slow(self) -> None:
        if self.cycle is None or self.cycle.response_complete or self.cycle.more_body:
            # Unlike an abort, this lets a slow reader have the rest of its last answer.
            self.transport.close()


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the twin."""
        yield
