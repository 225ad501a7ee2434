"""Takes what is long finished out of the twin's memory, so that neither it nor a start grows with history."""

from typing import NamedTuple

from smcn_twin.mirror.book import Attempt, Booking, Trace
from smcn_twin.mirror.state import Mirror

RECENT_PARTS = 1000
"""So many stay after leaving the shop, since a gateway that was cut off may have more to say of them."""


class Past(NamedTuple):
    bookings: list[Booking]
    attempts: list[tuple[str, Attempt]]
    """Each with the id of its order."""
    traces: list[Trace]


def shed(mirror: Mirror, recent: int = RECENT_PARTS) -> Past:
    book, tags, past = mirror.book, mirror.tags, Past([], [], [])
    gone = [ticket for ticket in book.issued if ticket not in book.tracked]
    for ticket in gone[: max(0, len(gone) - recent)]:
        del book.issued[ticket]
        book.heard.pop(ticket, None)
    book.under_way = {key: attempt for key, attempt in book.under_way.items() if key[0] in book.issued}
    orders, parts = {order for order, _ in book.issued.values()}, {part for _, part in book.issued.values()}
    for name, booking in list(book.bookings.items()):
        past.attempts.extend((name, each) for each in booking.attempts if each.part.ticket not in book.issued)
        # All of them, since a part can lie beside a reader for ever.
        past.traces.extend(booking.traces)
        booking.attempts = [each for each in booking.attempts if each.part.ticket in book.issued]
        booking.traces = []
        if not booking.is_open and name not in orders:
            past.bookings.append(book.bookings.pop(name))
    tags.bearers = {tag: each for tag, each in tags.bearers.items() if each.part.id in parts}
    return past
