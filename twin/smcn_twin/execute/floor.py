"""What one executor knows: its devices, the parts that it holds and the promises that it has made."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from smcn_twin.execute.messages import Answer, DeviceState, Haul, Offer, Run, Trip
from smcn_twin.execute.share import ShareCopy
from smcn_twin.model.briefing import Docket
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.part import Job, Part
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.plant import Plant
from smcn_twin.model.share import queue_order

MAX_JOB = 2**32 - 1

Stop = tuple[int, int, str]
"""A ticket, its next step, and the place where the part is."""
Way = tuple[str, str, str]
"""A vehicle, a source and a target."""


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
    """The part of an executor that must be on disk before any of its effects leave.

    A store watches `parts`, `unheard` and `admitted`, so they are changed in place and never replaced.
    """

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

    operations: dict[Stop, Operation] = field(default_factory=dict)
    """By ticket, step and machine."""
    moves: dict[Stop, Move] = field(default_factory=dict)
    """By ticket, step and source."""
    wants: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """By ticket: the machines that could take a part for which none has room."""
    buffers: dict[str, int | None] | None = None
    """In place of the share's, which lack a machine that has been repaired since."""


class Floor:
    """Parts change only through `put` and `drop`, which keep the indexes, so that no settle looks at all."""

    def __init__(self, gateway: str, memory: Memory, share: ShareCopy) -> None:
        self.gateway, self.memory, self.share = gateway, memory, share
        self.states: dict[str, DeviceState] = {}
        """Only of the devices that can be heard."""
        self.commands: list[Run | Haul] = []
        self.reports: list[Part] = []
        self.docket = Docket()
        self.plant: Plant | None = None
        """The handbook's."""
        self.local = Local()
        self.operations: dict[Stop, Operation] = {}
        """The plan in force, as is `moves`."""
        self.moves: dict[Stop, Move] = {}
        self._stops: dict[int, list[Stop]] = {}
        self.at: defaultdict[str, set[int]] = defaultdict(set)
        """The tickets at each place."""
        self.queues: dict[str, dict[int, Operation]] = {}
        """By machine and ticket: the planned operations whose parts are there and ready."""
        self.offers: dict[Way, list[Offer]] = {}
        """The planned moves whose parts are ready, in the plan's order."""
        self.to_retire: set[int] = set()
        self.replan([*share.work, *memory.parts])

    def replan(self, tickets: Iterable[int]) -> None:
        """Put in force what the share now says of these tickets."""
        for ticket in tickets:
            if part := self.memory.parts.get(ticket):
                self._unlist(part)
            for stop in self._stops.pop(ticket, ()):
                self.operations.pop(stop, None)
                self.moves.pop(stop, None)
            work = None if self.memory.is_plan_void else self.share.work.get(ticket)
            if work and (work.operations or work.moves):
                operations = {(ticket, op.step, op.vertex): op for op in work.operations}
                moves = {(ticket, move.step, move.source): move for move in work.moves}
                self.operations |= operations
                self.moves |= moves
                self._stops[ticket] = [*operations, *moves]
            if part:
                self._list(part)

    def unplan(self, stop: Stop) -> None:
        """Strike out what the plan has for a part at one place."""
        if stop in self.operations or stop in self.moves:
            if part := self.memory.parts.get(stop[0]):
                self._unlist(part)
            self.operations.pop(stop, None)
            self.moves.pop(stop, None)
            if part:
                self._list(part)

    def put(self, part: Part) -> None:
        if old := self.memory.parts.get(part.ticket):
            self._unlist(old)
        self.memory.parts[part.ticket] = part
        self._list(part)

    def drop(self, ticket: int) -> None:
        self._unlist(self.memory.parts[ticket])
        del self.memory.parts[ticket]

    @property
    def buffers(self) -> dict[str, int | None]:
        return self.share.header.buffers if self.local.buffers is None else self.local.buffers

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
            self.put(part)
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

    def _list(self, part: Part) -> None:
        ticket, place = part.ticket, part.place
        self.at[place].add(ticket)
        work = self.share.work.get(ticket)
        if work and work.retire and place == WAREHOUSE and part.state == "waiting":
            self.to_retire.add(ticket)
        if self.is_ready(part):
            if operation := self.operations.get((ticket, part.step, place)):
                self.queues.setdefault(place, {})[ticket] = operation
            if move := self.moves.get((ticket, part.step, place)):
                insort(self.offers.setdefault(way_of(move), []), Offer(part, move), key=offer_order)

    def _unlist(self, part: Part) -> None:
        ticket, place = part.ticket, part.place
        self.at[place].discard(ticket)
        self.to_retire.discard(ticket)
        if (queue := self.queues.get(place)) and queue.pop(ticket, None) and not queue:
            del self.queues[place]
        if (move := self.moves.get((ticket, part.step, place))) and (offers := self.offers.get(way_of(move))):
            index = bisect_left(offers, queue_order(move), key=offer_order)
            if index < len(offers) and offers[index].move is move:
                del offers[index]
            if not offers:
                del self.offers[way_of(move)]


def way_of(move: Move) -> Way:
    return move.vehicle, move.source, move.target


def offer_order(offer: Offer) -> tuple[float, int, int]:
    return queue_order(offer.move)


def as_reported(part: Part) -> Part:
    """The twin needs the record only of a part that it did not issue, and may hear of from anyone first."""
    return replace(part, job=None) if part.job and part.ticket >= 0 else part
