"""The twin's HTTP server."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Iterator

import uvicorn
from fastapi import FastAPI

from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings


def listen(port: int) -> socket.socket:
    """On loopback only, since the API has no sign-in. Port 0 takes any that is free."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InputError(f"port {port}", "", f"{cause}; choose another with --port") from None


@contextlib.asynccontextmanager
async def serving(app: FastAPI, listener: socket.socket, settings: TwinSettings) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=1
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the twin."""
        yield
