"""A machine on OPC UA as a vertex: it takes jobs, fails, is lost and returns.

The gateway numbers the jobs, never uses a number twice and never sends a command again. What became of a job
is asked of the machine by that number, so a restart changes nothing as long as the machine remembers.
"""

import asyncio
import logging
import math
import time
from collections.abc import Mapping
from typing import Protocol

from asyncua import ua
from msgspec.structs import replace

from smcn_edge.drivers.contract import Attachment, Condition, Hub
from smcn_edge.drivers.opcua.handshake import Handshake
from smcn_edge.drivers.opcua.job_control import JobControl
from smcn_edge.drivers.opcua.machine_state import MachineState
from smcn_edge.drivers.opcua.nodes import Nodes
from smcn_edge.drivers.opcua.settings import MachineSettings, OpcUaSettings
from smcn_edge.drivers.opcua.subscription import Subscription
from smcn_twin.execute.messages import Haul, Progress, Reading, Run
from smcn_twin.model.ids import MAX_SERVICE_ID_BYTES, id_fault
from smcn_twin.model.plant import Service, Vertex
from smcn_wire.payload import Metric

log = logging.getLogger(__name__)

BOOT_ID = 0
SCAN_S = 1.0
"""How long a command that is already in a machine may take to show."""
REFUSED_S = 5.0
"""A machine that refuses a job counts as failed for this long, so that the work goes elsewhere."""

_NO_VERDICT = ("BadTimeout", "BadRequestTimeout", "BadCommunicationError", "BadNoCommunication")
"""From a server that could not tell whether the controller behind it got the command."""


class Jobs(Protocol):
    watched: list[ua.NodeId]

    async def services(self) -> list[str]: ...
    async def latest(self) -> int: ...
    async def start(self, run: Run) -> ua.StatusCode: ...

    async def progress(self, job: int) -> Progress:
        """It is "none" for a job that the machine does not know."""

    async def withdraw(self) -> None:
        """Take back a command that the machine has not picked up."""


class Machine:
    def __init__(
        self, hub: Hub, settings: OpcUaSettings, role: MachineSettings, subscription: Subscription
    ) -> None:
        self._hub, self._settings, self._role, self._subscription = hub, settings, role, subscription
        self._jobs: Jobs | None = None
        self._next: Run | None = None
        self._job = 0
        self._progress: Progress = "none"
        self._due_at = math.inf
        """Until when the job that was sent may be unknown to the machine."""
        self._refused_until = 0.0

    async def prepare(self, nodes: Nodes, base: ua.NodeId) -> None:
        role = self._role
        self._state = MachineState(nodes)
        await self._state.find(base, role.state)
        jobs = self._jobs = await (
            Handshake.find(nodes, base, role.jobs)
            if role.jobs
            else JobControl.find(nodes, base, self._settings.id)
        )
        services = await self._services(nodes, base)
        self._vertex = Vertex(self._settings.id, "machine", role.cell, services, role.location, role.buffer)
        # A change only prompts a read, which is never older than a command that was sent before it.
        watched = [*self._state.watched.values(), *(jobs.watched if jobs else ())]
        await self._subscription.watch(watched, self._subscription.wake)
        self._job = self._hub.last_job(self._settings.id)
        if jobs:
            await self._recover(jobs)
        self._condition = await self._read()

    def attach(self, metrics: Mapping[str, Metric]) -> bool:
        attachment = Attachment(self._vertex, self._role.system, BOOT_ID, metrics, self._send)
        return self._hub.attach(attachment, self._condition)

    async def run(self) -> None:
        while True:
            await self._subscription.wait()
            if run := self._next:
                self._next = None
                await self._start(run)
            condition, last = await self._read(), self._condition
            # A repair time that only counts down is no news, and each report makes the twin plan.
            is_counting_down = (condition.repair_s or math.inf) < (last.repair_s or 0)
            if last != (replace(condition, repair_s=last.repair_s) if is_counting_down else condition):
                self._condition = condition
                self._hub.update(self._settings.id, condition)

    def _send(self, command: Run | Haul) -> None:
        assert isinstance(command, Run)
        self._next = command
        self._subscription.wake()

    async def _services(self, nodes: Nodes, base: ua.NodeId) -> tuple[Service, ...]:
        listed, name = self._role.services, self._settings.id
        if self._jobs is None:
            log.warning("%s is only watched: it has no job management, and no table [opcua.jobs]", name)
            return ()
        if isinstance(listed, str):
            value = (await nodes.values(await nodes.find(listed, base)))[0]
            ids = [str(item) for item in (value if isinstance(value, list) else [value]) if item]
        elif listed:
            return listed
        else:
            ids = await self._jobs.services()
        faults = {service: id_fault(service or "", MAX_SERVICE_ID_BYTES) for service in ids}
        for fault in filter(None, faults.values()):
            log.warning("%s: a service is left out: %s", name, fault)
        if not ids:
            log.warning("%s offers no service; list them under services in the gateway file", name)
        return tuple(Service(service) for service, fault in faults.items() if not fault)

    async def _recover(self, jobs: Jobs) -> None:
        latest = await jobs.latest()
        self._job = max(self._job, latest)
        if self._job:
            self._progress = await jobs.progress(self._job)
            if self._progress == "none":
                # If the machine remembers the job before, this one never came. If not, it may have begun.
                await self._give_up(jobs, "refused" if 0 < latest == self._job - 1 else "aborted")

    async def _start(self, run: Run) -> None:
        self._job, self._progress = run.job, "running"
        status = await self._jobs.start(run) if self._jobs else None
        if status and (not status.is_bad() or status.name in _NO_VERDICT):
            self._due_at = time.monotonic() + self._settings.timeout_s
            return
        self._progress = "refused"
        self._note_refusal(status.name if status else "it takes no commands")

    async def _read(self) -> Condition:
        if self._jobs and self._progress == "running":
            await self._follow(self._jobs)
        condition = await self._state.read()
        state = condition.reading.state
        if state == "idle" and self._progress == "running":
            state = "busy"
        elif state == "idle" and time.monotonic() < self._refused_until:
            state = "failed"
        return replace(condition, reading=Reading(state, self._job, self._progress))

    async def _follow(self, jobs: Jobs) -> None:
        progress = await jobs.progress(self._job)
        if progress != "none":
            self._progress, self._due_at = progress, math.inf
        elif self._due_at == math.inf:
            await self._give_up(jobs, "aborted")
        elif time.monotonic() > self._due_at:
            await self._give_up(jobs, "refused")
            if self._progress == "refused":
                self._note_refusal(f"it did not start within {self._settings.timeout_s:g} s")

    async def _give_up(self, jobs: Jobs, outcome: Progress) -> None:
        """Close a job that the machine does not know, unless it turns up at the last moment."""
        await jobs.withdraw()
        await asyncio.sleep(SCAN_S)
        progress = await jobs.progress(self._job)
        self._progress, self._due_at = outcome if progress == "none" else progress, math.inf

    def _note_refusal(self, cause: str) -> None:
        log.warning("%s refused job %d: %s", self._settings.id, self._job, cause)
        self._refused_until = time.monotonic() + REFUSED_S
