"""The controller of a virtual machine or vehicle: bytes in, bytes out, and time passed in."""

import math
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from smcn_bridge.controller_link import ControllerLink
from smcn_bridge.messages import Carry, Command, Hello, Progress, ServiceOffer, State, Status, Telemetry
from smcn_hil.sensors import Battery, Spindle
from smcn_twin.model.plant import Vertex

FAULT_CODE = 1
# No longer than the heartbeat, so that the samples stand in for it and an idle link wakes half as often.
SAMPLE_S = 1.0


class VirtualController:
    """One boot of a controller. `now` is in monotonic seconds, and `speed` divides every duration."""

    def __init__(
        self, vertex: Vertex, boot_id: int, speed: float, on_done: Callable[[Command], None], now: float
    ) -> None:
        if not vertex.is_device:
            raise ValueError(
                f"{vertex.id} is a {vertex.kind}, and only machines and vehicles have controllers"
            )
        self._is_vehicle = vertex.kind == "vehicle"
        self._capacity = vertex.capacity or 1
        self._services = {service.id for service in vertex.services}
        self._speed = speed
        self._on_done = on_done
        self._status = Status()
        self._running: Command | None = None
        self._phases: deque[tuple[float, Progress]] = deque()
        """For each phase that is left: its real seconds, and the progress at its end."""
        self._phase_ends_at = self._repair_at = math.inf
        self._stopped_at: float | None = None
        self._repair_s = 0.0
        self._sensor = Battery() if self._is_vehicle else Spindle()
        self._sample_at = now + SAMPLE_S
        hello = Hello(vertex.id, "vehicle" if self._is_vehicle else "machine", boot_id, self._capacity)
        offers = [
            ServiceOffer(s.id, s.process or "", s.cost, s.setup_s, s.process_s, s.wait_s, s.energy)
            for s in vertex.services
        ]
        self._link = ControllerLink(hello, offers, self._sensor.channels, self.status, now)

    @property
    def state(self) -> State:
        return self._status.state

    @property
    def deadline(self) -> float:
        """When `tick` is next due. Any other call can move it."""
        phase_ends_at = self._phase_ends_at if self._stopped_at is None else math.inf
        return min(self._link.deadline, self._sample_at, self._repair_at, phase_ends_at)

    def status(self, now: float) -> Status:
        # At a speed of zero the plant clock stands still, and the whole repair is always left.
        if self._repair_at == math.inf:
            return replace(self._status, repair_s=self._repair_s)
        return replace(self._status, repair_s=max(0.0, self._repair_at - now) * self._speed)

    def take_output(self) -> bytes:
        return self._link.take_output()

    def receive(self, data: bytes, now: float) -> list[Command]:
        """Returns the commands that were read, whether or not they were run."""
        self._advance(now)
        commands = self._link.receive(data, now)
        self._follow_link(now)
        for command in commands:
            self._obey(command, now)
            self._advance(now)
        return commands

    def tick(self, now: float) -> None:
        self._advance(now)
        if now >= self._sample_at:
            is_working = self._running is not None and self._stopped_at is None
            self._link.sample(Telemetry(self._sensor.sample(is_working)), now)
            self._sample_at = now + SAMPLE_S
        self._link.tick(now)
        self._follow_link(now)

    def fail(self, repair_s: float | None, now: float) -> None:
        """Abort the job in progress. The fault clears after `repair_s` plant seconds, if that is given."""
        self._advance(now)
        progress = self._status.progress
        if self._running:
            progress = Progress.ABORTED_LOADED if progress is Progress.LOADED else Progress.ABORTED
            self._end_job()
        self._repair_s = max(0.0, repair_s or 0.0)
        self._repair_at = math.inf if repair_s is None else now + self._real_s(self._repair_s)
        self._report(Status(State.FAULT, self._status.job, progress, FAULT_CODE), now)

    def repair(self, now: float) -> None:
        if self.state is State.FAULT:
            self._repair_s, self._repair_at = 0.0, math.inf
            self._report(Status(State.IDLE, self._status.job, self._status.progress), now)

    def finish(self, now: float) -> None:
        """End the current phase of the running job, however much of it is left."""
        if self._running:
            self._end_phase(self._running, now if self._stopped_at is None else self._stopped_at, now)

    def _real_s(self, plant_s: float) -> float:
        if self._speed:
            return plant_s / self._speed
        return math.inf if plant_s else 0.0

    def _report(self, status: Status, now: float) -> None:
        self._status = status
        self._link.report(self.status(now), now)

    def _obey(self, command: Command, now: float) -> None:
        if command.job in (0, self._status.job):
            self._report(self._status, now)
        elif self._running:
            # This refusal is not kept: the status has to go on describing the job that is running.
            self._link.report(Status(State.BUSY, command.job, Progress.REFUSED), now)
            self._report(self._status, now)
        elif self.state is State.FAULT or not self._can_do(command):
            self._report(replace(self._status, job=command.job, progress=Progress.REFUSED), now)
        else:
            self._begin(command, now)

    def _can_do(self, command: Command) -> bool:
        if command.service not in self._services:
            return False
        if isinstance(command, Carry):
            return self._is_vehicle and command.count <= self._capacity
        return not self._is_vehicle

    def _begin(self, command: Command, now: float) -> None:
        if isinstance(command, Carry):
            phases = [(command.fetch_ms, Progress.LOADED), (command.carry_ms, Progress.DONE)]
        else:
            phases = [(command.duration_ms, Progress.DONE)]
        self._phases.extend((self._real_s(plant_ms / 1000), progress) for plant_ms, progress in phases)
        self._running = command
        self._phase_ends_at = now + self._phases[0][0]
        self._report(Status(State.BUSY, command.job, Progress.RUNNING), now)
        self._follow_link(now)

    def _advance(self, now: float) -> None:
        while self._running and self._stopped_at is None and now >= self._phase_ends_at:
            self._end_phase(self._running, self._phase_ends_at, now)
        if now >= self._repair_at:
            self.repair(now)

    def _end_phase(self, command: Command, ended_at: float, now: float) -> None:
        _, progress = self._phases.popleft()
        if self._phases:
            self._phase_ends_at = ended_at + self._phases[0][0]
        else:
            self._end_job()
            self._on_done(command)
        self._report(Status(State.BUSY if self._running else State.IDLE, command.job, progress), now)

    def _end_job(self) -> None:
        self._running = self._stopped_at = None
        self._phases.clear()
        self._phase_ends_at = math.inf

    def _follow_link(self, now: float) -> None:
        """A vehicle stands still for as long as it has no gateway."""
        must_stop = self._is_vehicle and self._running is not None and not self._link.connected
        if must_stop and self._stopped_at is None:
            self._stopped_at = now
        elif not must_stop and self._stopped_at is not None:
            self._phase_ends_at += now - self._stopped_at
            self._stopped_at = None
