"""What the twin tells every gateway, so that they can carry on without it."""

from collections.abc import Mapping

from smcn_twin.dispatch.routes import Routes
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.briefing import Docket, DocketChange, Handbook, Line, handbook_of, route_key
from smcn_twin.model.part import Job, part_id
from smcn_twin.model.plan import NO_MACHINE, NO_VEHICLE, RESERVED

MAX_WAITING_ORDERS = 200
"""How many orders with no part in the shop the docket lists."""


class Briefing:
    """The latest handbook and docket. Each stays the same object for as long as it has not changed."""

    def __init__(self, mirror: Mirror) -> None:
        self.handbook, self.docket = handbook(mirror), Docket()
        self._mirror, self._changes, self._tags = mirror, mirror.watch(), mirror.tags.revision
        self._change: tuple[Docket, DocketChange] | None = None

    @property
    def lacks_tickets(self) -> bool:
        """Whether parts have been issued since the docket was made."""
        return self.docket.last_ticket != self._mirror.book.last_ticket

    def renew_handbook(self) -> bool:
        """Say whether it has changed."""
        mirror, old = self._mirror, self.handbook
        if old.plant is not mirror.equipment.plant or not mirror.book.routes.keys() <= old.routes.keys():
            self.handbook = handbook(mirror)
        return self.handbook is not old

    def renew_docket(self) -> None:
        mirror, old, changes = self._mirror, self.docket, self._changes.take()
        for tracked in filter(None, map(mirror.book.tracked.get, changes.parts)):
            # The line counts parts that are issued and not yet admitted, and this may have been one.
            line = old.lines.get(name := tracked.booking.order.id)
            if line and line.first <= tracked.booking.issued:
                changes.orders.add(name)
        rest = mirror.tags.revision, mirror.book.reserved, _maintenance(mirror)
        if changes.everything or changes.orders or rest != (self._tags, old.reserved, old.maintenance):
            kept = {} if changes.everything else dict(old.lines)
            for name in changes.orders:
                kept.pop(name, None)
            self._tags = mirror.tags.revision
            if (new := docket(mirror, kept)) != old:
                self.docket, self._change = new, None

    def change_since(self, old: Docket) -> DocketChange:
        if self._change is None or self._change[0] is not old:
            self._change = old, DocketChange.between(old, self.docket)
        return self._change[1]


def handbook(mirror: Mirror) -> Handbook:
    return handbook_of(mirror.equipment.plant, mirror.book.routes.values())


def docket(mirror: Mirror, kept: Mapping[str, Line] | None = None) -> Docket:
    """`kept` has lines that are known to be up to date."""
    book, kept = mirror.book, kept or {}
    tracked = book.tracked.values()
    begun = {each.booking.order.id: each.booking for each in tracked}
    waiting = sorted(
        (each for each in book.open.values() if not each.parts), key=lambda each: each.precedence
    )
    bookings = sorted([*begun.values(), *waiting[:MAX_WAITING_ORDERS]], key=lambda each: each.precedence)
    products = {booking.product for booking in bookings if booking.order.id not in kept}
    keys = {product: route_key(product) for product in products}
    return Docket(
        {
            each.order.id: kept.get(each.order.id)
            or Line(Job(each.order, keys[each.product]), *_unadmitted(each))
            for each in bookings
        },
        book.last_ticket,
        {each.part.ticket: each.tag for each in tracked if each.tag},
        frozenset(each.part.ticket for each in tracked if each.cancelled),
        _maintenance(mirror),
        book.reserved,
    )


def unserved(mirror: Mirror) -> dict[int, str]:
    """By ticket: why negotiation cannot take a part to its end."""
    routes, online = Routes(handbook(mirror)), mirror.equipment.online_devices
    keys = {product: key for key, product in mirror.book.routes.items()}
    reasons, reserved = {}, mirror.book.reserved
    for ticket, each in mirror.book.tracked.items():
        product = each.booking.product
        stages = routes.stages(keys.get(product) or route_key(product)) or ()
        steps = range(each.part.step + (each.part.state == "running"), 0 if each.cancelled else len(stages))
        if (step := next((n for n in steps if online.isdisjoint(stages[n].machines)), None)) is not None:
            reasons[ticket] = NO_MACHINE.format(step + 1, product.route[step].name)
        elif online.isdisjoint(routes.rides):
            reasons[ticket] = NO_VEHICLE
        elif reserved:
            claim = each.booking.order.claim(reserved)
            free = {name for name in online if reserved.get(name, claim) == claim}
            if (step := next((n for n in steps if free.isdisjoint(stages[n].machines)), None)) is not None:
                reasons[ticket] = RESERVED.format(step + 1, product.route[step].name)
    return reasons


def _maintenance(mirror: Mirror) -> frozenset[str]:
    statuses = mirror.equipment.statuses if mirror.equipment.maintenance else {}
    return frozenset(name for name, status in statuses.items() if status == "maintenance")


def _unadmitted(booking: Booking) -> tuple[int, int]:
    """The first and last number. They take in parts that we have issued, since their share may be lost."""
    first, count = booking.issued + 1, max(0, booking.wanted)
    while (each := booking.parts.get(part_id(booking.order.id, first - 1))) and each.holder is None:
        first, count = first - 1, count + (not each.cancelled)
    return first, first + count - 1
