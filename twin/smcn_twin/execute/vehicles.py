"""The side of a hand-over that moves.

    asking ──yes, yes──▶ fetching ──loaded──▶ carrying ──done──▶ arrived
       │ no, or silence     │ aborted            └────aborted──▶ stranded
       └────────────────────┴──▶ called off

A trip that has loaded stays in the notice until both ends have settled it. So one that is gone from the
notice while an end still says yes was called off, and its parts never left.
"""

from collections import Counter
from collections.abc import Callable, Mapping

from msgspec.structs import replace

from smcn_twin.execute.floor import Floor, offer_order
from smcn_twin.execute.messages import Haul, Notice, Offer, Progress, Trip
from smcn_twin.execute.places import LOADED, held_at
from smcn_twin.model.part import Leg
from smcn_twin.model.plan import Move


def advance_trips(floor: Floor, notices: Mapping[str, Notice]) -> None:
    """Act on the answers to our trips."""
    for trip in list(floor.memory.trips.values()):
        giver, taker = notices.get(trip.giver), notices.get(trip.taker)
        answers = {giver.given.get(trip.id) if giver else "no", taker.taken.get(trip.id) if taker else "no"}
        vehicle = trip.leg.vehicle
        if answers == {"settled"}:
            del floor.memory.trips[trip.id]
        elif trip.phase != "asking":
            continue
        elif "no" in answers or trip.void or floor.states.get(vehicle) != "idle":
            _call_off(floor, trip)
        elif answers == {"yes"}:
            floor.memory.trips[trip.id] = replace(trip, phase="fetching")
            job = floor.next_job(vehicle)
            floor.commands.append(Haul(vehicle, job, trip.leg, trip.fetch_s, trip.carry_s, trip.parts))


def begin_trips(floor: Floor, notices: Mapping[str, Notice], is_room_awaited: Callable[[str], bool]) -> None:
    """Each free vehicle asks for the earliest of its moves whose part is ready and whose target has room."""
    memory = floor.memory
    asked = {(part.ticket, part.version) for trip in memory.trips.values() for part in trip.parts}
    free = {name for name in floor.states if floor.is_free(name)}
    offers = [
        (giver, offer)
        for giver, notice in notices.items()
        for offer in notice.offers
        if offer.move.vehicle in free
        and (offer.part.ticket, offer.part.version) not in asked
        and not floor.share.is_void(offer.part.ticket)
    ]
    if not offers:
        return
    offers.sort(key=lambda pair: offer_order(pair[1]))
    unanswered: Counter[str] = Counter()
    for trip in memory.trips.values():
        if trip.phase == "asking" and trip.id not in notices[trip.taker].taken:
            unanswered[trip.leg.target] += len(trip.parts)
    waiting = set()
    for giver, offer in offers:
        move = offer.move
        if not floor.is_free(move.vehicle) or (floor.at[move.vehicle] and move.source != move.vehicle):
            continue
        taker = next((name for name, notice in notices.items() if move.target in notice.room), None)
        if taker is None and is_room_awaited(move.target):
            # Or a later move would overtake this one, only because its target's room is known sooner.
            waiting.add(move.vehicle)
        if taker is None or move.vehicle in waiting:
            continue
        room = notices[taker].room[move.target]
        count = move.capacity if room is None else min(move.capacity, room - unanswered[move.target])
        if count > 0:
            leg = _leg(offer)
            parts = tuple(other.part for at, other in offers if at == giver and _leg(other) == leg)[:count]
            unanswered[move.target] += len(parts)
            memory.trips_begun += 1
            name = memory.devices[move.vehicle].trip = f"{memory.life}.{memory.trips_begun}"
            times_s = _fetch_s(floor, move), move.end - move.loaded
            memory.trips[name] = Trip(name, leg, giver, taker, parts, *times_s)


def book_trip(floor: Floor, vehicle: str, progress: Progress) -> None:
    device = floor.memory.devices[vehicle]
    trip = floor.memory.trips.get(device.trip or "")
    if trip is None or trip.phase == "asking":
        return
    if trip.phase == "fetching" and progress in ("loaded", "done", "aborted_loaded"):
        trip = floor.memory.trips[trip.id] = replace(trip, phase="carrying")
        device.parked = trip.leg.target
        for part in trip.parts:
            floor.hold(part, LOADED, place=vehicle, state="carried", leg=trip.leg)
    if progress not in ("done", "aborted", "aborted_loaded", "refused"):
        return
    if trip.phase == "fetching":
        _call_off(floor, trip)
        return
    device.trip = None
    floor.memory.trips[trip.id] = replace(trip, phase="arrived" if progress == "done" else "stranded")
    for part in held_at(floor, trip, LOADED):
        if progress == "done":
            floor.drop(part.ticket)
        else:
            floor.hold(part, state="waiting", leg=None)


def _fetch_s(floor: Floor, move: Move) -> float:
    """From where the vehicle really stands, which the plan does not know."""
    plant, parked = floor.plant, floor.memory.devices[move.vehicle].parked or move.vehicle
    service = plant.service(move.vehicle, move.service) if plant else None
    if plant is None or service is None or move.source == move.vehicle:
        return move.loaded - move.start
    return service.setup_s + plant.travel_s(parked, move.source)


def _call_off(floor: Floor, trip: Trip) -> None:
    del floor.memory.trips[trip.id]
    floor.memory.devices[trip.leg.vehicle].trip = None


def _leg(offer: Offer) -> Leg:
    return Leg(offer.move.vehicle, offer.move.service, offer.move.source, offer.move.target)
