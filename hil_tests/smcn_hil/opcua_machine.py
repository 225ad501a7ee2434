"""A virtual machine behind a real OPC UA server on loopback, run by a thread of its own."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Self

from msgspec import to_builtins

from smcn_bridge.messages import Command, Start
from smcn_hil.bench import MAX_COMPLETED
from smcn_hil.broker import free_port
from smcn_hil.controller import FAULT_CODE, SAMPLE_S
from smcn_hil.opcua_server import MachineServer
from smcn_hil.sensors import Spindle
from smcn_hil.toml_lines import assignments
from smcn_twin.model.plant import Vertex

_IDLE, _BUSY, _FAILED = range(3)
_MAPPING = """\
[opcua.state]
node = "State"
fault_code = "FaultCode"
repair_s = "RepairSeconds"
[opcua.jobs]
method = "Start"
arguments = ["job", "service", "duration_s", "part"]
started = "JobStarted"
done = "JobDone"
aborted = "JobAborted"
[opcua.telemetry]
"""


class OpcUaMachine:
    """Has the face of a `VirtualDevice`, and is safe to call from any thread.

    `speed` is the rate of the plant clock; at zero, jobs end only by `finish`. Entering returns at once,
    and the server listens when it has loaded the standard address space.
    """

    def __init__(
        self,
        vertex: Vertex,
        speed: float = 1.0,
        plugged: bool = True,
        port: int = 0,
        max_completed: int = MAX_COMPLETED,
    ) -> None:
        if vertex.kind != "machine" or not 0 <= speed < math.inf:
            raise ValueError(f"{vertex.id} must be a machine, and its speed finite and not negative")
        self.vertex, self.plugged = vertex, plugged
        self.url = f"opc.tcp://127.0.0.1:{port or free_port()}"
        self._speed, self._spindle = speed, Spindle()
        self._values: dict[str, int | float] = {
            **dict.fromkeys(("JobStarted", "JobDone", "JobAborted", "FaultCode", "State"), 0),
            **dict.fromkeys(("RepairSeconds", *Spindle.channels), 0.0),
        }
        self._running: Start | None = None
        self._completed: deque[Command] = deque(maxlen=max_completed)
        self._timer: asyncio.TimerHandle | None = None
        self._server = MachineServer(self.url, self._start)
        self._changed, self._is_closing = asyncio.Event(), False
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._thread = threading.Thread(target=self._run, name=f"opcua-{vertex.id}", daemon=True)

    def __enter__(self) -> Self:
        self._loop = self._runner.get_loop()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closing = True
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._changed.set)
        self._thread.join()

    @property
    def is_running(self) -> bool:
        return not self._is_closing and self._thread.is_alive()

    @property
    def failed(self) -> bool:
        return self._values["State"] == _FAILED

    @property
    def busy(self) -> bool:
        return self._values["State"] == _BUSY

    @property
    def completed(self) -> list[Command]:
        """The latest commands that were carried out to their end, oldest first."""
        return list(self._completed.copy())

    def gateway_section(self, system: str) -> str:
        vertex = self.vertex
        keys = {"id": vertex.id, "url": self.url, "security": "none", "node": "/Machine", "system": system}
        placed = {"cell": vertex.parent, "location": vertex.location, "buffer": vertex.buffer}
        services = (", ".join(assignments(to_builtins(service))) for service in vertex.services)
        lines = ["[[opcua]]", *assignments({**keys, **placed})]
        lines.append(f"services = [{', '.join(f'{{ {service} }}' for service in services)}]")
        return "\n".join([*lines, _MAPPING]) + "".join(f'{name} = "{name}"\n' for name in Spindle.channels)

    def fail(self, repair_s: float | None = None) -> None:
        """The machine repairs itself after `repair_s` plant seconds, if that is given."""
        if repair_s is not None and not 0 <= repair_s < math.inf:
            raise ValueError(f"repair_s is {repair_s}; it must be finite and not negative")
        self._act(lambda: self._fail(repair_s))

    def repair(self) -> None:
        self._act(self._repair)

    def finish(self) -> None:
        self._act(self._finish)

    def reset(self) -> None:
        """Reboot: every job number and any fault are forgotten."""
        self._act(self._reset)

    def plug(self) -> None:
        self._act(lambda: setattr(self, "plugged", True))

    def unplug(self) -> None:
        """Pull the cable. The machine runs on."""
        self._act(lambda: setattr(self, "plugged", False))

    def _act(self, action: Callable[[], None]) -> None:
        async def act() -> None:
            action()
            self._changed.set()

        if not self.is_running:
            raise RuntimeError(f"{self.vertex.id} is not running")
        asyncio.run_coroutine_threadsafe(act(), self._loop).result()

    def _run(self) -> None:
        with self._runner as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        await self._server.build(self._values)
        self._sample()
        try:
            while not self._is_closing:
                self._changed.clear()
                await self._server.listen(self.plugged)
                await self._server.show(dict(self._values))
                await self._changed.wait()
        finally:
            await self._server.close()

    def _sample(self) -> None:
        self._set(**dict(zip(Spindle.channels, self._spindle.sample(self.busy), strict=True)))
        self._loop.call_later(SAMPLE_S, self._sample)

    def _set(self, **values: int | float) -> None:
        self._values |= values
        self._changed.set()

    def _after(self, plant_s: float | None, action: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        if plant_s is not None and (self._speed or not plant_s):
            self._timer = self._loop.call_later(plant_s and plant_s / self._speed, action)

    def _start(self, job: int, service: str, duration_s: float, part: str) -> bool:
        if self._values["State"] != _IDLE or service not in (offer.id for offer in self.vertex.services):
            return False
        self._running = Start(job, service, round(1000 * duration_s), part)
        self._set(JobStarted=job, State=_BUSY)
        self._after(duration_s, self._finish)
        return True

    def _finish(self) -> None:
        if job := self._running:
            self._running = None
            self._after(None, self._finish)
            self._completed.append(job)
            self._set(JobDone=job.job, State=_IDLE)

    def _fail(self, repair_s: float | None) -> None:
        if job := self._running:
            self._running = None
            self._set(JobAborted=job.job)
        self._set(State=_FAILED, FaultCode=FAULT_CODE, RepairSeconds=float(repair_s or 0))
        self._after(repair_s, self._repair)

    def _repair(self) -> None:
        if self.failed:
            self._after(None, self._repair)
            self._set(State=_IDLE, FaultCode=0, RepairSeconds=0.0)

    def _reset(self) -> None:
        self._fail(None)
        self._repair()
        self._set(JobStarted=0, JobDone=0, JobAborted=0)
