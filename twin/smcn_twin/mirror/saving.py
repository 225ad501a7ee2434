"""The twin's whole state as one document. A stored format: add fields with defaults, and rename none."""

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.mirror.alarms import Alarms
from smcn_twin.mirror.book import Book, Tracked
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.events import Appraised
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Plan, Routing


class Saved(Struct):
    """A part and its booking point to each other. Here a booking has no parts, and a part a bare booking."""

    epoch: int
    plan: Plan
    solve_ms: float
    equipment: Equipment
    book: Book
    parts: list[Tracked]
    """In the order that their bookings list them."""
    tickets: list[int]
    """The order of `Book.tracked`."""
    bearers: dict[str, int | Tracked]
    """By tag: the ticket of a part in the shop, or else the part as it last was."""
    alarms: Alarms
    appraisal: Appraised | None
    routings: dict[int, Routing] = {}


def save(mirror: Mirror) -> bytes:
    book, tags = mirror.book, mirror.tags
    bookings = {name: replace(booking, parts={}) for name, booking in book.bookings.items()}
    saved = Saved(
        mirror.epoch,
        mirror.plan,
        mirror.solve_ms,
        mirror.equipment,
        replace(book, bookings=bookings, open={}, tracked={}, under_way={}),
        [_bare(each) for booking in book.bookings.values() for each in booking.parts.values()],
        list(book.tracked),
        {
            tag: each.part.ticket if book.tracked.get(each.part.ticket) is each else _bare(each)
            for tag, each in tags.bearers.items()
        },
        mirror.alarms,
        mirror.appraisal,
        mirror.routings,
    )
    return msgspec.json.encode(saved)


def restore(data: bytes) -> Mirror:
    """Raises msgspec.DecodeError."""
    saved = msgspec.json.decode(data, type=Saved)
    mirror, book = Mirror(saved.equipment, saved.book, saved.alarms), saved.book
    mirror.epoch, mirror.plan, mirror.solve_ms = saved.epoch, saved.plan, saved.solve_ms
    mirror.appraisal, mirror.routings = saved.appraisal, saved.routings

    def joined(tracked: Tracked) -> Tracked:
        tracked.booking = book.bookings[tracked.booking.order.id]
        return tracked

    parts = {tracked.part.ticket: joined(tracked) for tracked in saved.parts}
    for tracked in parts.values():
        tracked.booking.parts[tracked.part.id] = tracked
    book.tracked = {ticket: parts[ticket] for ticket in saved.tickets}
    book.open = {name: booking for name, booking in book.bookings.items() if booking.is_open}
    book.under_way = {
        (attempt.part.ticket, attempt.part.version): attempt
        for booking in book.bookings.values()
        for attempt in booking.attempts
        if attempt.state == "running"
    }
    mirror.tags.bearers = {
        tag: parts[each] if isinstance(each, int) else joined(each) for tag, each in saved.bearers.items()
    }
    return mirror


def _bare(tracked: Tracked) -> Tracked:
    return replace(tracked, booking=replace(tracked.booking, parts={}, attempts=[], traces=[], lots=[]))
