"""One gateway's executor. Tell it what has happened, then call `settle` and carry out the effects."""

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.execute.floor import Device, Floor, Memory
from smcn_twin.execute.machines import book_operation, start_operations
from smcn_twin.execute.messages import Haul, Notice, Progress, Reading, Run
from smcn_twin.execute.places import Places, keep_promises
from smcn_twin.execute.vehicles import advance_trips, begin_trips, book_trip
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.share import Share


class Effects(Struct, frozen=True):
    """None of these may leave before the executor's memory is on disk."""

    commands: list[Run | Haul]
    reports: list[Part]
    notice: Notice | None
    """None if the last one still holds."""


class Executor:
    def __init__(self, gateway: str, memory: Memory, share: Share) -> None:
        self.memory = memory
        self._notice: Notice | None = None
        self.floor = Floor(gateway, memory, share)
        self.peers: dict[str, Notice] = {}

    def follow(self, share: Share) -> None:
        floor, memory = self.floor, self.memory
        if memory.term % 2 and share.term == memory.term and not share.negotiates:
            # The twin knows that we decide, and asks for that back. It plans once it has heard that it may.
            memory.term += 1
        memory.is_plan_void = share.term != memory.term or memory.term % 2 == 1
        floor.follow(share)
        memory.parts = {ticket: part for ticket, part in memory.parts.items() if not share.is_void(ticket)}
        for trip in list(memory.trips.values()):
            if void := tuple(part.ticket for part in trip.parts if share.is_void(part.ticket)):
                memory.trips[trip.id] = replace(trip, void=void)
        memory.unheard = {ticket: part for ticket, part in memory.unheard.items() if not share.knows(ticket)}
        # Until the twin has heard of every part that the warehouse began by itself, it may issue the same.
        for part in () if memory.unheard else share.admit:
            if part.ticket > memory.last_admitted:
                memory.last_admitted = part.ticket
                floor.admit(part)

    def connect(self, name: str, boot_id: int, reading: Reading) -> None:
        """A device has said hello. Find out what became of its job; never send a command again blindly."""
        device = self.memory.devices.setdefault(name, Device(boot_id, reading.job))
        if boot_id != device.boot_id:
            self._book(name, "aborted")
        elif reading.job != device.job:
            self._book(name, "refused")
        device.boot_id, device.job = boot_id, reading.job
        self.update(name, reading)

    def update(self, name: str, reading: Reading) -> None:
        self.floor.states[name] = reading.state
        if reading.job == self.memory.devices[name].job:
            self._book(name, reading.progress)

    def disconnect(self, name: str) -> None:
        """A device is silent. It may still be working, so its job and its parts stay as they are."""
        self.floor.states.pop(name, None)

    def hear(self, peer: str, notice: Notice) -> None:
        """An older notice than one that we have acted on could undo a hand-over, and is ignored."""
        life, version = self.memory.heard.get(peer, ("", 0))
        if notice.life != life or notice.version >= version:
            self.memory.heard[peer] = (notice.life, notice.version)
            self.peers[peer] = notice

    def lose(self, peer: str) -> None:
        """A peer is silent. We ask nothing new of it, and keep what we have promised it."""
        self.peers.pop(peer, None)

    @property
    def stuck(self) -> dict[str, tuple[str, ...]]:
        """The full, idle machines of the whole site, as of the last `settle`."""
        notices = [*self.peers.values(), *([self._notice] if self._notice else [])]
        return {machine: targets for notice in notices for machine, targets in notice.stuck.items()}

    def settle(self) -> Effects:
        """Do all that can be done now. Our own trips go through the same steps as a peer's."""
        floor, memory = self.floor, self.memory
        while True:
            trips = dict(memory.trips)
            notice = self._answer()
            notices = self.peers | {floor.gateway: notice}
            advance_trips(floor, notices)
            if trips.keys() == memory.trips.keys():
                begin_trips(floor, notices)
            if trips == memory.trips:
                break
        changed = notice != self._notice
        if changed:
            memory.notice_version += 1
            self._notice = replace(notice, version=memory.notice_version)
        effects = Effects(floor.commands, floor.reports, self._notice if changed else None)
        floor.commands, floor.reports = [], []
        return effects

    def _answer(self) -> Notice:
        floor, memory = self.floor, self.memory
        trips = {peer: {trip.id: trip for trip in notice.trips} for peer, notice in self.peers.items()}
        trips[floor.gateway] = memory.trips
        while True:
            for owner, owned in trips.items():
                keep_promises(floor, owner, owned)
            self._retire()
            start_operations(floor)
            places = Places(floor, self.peers)
            answered = [places.answer(owner, trip) for owner in trips for trip in trips[owner].values()]
            if not any(answered):
                break
        return Notice(
            memory.life,
            memory.notice_version,
            places.next_offers(),
            places.room,
            places.stuck,
            tuple(memory.trips.values()),
            {trip: promise.answer for trip, promise in memory.given.items()},
            {trip: promise.answer for trip, promise in memory.taken.items()},
        )

    def _retire(self) -> None:
        for ticket in self.floor.share.retire:
            part = self.memory.parts.get(ticket)
            if part and part.place == WAREHOUSE and part.state == "waiting":
                self.floor.hold(part, state="retired")

    def _book(self, name: str, progress: Progress) -> None:
        book_operation(self.floor, name, progress)
        book_trip(self.floor, name, progress)
