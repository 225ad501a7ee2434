"""Which parts go onto the floor, and when. The plan covers the whole order book whatever is released."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from functools import cache, partial
from heapq import heappush, heappushpop
from itertools import count
from typing import NamedTuple

from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.decisions import stalled_parts
from smcn_twin.mirror.events import PartsIssued
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import OVERBOOKING
from smcn_twin.model.part import Part, part_id
from smcn_twin.model.plant import Plant, Product

KEPT_SHARE = 0.25
"""This share of the floor is kept for parts whose machines would otherwise run short of work."""
WELL_FED = 3.0
"""A product's machines have enough once the floor's work for one step is this many times its route's."""


class _Work(NamedTuple):
    steps: list[tuple[object, float]]
    """Each step's process, and the seconds that a part costs each of its machines."""
    lead_s: float
    """The time of the whole route."""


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
        for booking, number in _by_load(mirror, sorted(waiting, key=lambda booking: booking.precedence), room)
    ]
    found = (
        PartsIssued(tuple(scrapped), "scrapped"),
        PartsIssued(tuple(returned), "returned"),
        PartsIssued(tuple(new)),
    )
    return [event for event in found if event.parts]


def _by_load(mirror: Mirror, bookings: list[Booking], room: int) -> Iterator[tuple[Booking, int]]:
    """Urgent parts, then those whose bottlenecks would get to them soonest, each with its turn from 1."""
    plant, blocked = mirror.equipment.plant, mirror.plan.blocked
    work_of, most = cache(partial(_work, plant)), room + (OVERBOOKING - 1) * plant.parts_in_plan
    for booking in (each for each in bookings if each.order.urgent):
        parts = max(0, min(booking.wanted, most))
        yield from ((booking, number + 1) for number in range(parts))
        most, room = most - parts, room - parts
    soonest = _soonest(bookings, room, work_of, blocked)
    free = room - round(KEPT_SHARE * plant.parts_in_plan)
    routes = [dict(work_of(product).steps) for product in plant.products.values()]
    is_common = cache(lambda process: all(process in route for route in routes))
    floor_s, taken = defaultdict[object, float](float), list[int]()
    for ticket, each in mirror.book.tracked.items() if len(soonest) > free else ():
        for process, time_s in (
            () if ticket in blocked else work_of(each.booking.product).steps[each.part.step :]
        ):
            floor_s[process] += time_s
    for index in soonest:
        steps, lead_s = work_of(bookings[index].product)
        busiest = max((process for process, _ in steps), key=floor_s.__getitem__)
        if len(taken) < free or floor_s[busiest] <= WELL_FED * lead_s or is_common(busiest):
            taken.append(index)
            for process, time_s in steps:
                floor_s[process] += time_s
    yield from (
        (bookings[index], n + 1) for index, parts in sorted(Counter(taken).items()) for n in range(parts)
    )


def _soonest(
    bookings: list[Booking], room: int, work_of: Callable[[Product], _Work], blocked: Container[int]
) -> list[int]:
    """The parts with the least pressing work ahead of them at any step, by their orders' indices."""
    loads_s, unsated = defaultdict[object, float](float), {each.product for each in bookings if room > 0}
    latest_first: list[tuple[float, int, int]] = []
    for index, booking in enumerate(bookings):
        if not unsated:
            break
        steps, wanted = work_of(booking.product).steps, max(0, booking.wanted)
        before = sum(each.part.ticket not in blocked for each in booking.parts.values())
        for n in range(min(wanted, room) if booking.product in unsated and not booking.order.urgent else 0):
            entry = -max(loads_s[process] + (before + n) * time_s for process, time_s in steps), -index, -n
            if len(latest_first) < room:
                heappush(latest_first, entry)
            elif heappushpop(latest_first, entry) is entry:
                unsated.remove(booking.product)
                break
        for process, time_s in steps:
            loads_s[process] += (before + wanted) * time_s
    return [-index for _, index, _ in sorted(latest_first, reverse=True)]


def _work(plant: Plant, product: Product) -> _Work:
    ride_s = max((use.kpis.time_s for uses in plant.rides.values() for use in uses), default=0.0)
    steps: list[tuple[object, float]] = []
    lead_s = ride_s * len(product.route)
    for step in product.route:
        uses = sorted(plant.eligible(step), key=lambda use: -use.kpis.time_s)
        times_s = {use.vertex: max(use.kpis.time_s, 1e-9) for use in uses}.values()
        steps.append(
            (step.process or step.options, 1 / sum(1 / time_s for time_s in times_s) if uses else 0.0)
        )
        lead_s += min(times_s, default=0.0)
    return _Work(steps, lead_s)
