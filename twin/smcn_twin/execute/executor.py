"""One gateway's executor. Tell it what has happened, then call `settle` and carry out the effects."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.execute.floor import Device, Floor, Memory
from smcn_twin.execute.machines import book_operation, start_operations
from smcn_twin.execute.messages import Haul, Notice, Progress, Reading, Run
from smcn_twin.execute.places import Places, keep_promises
from smcn_twin.execute.share import ShareCopy
from smcn_twin.execute.vehicles import advance_trips, begin_trips, book_trip
from smcn_twin.model.part import Part


class Effects(Struct, frozen=True):
    """None of these may leave before the executor's memory is on disk."""

    commands: list[Run | Haul]
    reports: list[Part]
    notice: Notice | None
    """None if the last one still holds."""


class Executor:
    def __init__(self, gateway: str, memory: Memory, share: ShareCopy) -> None:
        self.memory = memory
        self._notice: Notice | None = None
        self.floor = Floor(gateway, memory, share)
        self.peers: dict[str, Notice] = {}
        self.is_room_awaited: Callable[[str], bool] = lambda _: False
        """Whether a peer is about to tell the room at a place."""
        self._header = share.header
        self._to_admit = {ticket for ticket, work in share.work.items() if work.admit}

    def follow(self) -> None:
        """Act on what has changed in the share."""
        floor, memory, share = self.floor, self.memory, self.floor.share
        old, header, was_void = self._header, share.header, memory.is_plan_void
        changed, share.changed, self._header = share.changed, set(), header
        if memory.term % 2 and header.term == memory.term and not header.negotiates:
            # The twin knows that we decide, and asks for that back. It plans once it has heard that it may.
            memory.term += 1
        memory.is_plan_void = header.term != memory.term or memory.term % 2 == 1
        is_all_new = (memory.is_plan_void, header.on_failure) != (was_void, old.on_failure)
        floor.replan({*changed, *share.work, *memory.parts} if is_all_new else changed)
        knows_more = (header.last_ticket, header.local_tickets) != (old.last_ticket, old.local_tickets)
        for ticket in memory.parts.keys() - share.work.keys() if knows_more else changed:
            if ticket in memory.parts and share.is_void(ticket):
                floor.drop(ticket)
        for trip in list(memory.trips.values()):
            if void := tuple(part.ticket for part in trip.parts if share.is_void(part.ticket)):
                memory.trips[trip.id] = replace(trip, void=void)
        for ticket in [ticket for ticket in memory.unheard if header.knows(ticket)]:
            del memory.unheard[ticket]
        self._to_admit.update(ticket for ticket in changed if ticket > memory.last_admitted)
        # Until the twin has heard of every part that the warehouse began by itself, it may issue the same.
        if share.is_whole and not memory.unheard:
            self._admit()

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
        """The full, idle machines here and in the peers' notices, as of the last `settle`."""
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
                begin_trips(floor, notices, self.is_room_awaited)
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
        for ticket in sorted(self.floor.to_retire):
            self.floor.hold(self.memory.parts[ticket], state="retired")

    def _admit(self) -> None:
        for ticket in sorted(self._to_admit):
            work = self.floor.share.work.get(ticket)
            if work and work.admit and ticket > self.memory.last_admitted:
                self.memory.last_admitted = ticket
                self.floor.admit(work.admit)
        self._to_admit.clear()

    def _book(self, name: str, progress: Progress) -> None:
        book_operation(self.floor, name, progress)
        book_trip(self.floor, name, progress)
