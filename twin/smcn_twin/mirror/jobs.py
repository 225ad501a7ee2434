"""Keeps the planner's arrays in step with the mirror, at the cost of what the events have touched."""

from collections import Counter
from collections.abc import Iterable

from smcn_twin.mirror import decisions
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.briefing import unserved
from smcn_twin.mirror.changes import Changes
from smcn_twin.mirror.state import Mirror
from smcn_twin.planning.builder import Builder, Lot

MAX_UNRELEASED_OPERATIONS = 100_000
"""The parts beyond these, which are the least pressing, are forecast by capacity."""


class Jobs:
    """A job for each part on the floor, and for each that an open order has yet to release."""

    def __init__(self, mirror: Mirror, changes: Changes) -> None:
        self._mirror, self.changes = mirror, changes
        self.builder = Builder(mirror.equipment.plant)
        self.by_ticket: dict[int, int] = {}
        self.obstacles: dict[int, str] = {}
        """By ticket: why nothing can be planned for a part. Empty where the plant always negotiates."""
        self.unsent: set[int] = set()
        """The tickets whose work, or obstacle, the journal does not have as it now is."""
        self.clogged: set[str] = set()
        """The machines that are full of parts that cannot move, and the vehicles with one on board."""
        self.unplanned: list[Lot] = []
        self._wanted: dict[str, Lot] = {}
        self._unreleased: dict[str, list[int]] = {}
        self._owners: dict[str, str | None] = {}

    def update(self, now: float, only_known: bool = False) -> None:
        """With `only_known`, new parts and orders wait for a later call."""
        mirror, builder = self._mirror, self.builder
        tracked, owners, changes = mirror.book.tracked, mirror.equipment.owners, self.changes.take()
        builder.learn(plant := mirror.equipment.plant)
        if changes.everything or plant.negotiation.mode == "always":
            changes.parts |= tracked.keys() | self.by_ticket.keys()
            changes.orders |= mirror.book.open.keys() | self._wanted.keys()
        if changes.everything:
            changes.devices = set(builder.tables.places)
        if moved := [name for name in changes.devices if owners.get(name) != self._owners.get(name)]:
            changes.parts.update(builder.tickets_at(moved))
            self._owners |= {name: owners.get(name) for name in moved}
        new = sorted(ticket for ticket in changes.parts if ticket in tracked and ticket not in self.by_ticket)
        if gone := [ticket for ticket in changes.parts if ticket not in tracked and ticket in self.by_ticket]:
            builder.drop([self.by_ticket.pop(ticket) for ticket in gone])
            for ticket in gone:
                self.obstacles.pop(ticket, None)
                self.unsent.discard(ticket)
        if only_known:
            self.changes.add(Changes(set(new), changes.orders))
        else:
            self._admit(new, now)
            self._plan_orders(changes.orders, now)
            if numbers := builder.compact():
                self.by_ticket = {ticket: numbers[job] for ticket, job in self.by_ticket.items()}
                self._unreleased = {
                    name: [numbers[job] for job in jobs] for name, jobs in self._unreleased.items()
                }
        self._put(changes.parts & self.by_ticket.keys(), now)
        was_clogged, self.clogged = self.clogged, self._find_clogged()
        for name in changes.devices | (was_clogged ^ self.clogged):
            is_online = name in mirror.equipment.online_devices and name not in self.clogged
            builder.set_status(name, is_online, name in mirror.equipment.failed)

    def _find_clogged(self) -> set[str]:
        tracked, vertices = self._mirror.book.tracked, self._mirror.equipment.plant.vertices
        stuck = Counter(
            place for ticket, why in self.obstacles.items() if why for place in tracked[ticket].part.slots
        )
        return {
            name
            for name, taken in stuck.items()
            if (vertex := vertices.get(name))
            and (vertex.kind == "vehicle" or (vertex.buffer is not None and taken > vertex.buffer))
        }

    def _admit(self, tickets: list[int], now: float) -> None:
        """A part that is released takes over the first of its order's jobs, with what was planned for it."""
        mirror, fresh = self._mirror, []
        for ticket in tickets:
            each = mirror.book.tracked[ticket]
            name = each.booking.order.id
            is_planned = self._unreleased.get(name) and self._wanted[name].number == each.booking.sequence
            if is_planned and not each.part.step and ticket not in mirror.routings:
                self.by_ticket[ticket] = self._unreleased[name].pop()
            else:
                fresh.append(ticket)
        lots = [_lot(mirror.book.tracked[ticket].booking, 1) for ticket in fresh]
        for job, ticket in enumerate(fresh, self.builder.add(lots, now)):
            self.by_ticket[ticket] = job
            if routing := mirror.routings.get(ticket):
                self.builder.restore(job, routing)
        self.unsent.update(tickets)

    def _plan_orders(self, names: set[str], now: float) -> None:
        """Give each order a job for each part that it has yet to release, as far as the limit allows."""
        mirror, builder, wanted = self._mirror, self.builder, self._wanted
        for name in names:
            booking, before = mirror.book.open.get(name), wanted.pop(name, None)
            if booking and mirror.equipment.plant.negotiation.mode != "always" and booking.wanted > 0:
                wanted[name] = _lot(booking, booking.wanted)
            if before and (name not in wanted or before.terms != wanted[name].terms):
                builder.drop(self._unreleased.pop(name, []))
        if not names:
            return
        room, lots = MAX_UNRELEASED_OPERATIONS, [wanted[name] for name in names if name in wanted]
        if self.unplanned or sum(lot.parts * len(lot.product.route) for lot in wanted.values()) > room:
            lots = list(wanted.values())
        self.unplanned, new = [], []
        for lot in sorted(lots, key=lambda lot: (lot.order.precedence, lot.number)):
            jobs = self._unreleased.setdefault(lot.order.id, [])
            parts = 0 if self.unplanned else min(lot.parts, room // len(lot.product.route))
            room -= parts * len(lot.product.route)
            if parts < lot.parts:
                self.unplanned.append(lot._replace(parts=lot.parts - parts))
            if parts > len(jobs):
                new.append(lot._replace(parts=parts - len(jobs)))
            elif parts < len(jobs):
                builder.drop(jobs[: len(jobs) - parts])
                del jobs[: len(jobs) - parts]
        first = builder.add(new, now)
        for lot in new:
            # The next to be released is the last of the list.
            self._unreleased[lot.order.id][:0] = reversed(range(first, first := first + lot.parts))

    def _put(self, tickets: Iterable[int], now: float) -> None:
        mirror, book = self._mirror, self._mirror.book
        reasons = unserved(mirror) if mirror.equipment.plant.negotiation.mode == "always" else None
        for ticket in tickets:
            each, obstacle = book.tracked[ticket], decisions.obstacle(mirror, book.tracked[ticket], reasons)
            if obstacle != self.obstacles.pop(ticket, None):
                self.unsent.add(ticket)
            if obstacle is not None:
                self.obstacles[ticket] = obstacle
            self.builder.put(
                self.by_ticket[ticket],
                each.part,
                each.booking.order,
                each.booking.product,
                since=min(each.since, now),
                entered=each.entered,
                cancelled=each.cancelled,
                is_stuck=obstacle is not None,
                spent=each.spent,
                rode=each.rode,
                parked=book.parked.get(each.part.worker),
            )


def _lot(booking: Booking, parts: int) -> Lot:
    return Lot(booking.order, booking.sequence, booking.product, parts)
