"""What the twin tells every gateway, so that they can carry on without it."""

from smcn_twin.dispatch.routes import Routes
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.briefing import Docket, Handbook, Line, handbook_of, route_key
from smcn_twin.model.part import Job, part_id
from smcn_twin.model.plan import NO_MACHINE, NO_VEHICLE, RESERVED

MAX_WAITING_ORDERS = 200
"""How many orders with no part in the shop the docket lists."""


def handbook(mirror: Mirror) -> Handbook:
    return handbook_of(mirror.equipment.plant, mirror.book.routes.values())


def docket(mirror: Mirror) -> Docket:
    book, statuses = mirror.book, mirror.equipment.statuses
    tracked = book.tracked.values()
    begun = {each.booking.order.id: each.booking for each in tracked}
    waiting = sorted(
        (each for each in book.open.values() if not each.parts), key=lambda each: each.precedence
    )
    bookings = sorted([*begun.values(), *waiting[:MAX_WAITING_ORDERS]], key=lambda each: each.precedence)
    keys = {product: route_key(product) for product in {booking.product for booking in bookings}}
    return Docket(
        {each.order.id: Line(Job(each.order, keys[each.product]), *_unadmitted(each)) for each in bookings},
        book.last_ticket,
        {each.part.ticket: each.tag for each in tracked if each.tag},
        frozenset(each.part.ticket for each in tracked if each.cancelled),
        frozenset(name for name, status in statuses.items() if status == "maintenance"),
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


def _unadmitted(booking: Booking) -> tuple[int, int]:
    """The first and last number. They take in parts that we have issued, since their share may be lost."""
    first, count = booking.issued + 1, max(0, booking.wanted)
    while (each := booking.parts.get(part_id(booking.order.id, first - 1))) and each.holder is None:
        first, count = first - 1, count + (not each.cancelled)
    return first, first + count - 1
