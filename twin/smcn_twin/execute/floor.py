"""What one executor knows: its devices, the parts that it holds and the promises that it has made."""

from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from smcn_twin.execute.messages import Answer, DeviceState, Haul, Run, Trip
from smcn_twin.model.briefing import Docket
from smcn_twin.model.order import Order
from smcn_twin.model.part import Job, Part
from smcn_twin.model.plan import Move, Operation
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
    parked: str | None = None
    """Where a vehicle ends its latest trip."""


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
    term: int = 0
    """Odd while this gateway decides about the parts that it holds, and even while the twin does."""
    is_plan_void: bool = False
    """Whether the stored share came in a term in which the twin did not decide."""
    starts: int = 0
    minted: int = 0
    """How many tickets the warehouse has issued by itself."""
    unheard: dict[int, Part] = field(default_factory=dict)
    """Those of them that the twin is not known to have heard of, with the parts as they began."""
    admitted: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By order: the highest number among its parts so far, and `last_admitted` at that time."""
    local_orders: dict[str, Order] = field(default_factory=dict)
    """Those that were taken here, until a store files them. One that comes twice is made once."""


class Local(Struct):
    """What negotiation has decided. It is never stored: after a restart it is negotiated again."""

    operations: dict[tuple[int, int, str], Operation] = field(default_factory=dict)
    """By ticket, step and machine."""
    moves: dict[tuple[int, int, str], Move] = field(default_factory=dict)
    """By ticket, step and source."""
    wants: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """By ticket: the machines that could take a part for which none has room."""
    buffers: dict[str, int | None] | None = None
    """In place of the share's, which lack a machine that has been repaired since."""


class Floor:
    def __init__(self, gateway: str, memory: Memory, share: Share) -> None:
        self.gateway = gateway
        self.memory = memory
        self.states: dict[str, DeviceState] = {}
        """Only of the devices that can be heard."""
        self.commands: list[Run | Haul] = []
        self.reports: list[Part] = []
        self.docket = Docket()
        self.local = Local()
        self.follow(share)

    def follow(self, share: Share) -> None:
        self.share = share
        operations, moves = ((), ()) if self.memory.is_plan_void else (share.operations, share.moves)
        self.queue_places = {(op.ticket, op.step, op.vertex): n for n, op in enumerate(operations)}
        self.moves = {(move.ticket, move.step, move.source): move for move in moves}

    @property
    def buffers(self) -> dict[str, int | None]:
        return self.share.buffers if self.local.buffers is None else self.local.buffers

    def job_of(self, part: Part) -> Job | None:
        """The record that it came with, and whatever the docket adds. An old docket takes nothing away."""
        docket, job = self.docket, part.job
        line = docket.lines.get(part.order) if docket.lines else None
        if line is None:
            return job
        tag = docket.tags.get(part.ticket) or (job.tag if job else None)
        cancelled = part.ticket in docket.cancelled or bool(job and job.cancelled)
        return Job(line.job.order, line.job.route, tag, cancelled)

    def hold(self, part: Part, later_by: int = 1, **changes: Any) -> None:
        """Keep and report a later version of `part`, unless its ticket has been voided."""
        if not self.share.is_void(part.ticket):
            part = replace(part, version=part.version + later_by, job=self.job_of(part), **changes)
            self.memory.parts[part.ticket] = part
            self.reports.append(as_reported(part))

    def admit(self, part: Part) -> None:
        memory = self.memory
        highest, _ = memory.admitted.get(part.order, (0, 0))
        memory.admitted[part.order] = max(highest, part.number), memory.last_admitted
        self.hold(part)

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


def as_reported(part: Part) -> Part:
    """The twin needs the record only of a part that it did not issue, and may hear of from anyone first."""
    return replace(part, job=None) if part.job and part.ticket >= 0 else part
