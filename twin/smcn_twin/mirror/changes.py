"""What the events have touched, so that a reader of the mirror redoes only that."""

from msgspec import Struct, field

from smcn_twin.mirror import events
from smcn_twin.mirror.book import Book
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.report import DeviceReport, HoldingReport, PartReport, TermReport


class Changes(Struct):
    """The mirror adds to it, and its one reader empties it. It may name more than has changed."""

    parts: set[int] = field(default_factory=set)
    """By ticket: the part has entered or left the shop, or its state or its planned work has changed."""
    orders: set[str] = field(default_factory=set)
    """Those whose terms have changed, or the number of their parts that are yet to be released."""
    devices: set[str] = field(default_factory=set)
    """Those whose status, or gateway, may have changed."""
    everything: bool = False

    def add(self, other: "Changes") -> None:
        self.parts |= other.parts
        self.orders |= other.orders
        self.devices |= other.devices
        self.everything |= other.everything

    def take(self) -> "Changes":
        taken = Changes(self.parts, self.orders, self.devices, self.everything)
        self.parts, self.orders, self.devices, self.everything = set(), set(), set(), False
        return taken


def touched_by(event: events.Event, book: Book, equipment: Equipment) -> Changes:
    """Call it before the event is applied."""

    def whole(order: str) -> Changes:
        parts = book.bookings[order].parts.values() if order in book.bookings else ()
        return Changes({each.part.ticket for each in parts}, {order})

    match event:
        case events.Reported(report=PartReport(part=part)):
            touched = (
                whole(part.order)
                if part.job
                else Changes(orders={part.order} if part.place == WAREHOUSE else set())
            )
            touched.parts.add(part.ticket)
            return touched
        case events.Reported(report=DeviceReport(id=name)):
            return Changes(devices={name})
        case events.MaintenanceSet():
            return Changes(devices=set(equipment.statuses))
        case events.OrderPlaced(order=order) | events.OrderChanged(order=order):
            return whole(order.id)
        case events.OrderCancelled(order=name) | events.LotMoved(order=name):
            return whole(name)
        case events.PartsIssued(parts=issued):
            voided = {each.part.ticket for _, part in issued if (each := book.find(part.id))}
            return Changes(voided | {part.ticket for _, part in issued}, {name for name, _ in issued})
        case events.PartCleared(part=name) if each := book.find(name):
            return Changes({each.part.ticket})
        case events.Routed(routings=routings) | events.Revised(work=events.Routed(routings=routings)):
            return Changes(set(routings))
        case events.Reported(report=HoldingReport() | TermReport()):
            return Changes(everything=True)
    return Changes(
        everything=isinstance(
            event, events.Started | events.Reloaded | events.GatewaySeen | events.GatewayRetired
        )
    )
