"""Parts that the warehouse began without the twin. Any gateway may be the first to tell of one."""

from smcn_twin.mirror.book import Book, Booking
from smcn_twin.model.briefing import route_key
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause


def adopt(book: Book, part: Part, at: float) -> list[Cause]:
    """Book the part, and its order if that is new too. One that fits no order is left void."""
    job = part.job
    if job is None or part.ticket >= 0 or part.ticket in book.local_tickets:
        return []
    book.local_tickets.add(part.ticket, part.ticket)
    order, causes = job.order, [Cause("the warehouse has begun parts by itself", opens=False)]
    if order.id == part.order and order.id not in book.bookings and job.route in book.routes:
        book.place(order, book.routes[job.route])
        # One of our own that we no longer know was closed while the warehouse was away.
        book.change(order, cancelled=not job.is_local)
        causes.append(Cause(f"order {order.id} is new", opens=False))
    booking = book.bookings.get(part.order)
    if booking and route_key(booking.product) == job.route:
        issued = max(booking.issued, part.number)
        # This voids any ticket of ours for the same part, which the warehouse has not admitted.
        book.issue(booking.order.id, Part(part.id, part.ticket), at, is_same_piece=False)
        booking.issued, book.tracked[part.ticket].cancelled = issued, False
    return causes


def trim(book: Book, booking: Booking) -> None:
    """Cancel what is now too many: first the parts that we issued for lack of news, then as for any order."""
    unadmitted = [each for each in booking.parts.values() if each.holder is None and not each.cancelled]
    unadmitted.sort(key=lambda each: -each.part.number)
    for each in unadmitted[: max(0, -booking.wanted)]:
        each.cancelled = True
    book.change(booking.order, booking.cancelled)
