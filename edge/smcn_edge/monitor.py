"""The gateway's health check and metrics, on loopback. A web framework would double its memory."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable
from http import HTTPStatus

import msgspec
from msgspec import Struct

from smcn_wire.vocabulary import Outbox

log = logging.getLogger(__name__)

RETRY_S = 2.0
REQUEST_S = 5.0
MAX_REQUEST_BYTES = 8192


class Health(Struct):
    id: str
    site: str
    broker_connected: bool
    host_online: bool
    negotiating: bool
    devices: int
    disk_full: bool
    outbox: Outbox


async def serve_health(port: int, health: Callable[[], Health]) -> None:
    """Until it is cancelled. A port that is taken does not stop the gateway, and is tried again."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with (
            contextlib.closing(writer),
            contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError),
        ):
            async with asyncio.timeout(REQUEST_S):
                request = await reader.readuntil(b"\r\n\r\n")
                status, kind, body = _respond(request.split()[:2], health())
                head = f"HTTP/1.0 {status} {status.phrase}\r\nContent-Type: {kind}\r\n"
                writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
                await writer.drain()

    for attempt in itertools.count():
        try:
            server = await asyncio.start_server(answer, "127.0.0.1", port, limit=MAX_REQUEST_BYTES)
        except OSError as error:
            if not attempt:
                log.error("port %d cannot serve the health check: %s; trying again", port, error.strerror)
            await asyncio.sleep(RETRY_S)
        else:
            with contextlib.closing(server):
                await asyncio.Future()


def _respond(request: list[bytes], health: Health) -> tuple[HTTPStatus, str, bytes]:
    if request == [b"GET", b"/healthz"]:
        return HTTPStatus.OK, "application/json", msgspec.json.encode(health)
    if request != [b"GET", b"/metrics"]:
        return HTTPStatus.NOT_FOUND, "text/plain", b"GET /healthz or /metrics\n"
    from smcn_wire.exposition import CONTENT_TYPE, Figure, expose, outbox_figures

    figures = [
        Figure("broker_connected", "Whether the broker is connected.", health.broker_connected),
        Figure("host_online", "Whether the twin, or another host, is there.", health.host_online),
        Figure("negotiating", "Whether it decides about its parts for itself.", health.negotiating),
        Figure("devices", "Devices that are connected.", health.devices),
        Figure("disk_full", "Whether the outbox has stopped growing for want of disk.", health.disk_full),
        *outbox_figures({health.id: health.outbox}),
    ]
    return HTTPStatus.OK, CONTENT_TYPE, expose(figures)
