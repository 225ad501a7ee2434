"""What one executor knows: its devices, the parts that it holds and the promises that it has made."""

from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from smcn_twin.execute.messages import Answer, DeviceState, Haul, Run, Trip
from smcn_twin.model.part import Part
from smcn_twin.model.share import Share

MAX_JOB = 2**32 - 1


class Device(Struct):
    boot_id: int
    job: int
    """The number of the latest job. Numbering follows the device, so that none is ever used twice running."""
    ticket: int | None = None
    """The part that a machine is working on."""
    trip: str | None = None
    """The trip that a vehicle is asking for or driving."""


class Promise(Struct):
    """An answer to a trip. It stands until the trip leaves its owner's notice."""

    owner: str
    trip: Trip
    answer: Answer


class Memory(Struct):
    """The part of an executor that must be on disk before any of its effects leave."""

    life: str
    parts: dict[int, Part] = field(default_factory=dict)
    devices: dict[str, Device] = field(default_factory=dict)
    trips: dict[str, Trip] = field(default_factory=dict)
    given: dict[str, Promise] = field(default_factory=dict)
    taken: dict[str, Promise] = field(default_factory=dict)
    heard: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The life and version of each peer's newest notice."""
    last_admitted: int = 0
    trips_begun: int = 0
    notice_version: int = 0


class Floor:
    def __init__(self, gateway: str, memory: Memory, share: Share) -> None:
        self.gateway = gateway
        self.memory = memory
        self.states: dict[str, DeviceState] = {}
        """Only of the devices that can be heard."""
        self.commands: list[Run | Haul] = []
        self.reports: list[Part] = []
        self.follow(share)

    def follow(self, share: Share) -> None:
        self.share = share
        self.queue_places = {(op.ticket, op.step, op.vertex): n for n, op in enumerate(share.operations)}
        self.moves = {(move.ticket, move.step, move.source): move for move in share.moves}

    def hold(self, part: Part, later_by: int = 1, **changes: Any) -> None:
        """Keep and report a later version of `part`, unless its ticket has been voided."""
        if not self.share.is_void(part.ticket):
            part = replace(part, version=part.version + later_by, **changes)
            self.memory.parts[part.ticket] = part
            self.reports.append(part)

    def is_free(self, name: str) -> bool:
        if self.states.get(name) != "idle":
            return False
        device = self.memory.devices[name]
        return device.ticket is None and device.trip is None

    def is_ready(self, part: Part) -> bool:
        return part.state == "waiting" and not self.share.holds_back(part)

    def next_job(self, name: str) -> int:
        device = self.memory.devices[name]
        device.job = device.job % MAX_JOB + 1
        return device.job
