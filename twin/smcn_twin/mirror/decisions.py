"""What follows from the twin's state: what holds a part up, and how each order stands."""

from collections.abc import Mapping
from typing import Literal

from msgspec.structs import replace

from smcn_twin.mirror.book import Booking, Tracked
from smcn_twin.mirror.events import PartCleared, PartsIssued
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import Part
from smcn_twin.model.plan import BEYOND_CAPS, OWN_WAY
from smcn_twin.planning.forecast import NO_ROOM, OrderForecast
from smcn_twin.planning.recover.repairs import Outage

OrderState = Literal["queued", "running", "blocked", "done", "cancelled"]

HELD = "is held for an operator after a failure"
NEGOTIATED = "is left to its gateway, until that hands it back"
RECONSIDER_SHARE = 0.05
"""Until a repair is this far along, its crew can still be sent to another machine first."""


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


def obstacle(mirror: Mirror, tracked: Tracked, unserved: Mapping[int, str] | None) -> str | None:
    """Why nothing can be planned for a part. `unserved` is given where the plant always negotiates."""
    if reason := mirror.silence(tracked) or (HELD if mirror.is_held(tracked) else None):
        return reason
    if unserved is not None:
        return unserved.get(tracked.part.ticket, "")
    return NEGOTIATED if mirror.is_negotiated(tracked) else None


def order_forecast(mirror: Mirror, booking: Booking, now: float) -> OrderForecast:
    """Of an open order. An end that the plan has not caught up with is no earlier than now."""
    if any(lot.is_open and lot.state != "tendered" for lot in booking.lots):
        return OrderForecast(None, reason="some of its parts are made at another plant")
    found = mirror.forecast.orders.get(booking.sequence) if mirror.forecast else None
    if mirror.equipment.plant.negotiation.mode == "always":
        return OrderForecast(
            None, reason="the plant leaves every decision to its gateways, so there is no plan"
        )
    if found is None:
        return OrderForecast(None, reason="it is about to be planned")
    if found.end is None:
        reasons = (mirror.plan.blocked.get(each.part.ticket) for each in booking.parts.values())
        return replace(found, reason=found.reason or next(filter(None, reasons), "it is about to be planned"))
    return found if found.end >= now else replace(found, end=now)


def is_late(mirror: Mirror, booking: Booking, now: float) -> bool | None:
    """Whether an open order will end after its due date. None if nobody can tell yet."""
    due = booking.order.due
    if due is None or due < now:
        return due is not None
    end = order_forecast(mirror, booking, now).end
    return None if end is None else end > due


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
    for tracked in () if booking.parts or any(lot.away for lot in booking.lots) else stalled_parts(mirror):
        if mirror.book.kind_of(tracked.booking) == mirror.book.kind_of(booking):
            return "blocked", blocked[tracked.part.ticket]
    found = mirror.forecast.orders.get(booking.sequence) if mirror.forecast and not booking.parts else None
    if found and found.reason not in (None, NO_ROOM):
        return "blocked", found.reason
    return "running" if booking.started else "queued", None


def stalled_parts(mirror: Mirror) -> list[Tracked]:
    """Parts that are blocked for want of a service, as any other of their product would be."""
    return [
        each
        for ticket, reason in mirror.plan.blocked.items()
        if reason != NEGOTIATED
        and not reason.endswith(OWN_WAY)
        and (each := mirror.book.tracked.get(ticket))
        and not (
            mirror.is_held(each)
            or mirror.silence(each)
            or (reason.startswith(BEYOND_CAPS) and each.part.step)
        )
    ]


def outage(mirror: Mirror, name: str, now: float) -> Outage | None:
    """None if nobody knows when the device returns.

    With a crew for each machine, a repair begins with the fault. Otherwise it begins as was advised.
    """
    plant, fault = mirror.equipment.plant, mirror.equipment.fault_of(name)
    if not fault or not fault.report.repair_s or fault.is_overdue or plant.vertices[name].kind != "machine":
        return None
    advised = (repair.start for repair in mirror.plan.repairs if repair.machine == name)
    begun = (
        fault.since if plant.crews is None else next((t for t in advised if fault.since <= t <= now), None)
    )
    if begun is None:
        return Outage(max(0.0, fault.report.repair_s))
    # The controller gives the time that is left, and may have done so again since the repair began.
    repair_s = max(0.0, fault.report.repair_s) + max(0.0, fault.at - begun)
    return Outage(repair_s, begun, plant.crews is not None and now - begun <= RECONSIDER_SHARE * repair_s)
