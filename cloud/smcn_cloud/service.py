"""Runs the twin: its journal, its connection to the broker, its planner and its HTTP server."""

import asyncio
import contextlib
import gc
import socket
import sys
from collections.abc import AsyncIterator, Sequence

from fastapi import APIRouter

from smcn_cloud.api.app import make_app
from smcn_cloud.gateways import Gateways
from smcn_cloud.journal import Journal
from smcn_cloud.planning import Planning
from smcn_cloud.server import serving
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.mirror.overruns import Overruns
from smcn_twin.model.plant import Plant
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.vocabulary import claim_topic

TICK_S = 0.25
LEAST_OVERRUN_S = 1.0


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
        app = make_app(twin, gateways, settings, more)
        # A full collection that walks numba's and FastAPI's objects takes longer than a plan, and a
        # plan makes thousands of small ones.
        gc.freeze()
        gc.set_threshold(20_000)
        async with serving(app, listener, settings), asyncio.TaskGroup() as group:
            tasks = [
                group.create_task(
                    keep_connected_as(
                        Broker(settings.broker, settings.access),
                        f"smcn:{plant.site}",
                        claim_topic(plant.site),
                        {"host": gateways.host},
                        InputError(
                            f"site {plant.site}", "", "another twin is running it; stop that one first"
                        ),
                    )
                ),
                group.create_task(Planning(twin, gateways).run()),
                group.create_task(_keep_watch(twin, gateways)),
            ]
            try:
                yield twin
            finally:
                twin.close()
                for task in tasks:
                    task.cancel()


async def _keep_watch(twin: Twin, gateways: Gateways) -> None:
    overruns = Overruns(twin.mirror, LEAST_OVERRUN_S * twin.clock.rate)
    while not (await asyncio.wait([twin.failure], timeout=TICK_S))[0]:
        gateways.tick()
        twin.add_causes(overruns.late_jobs(twin.clock.now()))
        for event in overruns.overdue_repairs(twin.clock.now()):
            twin.record(event)
    raise twin.failure.result()
