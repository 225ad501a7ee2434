"""What follows from the twin's state: parts to issue, and the planner's snapshot."""

from collections import Counter
from itertools import count
from typing import Literal

from msgspec.structs import replace

from smcn_twin.mirror.book import Booking, Tracked
from smcn_twin.mirror.briefing import unserved
from smcn_twin.mirror.data import with_network
from smcn_twin.mirror.events import PartCleared, PartsIssued
from smcn_twin.mirror.overruns import overrun_s
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import OVERBOOKING
from smcn_twin.model.part import Part, part_id
from smcn_twin.model.plan import BEYOND_CAPS, OWN_WAY, Cause
from smcn_twin.model.shop import Demand, Outage, Shop

OrderState = Literal["queued", "running", "blocked", "done", "cancelled"]

HELD = "is held for an operator after a failure"
NEGOTIATED = "is left to its gateway, until that hands it back"
REFILL_SHARE = 0.1
"""A long order sends more parts once this share of the plan is free, since each batch costs a plan."""
RECONSIDER_SHARE = 0.05
"""Until a repair is this far along, its crew can still be sent to another machine first."""


def issues(mirror: Mirror) -> list[PartsIssued]:
    """Replacements for scrapped parts, those back from a market, and as many new ones as have room."""
    book, plant = mirror.book, mirror.equipment.plant
    tickets = count(book.last_ticket + 1)
    scrapped = [
        (tracked.booking.order.id, Part(tracked.part.id, next(tickets)))
        for tracked in (book.tracked.values() if plant.on_failure == "scrap" else ())
        if mirror.is_held(tracked)
    ]
    stalled = _stalled(mirror)
    kinds = {book.kind_of(tracked.booking) for tracked in stalled}
    usual = plant.parts_in_plan - len(book.tracked) + len(stalled)
    returned: list[tuple[str, Part]] = []
    for name, booking in book.open.items():
        for lot in booking.lots:
            if lot.state != "returned" or usual > len(returned) or booking.order.urgent:
                returned += ((name, Part(part, next(tickets), step=step)) for part, step in lot.coming_back())
    new: list[tuple[str, Part]] = []
    usual -= len(returned)
    most = usual + (OVERBOOKING - 1) * plant.parts_in_plan
    waiting = [booking for booking in book.open.values() if usual > 0 or booking.order.urgent]
    for booking in sorted(waiting, key=lambda booking: booking.precedence):
        room = (most if booking.order.urgent else usual) - len(new)
        if room > 0 and not (kinds and book.kind_of(booking) in kinds):
            if booking.issued and room < min(booking.wanted, REFILL_SHARE * plant.parts_in_plan):
                break
            name, first = booking.order.id, booking.issued + 1
            numbers = range(first, first + min(room, booking.wanted))
            new += ((name, Part(part_id(name, number), next(tickets))) for number in numbers)
    events = [
        PartsIssued(tuple(scrapped), "scrapped"),
        PartsIssued(tuple(returned), "returned"),
        PartsIssued(tuple(new)),
    ]
    return [event for event in events if event.parts]


def release(
    mirror: Mirror, tracked: Tracked, step_done: bool, steps_done: int | None = None
) -> PartCleared | PartsIssued | None:
    """A held part goes on from where it is; one that cannot be reached, from the warehouse. Else None."""
    part = tracked.part
    if (tracked.holder or tracked.is_missing) and mirror.silence(tracked):
        step = part.step + (step_done and part.state == "running") if steps_done is None else steps_done
        fresh = Part(part.id, mirror.book.last_ticket + 1, step=step)
        return PartsIssued(((tracked.booking.order.id, fresh),), "released")
    return PartCleared(part.id) if mirror.is_held(tracked) else None


def why_not_retire(mirror: Mirror, gateway: str, is_connected: bool = False) -> str | None:
    if is_connected or mirror.equipment.gateways[gateway].online:
        return "is still connected; stop it first"
    held = [
        each.part.id for each in mirror.book.tracked.values() if each.holder and each.holder[0] == gateway
    ]
    if held:
        return f"has {len(held)} of the parts, such as {held[0]}; release them first"
    network = mirror.equipment.plant.network
    if network and (node := network.node.get(gateway)) and node.kind == "gateway":
        # One that the twin has never seen counts as forwarding.
        return "is in the plant file's network; take it out and reload the twin first"
    return None


def snapshot(mirror: Mirror, now: float) -> Shop:
    plant = mirror.equipment.plant
    only_mirrors = plant.negotiation.mode == "always"
    negotiated = unserved(mirror) if only_mirrors else _negotiated(mirror)
    demands = tuple(
        Demand(
            tracked.part,
            tracked.booking.product,
            min(tracked.since, now),
            tracked.cancelled,
            mirror.silence(tracked)
            or (HELD if mirror.is_held(tracked) else negotiated.get(tracked.part.ticket)),
            tracked.spent,
            tracked.rode,
            tracked.entered,
            tracked.booking.order.due,
            tracked.booking.order.urgent,
            overrun_s(mirror, tracked, now),
        )
        for tracked in mirror.book.in_order()
    )
    if reserved := mirror.book.reserved:
        orders = (each.booking.order for each in mirror.book.in_order())
        demands = tuple(replace(d, claim=o.claim(reserved)) for d, o in zip(demands, orders, strict=True))
    if only_mirrors:
        demands = tuple(demand for demand in demands if demand.obstacle)
    stuck = Counter(place for demand in demands if demand.obstacle for place in demand.part.slots)
    # A machine whose every slot is taken by parts that cannot move, or a vehicle with one on board.
    clogged = {
        name
        for name, taken in stuck.items()
        if (vertex := plant.vertices.get(name))
        and (vertex.kind == "vehicle" or (vertex.buffer is not None and taken > vertex.buffer))
    }
    online = frozenset(mirror.equipment.online_devices - clogged)
    outages = {
        name: Outage() if name in clogged else _outage(mirror, name, now)
        for name in sorted(mirror.equipment.failed)
    }
    shop = Shop(plant, online, now, demands, dict(mirror.book.parked), outages, reserved=reserved)
    return with_network(mirror, shop, plant.network) if plant.network else shop


def overtaken(mirror: Mirror, shop: Shop) -> list[Cause]:
    """Where the parts have moved on since the snapshot, and the plan made from it does not follow them."""
    pairs = ((demand.part, mirror.book.tracked.get(demand.part.ticket)) for demand in shop.demands)
    return [
        cause for then, now in pairs if now and now.part is not then for cause in mirror.deviation(now.part)
    ]


def order_state(mirror: Mirror, booking: Booking) -> tuple[OrderState, str | None]:
    """With the reason, if it is blocked."""
    if not booking.is_open:
        return "cancelled" if booking.cancelled else "done", None
    blocked = mirror.plan.blocked
    for lot in booking.lots:
        if lot.obstacle:
            return "blocked", lot.obstacle
    for tracked in booking.parts.values():
        if tracked.is_wanted and (reason := blocked.get(tracked.part.ticket, NEGOTIATED)) != NEGOTIATED:
            return "blocked", f"{tracked.part.id}: {reason}"
    for tracked in () if booking.parts or any(lot.away for lot in booking.lots) else _stalled(mirror):
        if mirror.book.kind_of(tracked.booking) == mirror.book.kind_of(booking):
            return "blocked", blocked[tracked.part.ticket]
    return "running" if booking.started else "queued", None


def _negotiated(mirror: Mirror) -> dict[int, str]:
    if not any(gateway.is_negotiating for gateway in mirror.equipment.gateways.values()):
        return {}
    return {ticket: NEGOTIATED for ticket, each in mirror.book.tracked.items() if mirror.is_negotiated(each)}


def _stalled(mirror: Mirror) -> list[Tracked]:
    """Parts that are blocked for want of a service, as any other of their product would be."""
    return [
        each
        for ticket, reason in mirror.plan.blocked.items()
        if reason != NEGOTIATED
        and not reason.endswith(OWN_WAY)
        and (each := mirror.book.tracked.get(ticket))
        and not (mirror.is_held(each) or mirror.silence(each) or (reason == BEYOND_CAPS and each.part.step))
    ]


def _outage(mirror: Mirror, name: str, now: float) -> Outage:
    """With a crew for each machine, a repair begins with the fault. Otherwise it begins as was advised."""
    plant, fault = mirror.equipment.plant, mirror.equipment.fault_of(name)
    if not fault or not fault.report.repair_s or fault.is_overdue or plant.vertices[name].kind != "machine":
        return Outage()
    advised = (repair.start for repair in mirror.plan.repairs if repair.machine == name)
    begun = (
        fault.since if plant.crews is None else next((t for t in advised if fault.since <= t <= now), None)
    )
    if begun is None:
        return Outage(max(0.0, fault.report.repair_s))
    # The controller gives the time that is left, and may have done so again since the repair began.
    repair_s = max(0.0, fault.report.repair_s) + max(0.0, fault.at - begun)
    return Outage(repair_s, begun, plant.crews is not None and now - begun <= RECONSIDER_SHARE * repair_s)
