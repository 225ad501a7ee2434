"""A machine or vehicle that does as it is told, in the time that it is told, unless it is made to fail."""

from typing import Protocol

from smcn_twin.execute.messages import DeviceState, Haul, Progress, Reading, Run
from smcn_twin.model.plant import Vertex
from smcn_twin.simulate.ground import Ground

_ABORTED: dict[Progress, Progress] = {"running": "aborted", "loaded": "aborted_loaded"}


class Port(Protocol):
    """A device's gateway."""

    def attach(self, device: "Device") -> None: ...
    def update(self, device: "Device") -> None: ...
    def detach(self, device: "Device") -> None: ...


class Device:
    def __init__(self, ground: Ground, vertex: Vertex, gateway: Port) -> None:
        self.ground, self.vertex, self.gateway = ground, vertex, gateway
        self.reading, self.boot_id, self.plugged = Reading("idle"), 1, True
        self.command: Run | Haul | None = None
        self.repair_s: float | None = None

    def obey(self, command: Run | Haul) -> None:
        assert self.reading.state != "busy", f"{self.vertex.id} is given a second job"
        if self.reading.state == "failed":
            self._tell("failed", "refused", command.job)
            return
        self.command = command
        self._tell("busy", "running", command.job)
        if isinstance(command, Haul):
            assert len(command.parts) <= (self.vertex.capacity or 1), f"{self.vertex.id} is overloaded"
            self.ground.after(command.fetch_s, self._load, command)
        else:
            assert self.ground.whereabouts[command.part.ticket] == self.vertex.id, "the part is elsewhere"
            self.ground.after(command.duration_s, self.finish, command)

    def finish(self, command: Run | Haul) -> None:
        if command is self.command:
            self.command = None
            if isinstance(command, Haul):
                self.ground.shift(command.parts, self.vertex.id, command.leg.target)
                self.ground.hauls.append(command)
            else:
                self.ground.complete(command)
            self._tell("idle", "done")

    def fail(self, repair_s: float | None = None) -> None:
        self.repair_s, self.command = repair_s, None
        self._tell("failed", _ABORTED.get(self.reading.progress, self.reading.progress))

    def repair(self) -> None:
        if self.reading.state == "failed":
            self._tell("idle", self.reading.progress)

    def reboot(self) -> None:
        self.boot_id, self.command, self.reading = self.boot_id + 1, None, Reading("idle")
        if self.plugged:
            self.plug()

    def unplug(self) -> None:
        self.plugged = False
        self.gateway.detach(self)

    def plug(self) -> None:
        self.plugged = True
        self.gateway.attach(self)

    def _load(self, command: Haul) -> None:
        if command is self.command:
            self.ground.shift(command.parts, command.leg.source, self.vertex.id)
            self._tell("busy", "loaded")
            self.ground.after(command.carry_s, self.finish, command)

    def _tell(self, state: DeviceState, progress: Progress, job: int | None = None) -> None:
        self.reading = Reading(state, job or self.reading.job, progress)
        if self.plugged:
            self.gateway.update(self)
