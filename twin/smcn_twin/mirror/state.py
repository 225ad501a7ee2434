"""The twin's state. Only `apply` changes it."""

from typing import assert_never

from msgspec.structs import replace

from smcn_twin.mirror import events, local
from smcn_twin.mirror.alarms import Alarms, Concern
from smcn_twin.mirror.book import Book, Tracked
from smcn_twin.mirror.changes import Changes
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.lots import MARKET_PRODUCT
from smcn_twin.mirror.tags import Tags
from smcn_twin.model.briefing import route_key
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Move, Operation, Plan
from smcn_twin.model.plant import Plant
from smcn_twin.model.report import (
    DeviceReport,
    HoldingReport,
    PartReport,
    TagReport,
    TermReport,
    TroubleReport,
)


class Mirror:
    def __init__(
        self, equipment: Equipment | None = None, book: Book | None = None, alarms: Alarms | None = None
    ) -> None:
        self.equipment = equipment or Equipment()
        self.book = book or Book()
        self.alarms = alarms or Alarms()
        self.tags = Tags(self.book, self.alarms)
        self.epoch = 0
        self.plan = Plan()
        self.solve_ms = 0.0
        self.appraisal: events.Appraised | None = None
        self._index: tuple[set[tuple[int, int, str]], dict[tuple[int, int, str, str], Move]] | None = None
        self._readers: list[Changes] = []
        self._work: dict[int, tuple[list[Operation], list[Move]]] = {}

    def watch(self) -> Changes:
        """Start collecting what the events touch, for one reader."""
        self._readers.append(Changes())
        return self._readers[-1]

    def work_of(self, ticket: int) -> tuple[list[Operation], list[Move]]:
        """What the gateways have yet to do with a part."""
        return self._work.get(ticket, ([], [])) if ticket in self.book.tracked else ([], [])

    def apply(self, event: events.Event, at: float) -> list[Cause] | None:
        """Return the reasons to plan again, or None if the event changed nothing and need not be kept."""
        if not self._readers:
            return self._apply(event, at)
        parts, orders, everything = self._touched_by(event)
        causes = self._apply(event, at)
        for reader in self._readers if causes is not None else ():
            reader.add(parts, orders, everything)
        return causes

    def _touched_by(self, event: events.Event) -> tuple[list[int], list[str], bool]:
        """The tickets and the orders, and whether it may touch any. Call it before the event is applied."""
        book = self.book

        def tickets(order: str) -> list[int]:
            booking = book.bookings.get(order)
            return [each.part.ticket for each in booking.parts.values()] if booking else []

        match event:
            case events.Reported(report=PartReport(part=part)):
                orders = [part.order] if part.job or part.place == WAREHOUSE else []
                return [part.ticket, *(tickets(part.order) if part.job else ())], orders, False
            case events.OrderPlaced(order=order) | events.OrderChanged(order=order):
                return tickets(order.id), [order.id], False
            case events.OrderCancelled(order=name) | events.LotMoved(order=name):
                return tickets(name), [name], False
            case events.PartsIssued(parts=issued):
                voided = [each.part.ticket for _, part in issued if (each := book.find(part.id))]
                return [*voided, *(part.ticket for _, part in issued)], [name for name, _ in issued], False
            case events.PartCleared(part=name):
                return [each.part.ticket] if (each := book.find(name)) else [], [], False
            case events.Planned():
                return [], [], True
            case events.Reported(report=HoldingReport() | TermReport()):
                return [], [], True
            case events.Started() | events.Reloaded() | events.GatewaySeen() | events.GatewayRetired():
                return [], [], True
        return [], [], False

    def _apply(self, event: events.Event, at: float) -> list[Cause] | None:
        book = self.book
        match event:
            case events.Started():
                self.epoch = event.epoch
                # This voids whatever a gateway still holds from a journal that is gone.
                book.last_ticket = max(book.last_ticket, event.epoch)
                return self._load(event.plant, "the twin has started")
            case events.Reloaded():
                return self._load(event.plant, "the plant file has changed")
            case events.GatewaySeen():
                return self.equipment.see_gateway(event)
            case events.GatewayRetired():
                return self.equipment.retire_gateway(event.gateway)
            case events.Reported():
                return self._report(event, at)
            case events.MaintenanceSet():
                return self.equipment.set_maintenance(event.vertex, event.on)
            case events.LinkSet():
                return self.equipment.set_link(event.link, event.is_up)
            case events.OrderPlaced():
                book.place(event.order, event.product, event.market)
                if event.market:
                    # Each award may bring a route of its own, and every gateway is sent them all.
                    used = {each.product for each in book.bookings.values() if each.is_open or each.parts}
                    book.routes = {
                        key: each
                        for key, each in book.routes.items()
                        if each in used or not key.startswith(MARKET_PRODUCT)
                    }
                if event.order.reservation or event.market:
                    book.routes[route_key(event.product)] = event.product
                return [Cause(f"order {event.order.id} is new")]
            case events.OrderChanged():
                book.change(event.order)
                return [Cause(f"order {event.order.id} has changed")]
            case events.OrderCancelled():
                book.change(book.bookings[event.order].order, cancelled=True)
                return [Cause(f"order {event.order} is cancelled")]
            case events.Reserved():
                if not book.reserve(event.order, event.machines):
                    return None
                change = "begun" if event.machines else "ended"
                return [Cause(f"the reservation for order {event.order} has {change}")]
            case events.PartsIssued():
                for order, part in event.parts:
                    book.issue(order, part, at, is_same_piece=event.reason == "released")
                    if event.reason == "returned" and (tag := book.tracked[part.ticket].tag):
                        self.tags.bind(tag, book.tracked[part.ticket])
                if event.reason == "new":
                    return [Cause("new parts enter the shop")]
                return [Cause(f"{part.id} is {event.reason}") for _, part in event.parts]
            case events.Tendered(lot=lot):
                lots = book.bookings[event.order].lots
                if known := next((each for each in lots if each.id == lot.id), None):
                    known.request = lot.request
                else:
                    lots.append(replace(lot, away={}))
                return []
            case events.TenderSeen():
                book.bookings[event.order].lot(event.lot).tender = event.tender
                return []
            case events.LotMoved():
                book.move_lot(event.order, event.lot, event.state)
                return [Cause(f"parts of order {event.order} are called out")] * (event.state == "leaving")
            case events.PartCleared():
                if tracked := book.find(event.part):
                    tracked.cleared = tracked.part.aborts
                return [Cause(f"{event.part} is released")]
            case events.RepairOverdue():
                if fault := self.equipment.fault_of(event.vertex):
                    fault.is_overdue = True
                return [
                    Cause(f"the repair of {event.vertex} is overdue", "cell", event.vertex, is_failure=True)
                ]
            case events.TagBound():
                if tracked := book.find(event.part):
                    self.tags.bind(event.tag_id, tracked)
                return []
            case events.GoalSet():
                return self.equipment.set_goal(event.goal)
            case events.AlarmRaised():
                self.alarms.begin(event.concern, event.text, at, event.event)
                return []
            case events.AlarmEnded():
                self.alarms.end(event.alarm)
                return []
            case events.AlarmAcknowledged():
                return [] if self.alarms.open.pop(event.alarm, None) else None
            case events.Planned():
                self.plan, self.solve_ms, self._index = event.plan, event.solve_ms, None
                self._work = {}
                for op in event.plan.operations:
                    self._work.setdefault(op.ticket, ([], []))[0].append(op)
                for move in event.plan.moves:
                    if not move.is_under_way:
                        self._work.setdefault(move.ticket, ([], []))[1].append(move)
                return []
            case events.Appraised():
                self.appraisal = event
                return []
            case _:
                assert_never(event)

    def move_of(self, part: Part) -> Move | None:
        """The plan's move for the trip that the part is on."""
        leg = part.leg
        return self._indexed()[1].get((part.ticket, part.step, leg.source, leg.target)) if leg else None

    def deviation(self, part: Part) -> list[Cause]:
        """A reason to plan again if the plan does not say how the part goes on from here."""
        if (tracked := self.book.tracked.get(part.ticket)) and self.is_negotiated(tracked):
            return []
        is_planned = (
            self.move_of(part) if part.leg else (part.ticket, part.step, part.place) in self._indexed()[0]
        )
        place = part.leg.target if part.leg else part.place
        return [] if is_planned else [Cause(f"{part.id} needs a way on from {place}", "cell", place)]

    def is_negotiated(self, tracked: Tracked) -> bool:
        """Whether its holder decides about it, so that the twin must not."""
        equipment = self.equipment
        gateway = equipment.gateways.get(tracked.holder[0] if tracked.holder else equipment.keeper or "")
        return equipment.plant.negotiation.mode == "always" or bool(gateway and gateway.is_negotiating)

    def is_held(self, tracked: Tracked) -> bool:
        return self.equipment.plant.on_failure != "restart" and tracked.part.aborts > tracked.cleared

    def silence(self, tracked: Tracked) -> str | None:
        """Why the part cannot be reached, if it cannot."""
        equipment, part = self.equipment, tracked.part
        if tracked.is_missing:
            return "the gateway that had it no longer does; find the part and release it"
        if tracked.holder is None:
            return None if WAREHOUSE in equipment.owners else "no gateway that holds the warehouse is online"
        name, life = tracked.holder
        gateway = equipment.gateways[name]
        if gateway.life != life:
            return f"gateway {name} has lost its state; find the part and release it"
        if not gateway.online:
            return f"gateway {name} is unreachable"
        if equipment.owners.get(part.place) != name:
            return f"{part.place} is unreachable"
        places = (part.leg.vehicle, part.leg.target) if part.leg else ()
        return next((f"{place} is unreachable" for place in places if place not in equipment.owners), None)

    def _load(self, plant: Plant, cause: str) -> list[Cause]:
        # A new policy does not reach back to failures that the old one has dealt with.
        for each in self.book.tracked.values() if self.equipment.plant.on_failure == "restart" else ():
            each.cleared = each.part.aborts
        self.equipment.load(plant)
        self.book.routes |= {route_key(product): product for product in plant.products.values()}
        return [Cause(cause)]

    def _report(self, event: events.Reported, at: float) -> list[Cause] | None:
        """A record that a later one has overtaken is history. A part's version says that by itself."""
        gateway = self.equipment.gateways[event.gateway]
        is_overtaken = event.number < gateway.received.highest
        gateway.received.add(event.since, event.number)
        match event.report:
            case PartReport(part=part):
                return self._take_part(part, (event.gateway, gateway.life), at)
            case TermReport(term=term):
                return self.equipment.see_term(event.gateway, term)
            case DeviceReport() as report if not is_overtaken:
                return self.equipment.see_device(event.gateway, report, at)
            case HoldingReport() as report:
                return None if is_overtaken else self._take_stock(report, event.gateway) or None
            case TagReport() as report if is_overtaken:
                self.tags.recall(report, at)
            case TagReport() as report:
                self.tags.see(report, at, may_alarm=not event.is_historical)
            case TroubleReport(text=text):
                name = event.gateway
                self.alarms.sound(Concern("outbox", gateway=name), f"gateway {name}: {text[:500]}", at)
            case DeviceReport():
                pass
        return []

    def _take_stock(self, report: HoldingReport, gateway: str) -> list[Cause]:
        """Finds the parts whose later records are lost: to a full outbox, or to a twin's older backup."""
        held, holder, causes = set(report.tickets), (gateway, self.equipment.gateways[gateway].life), []
        for ticket, tracked in self.book.tracked.items():
            is_theirs = tracked.holder == holder if tracked.holder else ticket <= report.last_admitted
            if is_theirs and ticket not in held and not tracked.is_missing:
                tracked.is_missing = True
                causes.append(Cause(f"{tracked.part.id} has left gateway {gateway}"))
        return causes

    def _take_part(self, part: Part, holder: tuple[str, str], at: float) -> list[Cause] | None:
        if part.job is None:
            return self._follow_part(part, holder, at)
        adopted = local.adopt(self.book, part, at)
        causes = self._follow_part(replace(part, job=None), holder, at)
        if adopted and (booking := self.book.bookings.get(part.order)):
            local.trim(self.book, booking)
        return adopted or causes

    def _follow_part(self, part: Part, holder: tuple[str, str], at: float) -> list[Cause] | None:
        if part.ticket not in self.book.issued:
            return []
        tracked = self.book.tracked.get(part.ticket)
        before, reserved = tracked.part if tracked else part, self.book.reserved
        if not self.book.report(part, holder, at, self.equipment.plant):
            return None
        if tracked is None or tracked.part is not part:
            return []
        if reserved is not self.book.reserved:
            return [Cause(f"the reservation for order {part.order} has ended")]
        if part.ticket not in self.book.tracked:
            # Its slot, or its share of a queue, may be what another part was blocked by.
            return [Cause(f"{part.id} has left the shop")] if self.plan.blocked else []
        if tracked.is_missing:
            tracked.is_missing = False
            return [Cause(f"{part.id} is found at {part.place}")]
        if part.aborts > before.aborts:
            return [Cause(f"{part.id} is aborted on {part.place}", "cell", part.place)]
        if before.state != part.state == "waiting" and (before.place, before.step) == (part.place, part.step):
            # The plan may have counted on the work that has come to nothing, on a device that has since gone.
            return [Cause(f"{part.id} is left at {part.place}", "cell", part.place)]
        return self.deviation(part)

    def _indexed(self) -> tuple[set[tuple[int, int, str]], dict[tuple[int, int, str, str], Move]]:
        """The places at which the plan has something for a part at a step, and its moves."""
        if self._index is None:
            stops = {(op.ticket, op.step, op.vertex) for op in self.plan.operations}
            stops |= {
                (move.ticket, move.step, move.source) for move in self.plan.moves if not move.is_under_way
            }
            self._index = stops, {(m.ticket, m.step, m.source, m.target): m for m in self.plan.moves}
        return self._index
