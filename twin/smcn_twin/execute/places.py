"""The side of a hand-over that stays put: offer parts, let them go, reserve slots and take parts in.

A part offered at version v is v+1 when claimed, v+2 on the vehicle (or waiting again) and v+3 on arrival.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from smcn_twin.execute.floor import Floor, Promise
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
        moves = floor.moves | floor.local.moves if floor.local.moves else floor.moves
        self.offers = {
            part.ticket: Offer(part, move)
            for part in (floor.memory.parts.values() if moves else ())
            if (move := moves.get((part.ticket, part.step, part.place)))
            and floor.is_ready(part)
            and (part.place in floor.states or part.place == WAREHOUSE)
        }
        self.stuck = self._find_stuck()
        self._divert(peers)

    def _find_stuck(self) -> dict[str, tuple[str, ...]]:
        if 0 not in self.room.values():
            return {}
        parts = self._floor.memory.parts
        active = {part.place for part in parts.values() if part.state != "waiting"}
        active.update(place for _, place in self._expected)
        waits: list[tuple[str, tuple[str, ...]]] = [
            (offer.part.place, (offer.move.target,)) for offer in self.offers.values()
        ]
        waits += [(parts[t].place, places) for t, places in self._floor.local.wants.items() if t in parts]
        targets: defaultdict[str, set[str]] = defaultdict(set)
        for place, places in waits:
            if self.room.get(place) == 0 and place not in active:
                targets[place].update(places)
        return {machine: tuple(sorted(places)) for machine, places in targets.items()}

    def _divert(self, peers: Mapping[str, Notice]) -> None:
        """Send to the warehouse a part that deadlocks buffers, or that would tie up its own vehicle."""
        rooms = [self.room, *(peer.room for peer in peers.values())]
        diverted = [
            offer
            for offer in self.offers.values()
            if offer.move.source == offer.move.vehicle
            and any(room.get(offer.move.target) == 0 for room in rooms)
        ]
        if self.stuck:
            others = {machine: targets for peer in peers.values() for machine, targets in peer.stuck.items()}
            machine = machine_to_relieve(others | self.stuck)
            if there := [offer for offer in self.offers.values() if offer.part.place == machine]:
                diverted.append(max(there, key=lambda offer: offer.move.start))
        for offer in diverted:
            self.offers[offer.part.ticket] = Offer(offer.part, replace(offer.move, target=WAREHOUSE))

    def next_offers(self) -> tuple[Offer, ...]:
        """One vehicle load for each way to go: the rest could not be asked for yet."""
        counts: defaultdict[tuple[str, str, str], int] = defaultdict(int)
        first = []
        for offer in sorted(self.offers.values(), key=lambda offer: (offer.move.start, offer.part.ticket)):
            way = (offer.move.vehicle, offer.move.source, offer.move.target)
            counts[way] += 1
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
            offer = self.offers.get(part.ticket)
            if offer is None or offer.part != part or (offer.move.vehicle, offer.move.target) != wanted:
                return "no"
        for part in trip.parts:
            del self.offers[part.ticket]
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
        machine: None if buffer is None else buffer + 1
        for machine, buffer in floor.buffers.items()
        if states.get(machine, "failed") != "failed"
    }
    for place in [part.place for part in floor.memory.parts.values()] + [place for _, place in reserved]:
        if free := room.get(place):
            room[place] = free - 1
    if floor.share.warehouse:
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
                del memory.parts[part.ticket]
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
