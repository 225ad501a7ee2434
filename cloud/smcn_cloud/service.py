"""Runs the twin: its journal, its connection to the broker, its planner and its HTTP server."""

import asyncio
import contextlib
import gc
import socket
import sys
from collections.abc import AsyncIterator, Iterator, Sequence

import uvicorn
from fastapi import APIRouter

from smcn_cloud.api.app import make_app
from smcn_cloud.gateways import Gateways
from smcn_cloud.journal import Journal
from smcn_cloud.planning import Planning
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.mirror.overruns import Overruns
from smcn_twin.model.plant import Plant
from smcn_wire.mqtt import keep_connected

TICK_S = 0.25
LEAST_OVERRUN_S = 1.0


def listen(port: int) -> socket.socket:
    """On loopback only, since the API has no sign-in. Port 0 takes any that is free."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InputError(f"port {port}", "", f"{cause}; choose another with --port") from None


@contextlib.asynccontextmanager
async def running_twin(
    plant: Plant, settings: TwinSettings, listener: socket.socket, more: Sequence[APIRouter] = ()
) -> AsyncIterator[Twin]:
    """Raises sqlite3.Error, in an ExceptionGroup, if the disk fails."""
    # While the planner's thread runs Python, the loop waits this long for each of its turns.
    sys.setswitchinterval(0.001)
    with contextlib.closing(Journal(settings.state)) as journal:
        twin = Twin(plant, journal, settings.clock_rate)
        gateways = Gateways(twin)
        app = make_app(twin, gateways, more)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=1
        )
        server = _Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        # A full collection that walks numba's and FastAPI's objects takes longer than a plan, and a
        # plan makes thousands of small ones.
        gc.freeze()
        gc.set_threshold(20_000)
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(keep_connected(settings.broker, f"smcn:{plant.site}", gateways.host)),
                    group.create_task(Planning(twin, gateways).run()),
                    group.create_task(_keep_watch(twin, gateways)),
                ]
                yield twin
                for task in tasks:
                    task.cancel()
        finally:
            twin.close()
            server.should_exit = True
            await serving


async def _keep_watch(twin: Twin, gateways: Gateways) -> None:
    overruns = Overruns(twin.mirror, LEAST_OVERRUN_S * twin.clock.rate)
    while not (await asyncio.wait([twin.failure], timeout=TICK_S))[0]:
        gateways.tick()
        twin.add_causes(overruns.late_jobs(twin.clock.now()))
        for event in overruns.overdue_repairs(twin.clock.now()):
            twin.record(event)
    raise twin.failure.result()


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the twin."""
        yield
