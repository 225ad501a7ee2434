"""Runs the twin: its journal and history, its connection to the broker, its planner and its HTTP server."""

import asyncio
import contextlib
import gc
import logging
import socket
import sys
from collections.abc import AsyncIterator, Sequence
from functools import partial

from fastapi import APIRouter

from smcn_cloud import server
from smcn_cloud.api import tenders
from smcn_cloud.api.app import make_app
from smcn_cloud.gateways import Gateways
from smcn_cloud.history.service import History
from smcn_cloud.journal import Journal
from smcn_cloud.market.member import Member
from smcn_cloud.planning import Planning
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.mirror.conditions import alarm_changes
from smcn_twin.mirror.events import Reloaded
from smcn_twin.mirror.overruns import Overruns
from smcn_twin.model.plant import Plant
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.tasks import Job, Tasks
from smcn_wire.vocabulary import claim_topic

log = logging.getLogger(__name__)

TICK_S = 0.25
LEAST_OVERRUN_S = 1.0
DAY_S = 86_400


class Service:
    def __init__(
        self, twin: Twin, history: History, settings: TwinSettings, more: Sequence[APIRouter]
    ) -> None:
        self.twin, self._history, self._settings = twin, history, settings
        self._site = twin.mirror.equipment.plant.site
        self._gateways = Gateways(twin, history)
        self._member = Member(twin, self._gateways)
        self.app = make_app(
            twin, self._gateways, history, settings, [tenders.routes(twin, self._member), *more]
        )
        self.tasks = Tasks(self._jobs(settings))

    def reconfigure(self, plant: Plant, settings: TwinSettings) -> None:
        """Raises InputError, and leaves the old configuration in force, if the new one cannot be taken."""
        old = self._settings
        for key, has_changed in (
            ("site", plant.site != self._site),
            ("twin.listen", settings.web.listen != old.web.listen),
            *(
                (f"twin.{k}", getattr(settings, k) != getattr(old, k))
                for k in ("state", "port", "clock_rate")
            ),
        ):
            if has_changed:
                raise InputError("the plant file", key, "can change only with a restart")
        jobs = self._jobs(settings)
        self._history.reconfigure(settings.history)
        try:
            server.reconfigure(self.app, settings)
        except InputError:
            self._history.reconfigure(old.history)
            raise
        self._settings = settings
        self.tasks.replace(jobs)
        log.info("the plant file is reloaded")
        if plant != self.twin.mirror.equipment.declared:
            self.twin.record(Reloaded(plant))

    def _jobs(self, settings: TwinSettings) -> list[Job]:
        broker = Broker(settings.broker, settings.access)
        jobs: list[Job] = [
            (broker.identity, partial(self._connect, broker)),
            ("planning", lambda: Planning(self.twin, self._gateways).run()),
            ("history", self._history.run),
            ("watch", self._keep_watch),
        ]
        if market := settings.market:
            outer = Broker(market.broker, market.access) if market.broker else broker
            jobs.append(((market, outer.identity), partial(self._member.run, market, outer)))
        return jobs

    async def _connect(self, broker: Broker) -> None:
        site, sessions = self._site, {"host": self._gateways.host}
        refusal = InputError(f"site {site}", "", "another twin is running it; stop that one first")
        await keep_connected_as(broker, f"smcn:{site}", claim_topic(site), sessions, refusal)

    async def _keep_watch(self) -> None:
        twin, gateways, reviewed = self.twin, self._gateways, 0
        overruns = Overruns(twin.mirror, LEAST_OVERRUN_S * twin.clock.rate)
        while not (await asyncio.wait([twin.failure], timeout=TICK_S))[0]:
            gateways.tick()
            twin.add_causes(overruns.late_jobs(twin.clock.now()))
            twin.record(*overruns.overdue_repairs(twin.clock.now()))
            if reviewed != twin.journal.last_id and not (gateways.is_settling or twin.is_answering):
                twin.record(*alarm_changes(twin.mirror, twin.journal.last_id + 1))
                reviewed = twin.journal.last_id
            may_shed = not any(session.has_backlog for session in gateways.sessions.values())
            twin.tidy(self._settings.history.days * DAY_S * twin.clock.rate, may_shed)
        raise twin.failure.result()


@contextlib.asynccontextmanager
async def running_twin(
    plant: Plant, settings: TwinSettings, listener: socket.socket, more: Sequence[APIRouter] = ()
) -> AsyncIterator[Service]:
    """Raises, in an ExceptionGroup, sqlite3.Error if the disk fails and InputError if the site has a twin."""
    # While the planner's thread runs Python, the loop waits this long for each of its turns.
    sys.setswitchinterval(0.001)
    with contextlib.ExitStack() as stack:
        twin = Twin(
            plant, stack.enter_context(contextlib.closing(Journal(settings.state))), settings.clock_rate
        )
        history = History(settings.state, plant.site, settings.history, lambda: twin.is_answering)
        stack.callback(history.close)
        service = Service(twin, history, settings, more)
        # A full collection that walks numba's and FastAPI's objects takes longer than a plan, and a
        # plan makes thousands of small ones.
        gc.freeze()
        gc.set_threshold(20_000)
        async with server.serving(service.app, listener, settings), asyncio.TaskGroup() as group:
            tasks = group.create_task(service.tasks.run())
            try:
                yield service
            finally:
                twin.close()
                tasks.cancel()
