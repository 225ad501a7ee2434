"""The order book: orders, their parts, and every attempt at a step."""

from collections.abc import Iterable, Iterator
from typing import Literal

from msgspec import Struct, field

from smcn_twin.mirror.lots import Lot, LotState, Piece
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.part import Leg, Part, order_in
from smcn_twin.model.plant import NOTHING, Kpis, Plant, Product
from smcn_twin.model.ranges import Ranges
from smcn_twin.model.report import TagReport


class Attempt(Struct):
    part: Part
    """As it was while it ran."""
    start: float
    end: float | None = None
    state: Literal["running", "done", "aborted"] = "running"


class Trace(Struct, frozen=True):
    """A reader has seen a part come or go."""

    part: str
    report: TagReport
    at: float


class Booking(Struct):
    """An order, and how far it has come."""

    order: Order
    as_placed: Order
    product: Product
    sequence: int
    cancelled: bool = False
    started: bool = False
    issued: int = 0
    done: int = 0
    parts: dict[str, "Tracked"] = field(default_factory=dict)
    """Those in the shop."""
    attempts: list[Attempt] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    surplus: int = 0
    """Parts that were finished although they had been cancelled."""
    lots: list[Lot] = field(default_factory=list)
    market: str | None = None

    @property
    def precedence(self) -> tuple[bool, float, int]:
        return *self.order.precedence, self.sequence

    @property
    def wanted(self) -> int:
        """How many more parts must be issued. Below zero, too many are in the shop."""
        under_way = sum(tracked.is_wanted for tracked in self.parts.values())
        under_way += sum(len(lot.away) for lot in self.lots)
        return (self.done if self.cancelled else self.order.quantity) - self.done - under_way

    @property
    def is_open(self) -> bool:
        return not self.cancelled and self.done < self.order.quantity

    def lot(self, name: str) -> Lot:
        return next(lot for lot in reversed(self.lots) if lot.id == name)

    def waiting_for(self, lot: Lot) -> list["Tracked"]:
        """Those of its parts that are still in the shop, and still need its first step."""
        parts = (each for name in lot.parts if (each := self.parts.get(name)) and not each.cancelled)
        return [each for each in parts if each.part.step == lot.first and each.part.state != "running"]


class Tracked(Struct):
    """A part in the shop."""

    booking: Booking
    part: Part
    since: float
    entered: float
    holder: tuple[str, str] | None = None
    """The gateway and its life. None until the warehouse has admitted the part."""
    cancelled: bool = False
    cleared: int = 0
    spent: Kpis = NOTHING
    rode: dict[str, Kpis] = field(default_factory=dict)
    brought_by: str | None = None
    tag: str | None = None
    seen: Trace | None = None
    is_missing: bool = False
    """Its holder has said that it does not have it, and nobody has reported it since."""
    made: tuple[int, str, float] | None = None
    """The latest step that has made data, its machine, and when it ended."""
    lot: str | None = None
    """The lot that it is called out for. Until it has left, the shop treats it as cancelled."""

    @property
    def is_wanted(self) -> bool:
        return not self.cancelled or self.lot is not None


class Book(Struct):
    bookings: dict[str, Booking] = {}
    """All that are open, and the latest that are not."""
    open: dict[str, Booking] = {}
    tracked: dict[int, Tracked] = {}
    parked: dict[str, str] = {}
    last_ticket: int = 0
    placed: int = 0
    issued: dict[int, tuple[str, str]] = {}
    """By ticket, the ids of the order and the part. A ticket moves to the end as it leaves the shop."""
    under_way: dict[tuple[int, int], Attempt] = {}
    """By ticket and version."""
    local_tickets: Ranges = field(default_factory=Ranges)
    """Those that a warehouse has issued by itself."""
    routes: dict[str, Product] = {}
    """Every route that the plant has had, by its key. A gateway may take an order for an old one."""
    heard: dict[int, Ranges] = {}
    """By ticket, the versions that have been reported. Several gateways report them, so in any order."""
    reserved: dict[str, str] = {}
    """By machine, the order that it is kept for. Snapshots share it, so it is replaced and never changed."""

    def place(self, order: Order, product: Product, market: str | None = None) -> None:
        self.bookings[order.id] = self.open[order.id] = Booking(
            order, order, product, self.placed, market=market
        )
        self.placed += 1

    def change(self, order: Order, cancelled: bool = False) -> None:
        """Parts that are no longer wanted are cancelled, the least advanced first."""
        booking = self.bookings[order.id]
        booking.order, booking.cancelled = order, cancelled
        under_way = [tracked for tracked in reversed(booking.parts.values()) if not tracked.cancelled]
        under_way.sort(key=lambda tracked: (tracked.part.step, tracked.part.place != WAREHOUSE))
        for tracked in under_way[: max(0, -booking.wanted)]:
            tracked.cancelled = True
        self._file(booking)

    def reserve(self, order: str, machines: Iterable[str]) -> bool:
        """In place of those that the order has. Say whether that is a change."""
        others = {machine: name for machine, name in self.reserved.items() if name != order}
        reserved = others | dict.fromkeys(machines, order)
        if is_change := reserved != self.reserved:
            self.reserved = reserved
        return is_change

    def move_lot(self, order: str, name: str, state: LotState) -> None:
        booking = self.bookings[order]
        lot = booking.lot(name)
        lot.state = state
        for tracked in booking.waiting_for(lot) if state == "leaving" else ():
            tracked.cancelled, tracked.lot, booking.started = True, name, True

    def kind_of(self, booking: Booking) -> tuple[Product, str | None]:
        """Orders of one kind can use the same services."""
        return booking.product, booking.order.claim(self.reserved)

    def issue(self, order: str, part: Part, at: float, is_same_piece: bool) -> None:
        booking = self.bookings[order]
        tracked = Tracked(booking, part, at, at)
        if old := booking.parts.get(part.id):
            self._depart(old.part.ticket)
            tracked.cancelled, tracked.entered = old.cancelled, old.entered
            tracked.lot = old.lot
            if is_same_piece:
                tracked.spent, tracked.rode, tracked.tag = old.spent, old.rode, old.tag
                # An operator may have said that the silent machine did finish its step.
                is_done = old.part.state == "running" and part.step == old.part.step + 1
                tracked.made = (old.part.step, old.part.place, at) if is_done else old.made
            if attempt := self.under_way.pop((old.part.ticket, old.part.version), None):
                attempt.state, attempt.end = "aborted", at
        elif piece := next((lot.away.pop(part.id) for lot in booking.lots if part.id in lot.away), None):
            tracked.entered, tracked.spent, tracked.rode = piece.entered, piece.spent, piece.rode
            tracked.tag, tracked.cancelled = piece.tag, booking.wanted <= 0
        else:
            booking.issued += 1
        booking.parts[part.id] = self.tracked[part.ticket] = tracked
        self.issued[part.ticket] = order, part.id
        self.last_ticket = max(self.last_ticket, part.ticket)

    def find(self, part_id: str) -> Tracked | None:
        booking = self.bookings.get(order_in(part_id))
        return booking.parts.get(part_id) if booking else None

    def running(self, part: Part) -> Attempt | None:
        return self.under_way.get((part.ticket, part.version))

    def in_order(self) -> Iterator[Tracked]:
        """The most pressing first."""
        bookings = {tracked.booking.sequence: tracked.booking for tracked in self.tracked.values()}
        for booking in sorted(bookings.values(), key=lambda booking: booking.precedence):
            yield from booking.parts.values()

    def report(self, part: Part, holder: tuple[str, str], at: float, plant: Plant) -> bool:
        """Say whether it was news. A report that a later one has overtaken still says what was done."""
        (order, name), tracked = self.issued[part.ticket], self.tracked.get(part.ticket)
        booking = self.bookings[order]
        if name != part.id or not _is_possible(part, booking.product):
            return False
        heard = self.heard.setdefault(part.ticket, Ranges())
        is_unheard = part.version not in heard and not (tracked and tracked.part == part)
        heard.add(part.version, part.version)
        is_history = self._book_attempt(booking, tracked, part, at, plant) or is_unheard
        if tracked and part.leg and part.state == "carried" and is_unheard:
            self._book_ride(tracked, part.leg, plant)
        if tracked is None or part.version <= tracked.part.version:
            return is_history
        tracked.part, tracked.since, tracked.holder = part, at, holder
        booking.started |= part.place != WAREHOUSE
        if part.leg and part.state == "carried":
            self.parked[part.leg.vehicle], tracked.brought_by = part.leg.target, part.leg.vehicle
        is_finished = part.place == WAREHOUSE and part.step == len(booking.product.route)
        if is_finished or part.state == "retired":
            self._depart(part.ticket)
            del booking.parts[part.id]
            booking.done += is_finished and tracked.is_wanted
            booking.surplus += is_finished and not tracked.is_wanted
            if tracked.lot:
                _load(booking, booking.lot(tracked.lot), None if is_finished else tracked)
            self._file(booking)
        return True

    def _book_ride(self, tracked: Tracked, leg: Leg, plant: Plant) -> None:
        if service := plant.service(leg.vehicle, leg.service):
            tracked.rode = tracked.rode | {plant.carrier_of(leg.source, leg.target): service.kpis}

    def _book_attempt(
        self, booking: Booking, tracked: Tracked | None, part: Part, at: float, plant: Plant
    ) -> bool:
        if part.state == "running":
            is_new = (tracked is not None and part.version > tracked.part.version) or not any(
                attempt.part == part for attempt in reversed(booking.attempts)
            )
            if is_new:
                booking.attempts.append(Attempt(part, at))
                self.under_way[part.ticket, part.version] = booking.attempts[-1]
            return is_new
        attempt = self.under_way.pop((part.ticket, part.version - 1), None)
        if attempt is None:
            return False
        attempt.end = at
        if part.step > attempt.part.step:
            attempt.state = "done"
            if tracked:
                tracked.spent = tracked.spent.plus(plant.kpis_of(booking.product, attempt.part))
                step = attempt.part.step
                if booking.product.route[step].data_mb and (tracked.made is None or tracked.made[0] <= step):
                    tracked.made = step, attempt.part.place, at
        elif part.aborts > attempt.part.aborts:
            attempt.state = "aborted"
        else:
            # The controller refused the command, or never got it.
            booking.attempts.remove(attempt)
        return True

    def _depart(self, ticket: int) -> None:
        del self.tracked[ticket]
        self.issued[ticket] = self.issued.pop(ticket)

    def _file(self, booking: Booking) -> None:
        if booking.is_open:
            self.open[booking.order.id] = booking
        else:
            self.open.pop(booking.order.id, None)
            self.reserve(booking.order.id, ())
            for lot in booking.lots:
                lot.state, lot.away = "withdrawn" if lot.is_open else lot.state, {}
            for tracked in booking.parts.values():
                tracked.lot = None


def _load(booking: Booking, lot: Lot, tracked: Tracked | None) -> None:
    """One of its parts has left the shop. With the last, the lot is ready to travel."""
    if tracked:
        piece = Piece(tracked.part.step, tracked.entered, tracked.spent, tracked.rode, tracked.tag)
        lot.away[tracked.part.id] = piece
    if all(each.lot != lot.id for each in booking.parts.values()):
        lot.state = "away" if any(piece.step == lot.first for piece in lot.away.values()) else "withdrawn"


def _is_possible(part: Part, product: Product) -> bool:
    is_running = part.state == "running"
    return (
        0 <= part.step <= len(product.route) - is_running
        and part.version < 2**62
        and is_running == (part.service is not None)
        and (part.state in ("claimed", "carried")) == (part.leg is not None)
    )
