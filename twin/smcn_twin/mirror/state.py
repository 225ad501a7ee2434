"""The twin's state. Only `apply` changes it."""

import math
from typing import TYPE_CHECKING, assert_never

from msgspec.structs import replace

from smcn_twin.mirror import events, local
from smcn_twin.mirror.alarms import Alarms, Concern
from smcn_twin.mirror.book import Book, Tracked
from smcn_twin.mirror.changes import Changes, touched_by
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.lots import MARKET_PRODUCT
from smcn_twin.mirror.tags import Tags
from smcn_twin.mirror.work import work
from smcn_twin.model.briefing import route_key
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Move, Operation, Plan, Routing
from smcn_twin.model.plant import Plant
from smcn_twin.model.report import (
    DeviceReport,
    HoldingReport,
    PartReport,
    TagReport,
    TermReport,
    TroubleReport,
)

if TYPE_CHECKING:
    from smcn_twin.planning.forecast import Forecast

_MAKE_ROOM = (
    *(events.Started, events.Reloaded, events.Reserved, events.GatewaySeen, events.LotMoved),
    *(events.OrderPlaced, events.OrderChanged, events.OrderCancelled, events.PartCleared),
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
        self.routings: dict[int, Routing] = {}
        """By ticket."""
        self.forecast: Forecast | None = None
        """The plan's times, as the planner last worked them out. They are not stored."""
        self.unfilled = math.inf
        """How many parts have left since release was last considered. Infinite after other changes."""
        self._readers: list[Changes] = []

    def watch(self) -> Changes:
        """Start collecting what the events touch, for one reader."""
        self._readers.append(Changes(everything=True))
        return self._readers[-1]

    def work_of(self, ticket: int) -> tuple[list[Operation], list[Move]]:
        """What the gateways have yet to do with a part. Each `start` is a rank, and not a time."""
        tracked, routing = self.book.tracked.get(ticket), self.routings.get(ticket)
        if tracked is None or routing is None:
            return [], []
        return work(self.equipment.plant, tracked.booking.product, tracked.part, routing)

    def apply(self, event: events.Event, at: float) -> list[Cause] | None:
        """Return the reasons to plan again, or None if the event changed nothing and need not be kept."""
        touched = touched_by(event, self.book, self.equipment) if self._readers else None
        causes = self._apply(event, at)
        if touched and causes is not None:
            for reader in self._readers:
                reader.add(touched)
        if isinstance(event, _MAKE_ROOM):
            self.unfilled = math.inf
        return causes

    def take_release(self) -> bool:
        """Whether to look for parts to release. A full floor is topped up once a fiftieth of it has left."""
        if is_due := self.unfilled > len(self.book.tracked) // 50:
            self.unfilled = 0
        return is_due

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
                return [Cause(f"order {event.order.id} is new", opens=False)]
            case events.OrderChanged():
                book.change(event.order)
                return [Cause(f"order {event.order.id} has changed", opens=False)]
            case events.OrderCancelled():
                book.change(book.bookings[event.order].order, cancelled=True)
                return [Cause(f"order {event.order} is cancelled", opens=False)]
            case events.Reserved():
                if not book.reserve(event.order, event.machines):
                    return None
                change = "begun" if event.machines else "ended"
                return [Cause(f"the reservation for order {event.order} has {change}")]
            case events.PartsIssued():
                for order, part in event.parts:
                    if voided := book.find(part.id):
                        self._forget(voided.part.ticket)
                    book.issue(order, part, at, is_same_piece=event.reason == "released")
                    if event.reason == "returned" and (tag := book.tracked[part.ticket].tag):
                        self.tags.bind(tag, book.tracked[part.ticket])
                if event.reason == "new":
                    return [Cause("new parts enter the shop", opens=False, is_routine=True)]
                return [Cause(f"{part.id} is {event.reason}", opens=False) for _, part in event.parts]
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
                return [Cause(f"parts of order {event.order} are called out", opens=False)] * (
                    event.state == "leaving"
                )
            case events.PartCleared():
                if tracked := book.find(event.part):
                    tracked.cleared = tracked.part.aborts
                return [Cause(f"{event.part} is released", opens=False)]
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
                self.plan, self.solve_ms = (
                    replace(event.plan, blocked=dict(event.plan.blocked)),
                    event.solve_ms,
                )
                return []
            case events.Revised():
                self.plan, self.solve_ms = replace(event.plan, blocked=self.plan.blocked), event.solve_ms
                return self._route(event.work)
            case events.Routed():
                return self._route(event)
            case events.Appraised():
                self.appraisal = event
                if event.recovery:
                    self.plan = replace(self.plan, recovery=event.recovery)
                return []
            case _:
                assert_never(event)

    def deviation(self, part: Part, was: str, routing: Routing | None) -> list[Cause]:
        """A reason to plan again if a part that was at or bound for `was` has gone where no plan sent it."""
        place = part.leg.target if part.leg else part.place
        if routing is None or self.is_negotiated(self.book.tracked[part.ticket]):
            return []
        idle = () if part.state == "running" else (was, WAREHOUSE, routing.machine(part.step - 1))
        if place in (routing.machine(part.step), *idle):
            return []
        return [Cause(f"{part.id} is at {place}, where it was not planned", "cell", place)]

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
        known = self.book.find(part.id)
        adopted = local.adopt(self.book, part, at)
        if adopted:
            self.unfilled = math.inf
        if known and known.part.ticket not in self.book.tracked:
            self._forget(known.part.ticket)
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
        if part.ticket not in self.book.tracked:
            self._forget(part.ticket)
            # A lot that has left for a market may have a part that never travels.
            self.unfilled += math.inf if tracked.booking.lots else 1
        elif part.aborts > before.aborts and self.equipment.plant.on_failure == "scrap":
            self.unfilled = math.inf
        if reserved is not self.book.reserved:
            return [Cause(f"the reservation for order {part.order} has ended")]
        if part.ticket not in self.book.tracked:
            return []
        if tracked.is_missing:
            tracked.is_missing = False
            return [Cause(f"{part.id} is found at {part.place}", opens=False)]
        if part.aborts > before.aborts:
            return [Cause(f"{part.id} is aborted on {part.place}", "cell", part.place)]
        if before.state != part.state == "waiting" and (before.place, before.step) == (part.place, part.step):
            # The plan may have counted on the work that has come to nothing, on a device that has since gone.
            return [Cause(f"{part.id} is left at {part.place}", "cell", part.place)]
        was = before.leg.target if before.leg else before.place
        return self.deviation(part, was, self.routings.get(part.ticket))

    def _route(self, work: events.Routed) -> list[Cause]:
        self.routings |= work.routings
        for ticket, reason in work.blocked.items():
            if reason:
                self.plan.blocked[ticket] = reason
            else:
                self.plan.blocked.pop(ticket, None)
        if work.blocked:
            self.unfilled = math.inf
        return []

    def _forget(self, ticket: int) -> None:
        self.routings.pop(ticket, None)
        self.plan.blocked.pop(ticket, None)
