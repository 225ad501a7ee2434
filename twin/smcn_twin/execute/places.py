"""The side of a hand-over that stays put: offer parts, let them go, reserve slots and take parts in.

A part offered at version v is v+1 when claimed, v+2 on the vehicle (or waiting again) and v+3 on arrival.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from smcn_twin.execute.floor import Floor, Promise, Way, offer_order, way_of
from smcn_twin.execute.messages import Answer, Notice, Offer, Trip
from smcn_twin.model.deadlock import machine_to_relieve
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part

CLAIMED, LOADED, ARRIVED = 1, 2, 3


class Places:
    """A view of the floor as it is now. Make a new one after anything else changes the floor."""

    def __init__(self, floor: Floor, peers: Mapping[str, Notice]) -> None:
        self._floor = floor
        self._expected = expected(floor)
        self.room = count_room(floor, self._expected)
        self._diverted: dict[int, Offer] = {}
        self.stuck = self._find_stuck()
        self._divert(peers)

    def _offer(self, ticket: int) -> Offer | None:
        floor = self._floor
        part = floor.memory.parts.get(ticket)
        if part is None or not floor.is_ready(part) or not self._is_reached(part.place):
            return None
        stop = ticket, part.step, part.place
        move = floor.local.moves.get(stop) or floor.moves.get(stop)
        return self._diverted.get(ticket) or (Offer(part, move) if move else None)

    def _offers_at(self, place: str) -> list[Offer]:
        return [offer for ticket in self._floor.at.get(place, ()) if (offer := self._offer(ticket))]

    def _is_reached(self, place: str) -> bool:
        return place == WAREHOUSE or place in self._floor.states

    def _find_stuck(self) -> dict[str, tuple[str, ...]]:
        floor, stuck = self._floor, {}
        awaiting = {place for _, place in self._expected}
        for machine in [place for place, room in self.room.items() if room == 0 and place not in awaiting]:
            if all(floor.memory.parts[ticket].state == "waiting" for ticket in floor.at[machine]):
                waits: list[tuple[str, ...]] = [(offer.move.target,) for offer in self._offers_at(machine)]
                waits += [floor.local.wants[t] for t in floor.at[machine] if t in floor.local.wants]
                if waits:
                    stuck[machine] = tuple(sorted({place for places in waits for place in places}))
        return stuck

    def _divert(self, peers: Mapping[str, Notice]) -> None:
        """Send to the warehouse a part that deadlocks buffers, or that would tie up its own vehicle."""
        floor, rooms = self._floor, [self.room, *(peer.room for peer in peers.values())]
        laden = {source for vehicle, source, _ in floor.offers if source == vehicle}
        laden.update(move.source for move in floor.local.moves.values() if move.source == move.vehicle)
        diverted = [
            offer
            for vehicle in laden
            for offer in self._offers_at(vehicle)
            if offer.move.vehicle == vehicle and any(room.get(offer.move.target) == 0 for room in rooms)
        ]
        if self.stuck:
            others = {machine: targets for peer in peers.values() for machine, targets in peer.stuck.items()}
            machine = machine_to_relieve(others | self.stuck)
            if machine and (there := self._offers_at(machine)):
                diverted.append(max(there, key=offer_order))
        for offer in diverted:
            self._diverted[offer.part.ticket] = Offer(offer.part, replace(offer.move, target=WAREHOUSE))

    def next_offers(self) -> tuple[Offer, ...]:
        """One vehicle load for each way to go: the rest could not be asked for yet."""
        floor = self._floor
        tickets = {*self._diverted, *(ticket for ticket, _, _ in floor.local.moves)}
        offers = [
            offer
            for (_, source, _), queue in floor.offers.items()
            if self._is_reached(source)
            for offer in queue[: queue[0].move.capacity + len(tickets)]
            if offer.part.ticket not in tickets
        ]
        if not tickets:
            return tuple(sorted(offers, key=offer_order))
        counts: Counter[Way] = Counter()
        first = []
        for offer in sorted([*offers, *filter(None, map(self._offer, tickets))], key=offer_order):
            counts[way := way_of(offer.move)] += 1
            if counts[way] <= offer.move.capacity:
                first.append(offer)
        return tuple(first)

    def answer(self, owner: str, trip: Trip) -> bool:
        """Answer a trip that is new to us. Say whether there was anything to answer."""
        floor, memory = self._floor, self._floor.memory
        gives = trip.giver == floor.gateway and trip.id not in memory.given
        takes = trip.taker == floor.gateway and trip.id not in memory.taken
        # A trip that is past asking had our yes in an earlier life.
        if gives:
            memory.given[trip.id] = Promise(
                owner, trip, self._give(trip) if trip.phase == "asking" else "yes"
            )
        if takes:
            memory.taken[trip.id] = Promise(
                owner, trip, self._take(trip) if trip.phase == "asking" else "yes"
            )
        return gives or takes

    def _give(self, trip: Trip) -> Answer:
        wanted = (trip.leg.vehicle, trip.leg.target)
        for part in trip.parts:
            offer = self._offer(part.ticket)
            if offer is None or offer.part != part or (offer.move.vehicle, offer.move.target) != wanted:
                return "no"
        for part in trip.parts:
            self._floor.hold(part, CLAIMED, state="claimed", leg=trip.leg)
        return "yes"

    def _take(self, trip: Trip) -> Answer:
        room = self.room.get(trip.leg.target, 0)
        if room is not None:
            if room < len(trip.parts):
                return "no"
            self.room[trip.leg.target] = room - len(trip.parts)
        return "yes"


def expected(floor: Floor) -> list[tuple[int, str]]:
    """The ticket and the place of each slot that is reserved for a trip."""
    return [
        (part.ticket, promise.trip.leg.target)
        for promise in floor.memory.taken.values()
        if promise.answer == "yes"
        for part in promise.trip.parts
        if not floor.share.is_void(part.ticket)
    ]


def count_room(floor: Floor, reserved: Iterable[tuple[int, str]]) -> dict[str, int | None]:
    """Free slots at each place that takes deliveries. None is unlimited."""
    states = floor.states
    room = {
        machine: None if buffer is None else max(0, buffer + 1 - len(floor.at[machine]))
        for machine, buffer in floor.buffers.items()
        if states.get(machine, "failed") != "failed"
    }
    for _, place in reserved:
        if free := room.get(place):
            room[place] = free - 1
    if floor.share.header.warehouse:
        room[WAREHOUSE] = None
    return room


def keep_promises(floor: Floor, owner: str, trips: Mapping[str, Trip]) -> None:
    """Follow the trips of `owner` that we have answered. One that has gone without loading was called off."""
    memory = floor.memory
    for promise in [promise for promise in memory.given.values() if promise.owner == owner]:
        trip = trips.get(promise.trip.id)
        if trip is None:
            del memory.given[promise.trip.id]
            for part in held_at(floor, promise.trip, CLAIMED) if promise.answer == "yes" else ():
                floor.hold(part, state="waiting", leg=None)
        elif promise.answer == "yes" and trip.phase not in ("asking", "fetching"):
            promise.answer = "settled"
            for part in held_at(floor, trip, CLAIMED):
                floor.drop(part.ticket)
    for promise in [promise for promise in memory.taken.values() if promise.owner == owner]:
        trip = trips.get(promise.trip.id)
        if trip is None:
            del memory.taken[promise.trip.id]
        elif promise.answer == "yes" and trip.phase in ("arrived", "stranded"):
            promise.answer = "settled"
            for part in trip.parts if trip.phase == "arrived" else ():
                if part.ticket not in trip.void:
                    floor.hold(part, ARRIVED, place=trip.leg.target)


def held_at(floor: Floor, trip: Trip, stage: int) -> list[Part]:
    """The trip's parts that we hold at that stage of this very trip: one may since have come round again."""
    return [
        held
        for part in trip.parts
        if (held := floor.memory.parts.get(part.ticket)) and held.version == part.version + stage
    ]
