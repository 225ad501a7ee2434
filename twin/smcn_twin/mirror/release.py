"""Which parts go onto the floor, and when. The plan covers the whole order book whatever is released."""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from heapq import heappush, heappushpop
from itertools import count

from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.decisions import stalled_parts
from smcn_twin.mirror.events import PartsIssued
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import OVERBOOKING
from smcn_twin.model.part import Part, part_id
from smcn_twin.model.plant import Plant, Product

KEPT_SHARE = 0.25
"""While some machines have no order, this share of the floor is kept for parts that need not queue."""
WELL_FED = 3.0
"""A part queues if the work before it at its bottleneck takes this many times as long as its own route."""


def issues(mirror: Mirror) -> list[PartsIssued]:
    """Replacements for scrapped parts, those back from a market, and as many new ones as have room."""
    book, plant = mirror.book, mirror.equipment.plant
    tickets = count(book.last_ticket + 1)
    scrapped = [
        (tracked.booking.order.id, Part(tracked.part.id, next(tickets)))
        for tracked in (book.tracked.values() if plant.on_failure == "scrap" else ())
        if mirror.is_held(tracked)
    ]
    stalled = stalled_parts(mirror)
    kinds = {book.kind_of(tracked.booking) for tracked in stalled}
    room = plant.parts_in_plan - len(book.tracked) + len(stalled)
    returned: list[tuple[str, Part]] = []
    for name, booking in book.open.items():
        for lot in booking.lots:
            if lot.state != "returned" or room > len(returned) or booking.order.urgent:
                returned += ((name, Part(part, next(tickets), step=step)) for part, step in lot.coming_back())
    room -= len(returned)
    waiting = [
        booking
        for booking in book.open.values()
        if (room > 0 or booking.order.urgent) and not (kinds and book.kind_of(booking) in kinds)
    ]
    new = [
        (booking.order.id, Part(part_id(booking.order.id, booking.issued + number), next(tickets)))
        for booking, number in _by_load(plant, sorted(waiting, key=lambda booking: booking.precedence), room)
    ]
    found = (
        PartsIssued(tuple(scrapped), "scrapped"),
        PartsIssued(tuple(returned), "returned"),
        PartsIssued(tuple(new)),
    )
    return [event for event in found if event.parts]


def _by_load(plant: Plant, bookings: list[Booking], room: int) -> Iterator[tuple[Booking, int]]:
    """Urgent parts, then those whose bottlenecks would get to them soonest after the more pressing work."""
    work_of, loads_s = cache(partial(_work, plant)), dict[object, float]()
    most, unsated = room + (OVERBOOKING - 1) * plant.parts_in_plan, Counter(each.product for each in bookings)
    processes = {step.process or step.options for product in unsated for step in product.route}
    is_any_idle = any(
        (s.process or s.options) not in processes for p in plant.products.values() for s in p.route
    )
    chosen: list[tuple[float, int, int, bool]] = []
    """A heap, the latest first."""
    for index, booking in enumerate(bookings):
        (work_s, lead_s), wanted, before = (
            work_of(booking.product),
            max(0, booking.wanted),
            len(booking.parts),
        )
        if booking.order.urgent:
            yield from ((booking, number) for number in range(1, min(wanted, most) + 1))
            most, room = most - min(wanted, max(most, 0)), room - min(wanted, max(most, 0))
        for n in range(min(wanted, room) if unsated[booking.product] and not booking.order.urgent else 0):
            wait_s = max(
                loads_s.get(process, 0.0) + (before + n) * time_s for process, time_s in work_s.items()
            )
            entry = -wait_s, -index, -n - 1, wait_s > WELL_FED * lead_s
            if len(chosen) < room:
                heappush(chosen, entry)
            elif heappushpop(chosen, entry) is entry:
                del unsated[booking.product]
                break
        if not unsated:
            break
        for process, time_s in work_s.items():
            loads_s[process] = loads_s.get(process, 0.0) + (before + wanted) * time_s
    free = room - is_any_idle * round(KEPT_SHARE * plant.parts_in_plan)
    taken = [
        (-index, -n)
        for turn, (_, index, n, queues) in enumerate(sorted(chosen, reverse=True))
        if turn < free or not queues
    ]
    yield from ((bookings[index], number) for index, number in sorted(taken))


def _work(plant: Plant, product: Product) -> tuple[dict[object, float], float]:
    """By process, the seconds that a part costs each of its machines; and the time of its whole route."""
    work_s: dict[object, float] = {}
    lead_s = max((use.kpis.time_s for uses in plant.rides.values() for use in uses), default=0.0) * len(
        product.route
    )
    for step in product.route:
        uses = sorted(plant.eligible(step), key=lambda use: -use.kpis.time_s)
        times_s = {use.vertex: max(use.kpis.time_s, 1e-9) for use in uses}.values()
        process = step.process or step.options
        work_s[process] = work_s.get(process, 0.0) + (
            1 / sum(1 / time_s for time_s in times_s) if uses else 0.0
        )
        lead_s += min(times_s, default=0.0)
    return work_s, lead_s
