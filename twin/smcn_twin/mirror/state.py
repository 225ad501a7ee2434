"""The twin's state. Only `apply` changes it."""

from typing import assert_never

from smcn_twin.mirror import events
from smcn_twin.mirror.book import Book, Tracked
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Move, Plan
from smcn_twin.model.report import DeviceReport, TagReport


class Mirror:
    def __init__(self) -> None:
        self.equipment = Equipment()
        self.book = Book()
        self.epoch = 0
        self.plan = Plan()
        self.solve_ms = 0.0
        self._index: tuple[set[tuple[int, int, str]], dict[tuple[int, int, str], Move]] | None = None

    def apply(self, event: events.Event, at: float) -> list[Cause] | None:
        """Return the reasons to plan again, or None if the event changed nothing and need not be kept."""
        book = self.book
        match event:
            case events.Started():
                self.epoch = event.epoch
                # This voids whatever a gateway still holds from a journal that is gone.
                book.last_ticket = max(book.last_ticket, event.epoch)
                self.equipment.load(event.plant)
                return [Cause("the twin has started")]
            case events.GatewaySeen():
                return self.equipment.see_gateway(event)
            case events.Reported():
                return self._report(event, at)
            case events.MaintenanceSet():
                return self.equipment.set_maintenance(event.vertex, event.on)
            case events.OrderPlaced():
                book.place(event.order, event.product)
                return [Cause(f"order {event.order.id} is new")]
            case events.OrderChanged():
                book.change(event.order)
                return [Cause(f"order {event.order.id} has changed")]
            case events.OrderCancelled():
                book.change(book.bookings[event.order].order, cancelled=True)
                return [Cause(f"order {event.order} is cancelled")]
            case events.PartsIssued():
                for order, part in event.parts:
                    book.issue(order, part, at)
                if event.reason == "new":
                    return [Cause("new parts enter the shop")]
                return [Cause(f"{part.id} is {event.reason}") for _, part in event.parts]
            case events.PartCleared():
                if tracked := book.find(event.part):
                    tracked.cleared = tracked.part.aborts
                return [Cause(f"{event.part} is released")]
            case events.Planned():
                self.plan, self.solve_ms, self._index = event.plan, event.solve_ms, None
                return []
            case _:
                assert_never(event)

    def deviation(self, part: Part) -> list[Cause]:
        """A reason to plan again if the plan does not say how the part goes on from here."""
        if self._index is None:
            self._index = (
                {(op.ticket, op.step, op.vertex) for op in self.plan.operations},
                {(move.ticket, move.step, move.source): move for move in self.plan.moves},
            )
        operations, moves = self._index
        leg = part.leg
        if leg:
            move = moves.get((part.ticket, part.step, leg.source))
            is_planned = move is not None and move.target == leg.target
        else:
            key = (part.ticket, part.step, part.place)
            is_planned = key in operations or (key in moves and part.state == "waiting")
        place = leg.target if leg else part.place
        return [] if is_planned else [Cause(f"{part.id} needs a way on from {place}", "cell", place)]

    def is_held(self, tracked: Tracked) -> bool:
        return self.equipment.plant.on_failure != "restart" and tracked.part.aborts > tracked.cleared

    def silence(self, tracked: Tracked) -> str | None:
        """Why the part cannot be reached, if it cannot."""
        equipment, part = self.equipment, tracked.part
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

    def _report(self, event: events.Reported, at: float) -> list[Cause] | None:
        gateway, report = self.equipment.gateways[event.gateway], event.report
        gateway.cursor = event.number
        if isinstance(report, DeviceReport):
            return self.equipment.see_device(event.gateway, report, at)
        if isinstance(report, TagReport):
            return []
        part = report.part
        tracked = self.book.tracked.get(part.ticket)
        before = tracked.part if tracked else part
        if before.id != part.id:
            return None
        if not self.book.report(part, (event.gateway, gateway.life), at, self.equipment.plant):
            return None
        if tracked is None or tracked.part is not part:
            return []
        if part.ticket not in self.book.tracked:
            # Its slot, or its share of a queue, may be what another part was blocked by.
            return [Cause(f"{part.id} has left the shop")] if self.plan.blocked else []
        if part.aborts > before.aborts:
            return [Cause(f"{part.id} is aborted on {part.place}", "cell", part.place)]
        if before.state != part.state == "waiting" and (before.place, before.step) == (part.place, part.step):
            # The plan may have counted on the work that has come to nothing, on a device that has since gone.
            return [Cause(f"{part.id} is left at {part.place}", "cell", part.place)]
        return self.deviation(part)
