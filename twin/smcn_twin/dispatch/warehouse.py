"""The warehouse agent: it begins parts without the twin, under tickets of its own."""

from collections.abc import Callable, Mapping
from hashlib import sha256

from msgspec.structs import replace

from smcn_twin.dispatch.routes import Routes
from smcn_twin.dispatch.scrutiny import MAX_FIGURE
from smcn_twin.execute.floor import Floor
from smcn_twin.model.briefing import route_key
from smcn_twin.model.ids import WAREHOUSE, id_fault
from smcn_twin.model.order import OVERBOOKING, Order
from smcn_twin.model.part import Job, Part, part_id

MAX_UNHEARD = 1000
"""Parts that the warehouse may begin before the twin has heard of any. It keeps each until then."""
RESERVED = 200
"""So many of them are kept for orders that are taken here."""
COUNT_BITS = 26

Recall = Callable[[str], Order | None]
"""Finds a local order that has left the memory for the disk."""


class RefusedError(Exception):
    """The gateway cannot take an order. Its text is the reason."""


def take_order(floor: Floor, routes: Routes | None, order: Order, recall: Recall) -> Order:
    """Its id gets the gateway's name, so that it is none of the twin's. The same order twice is one."""
    if routes is None or not floor.share.header.warehouse:
        raise RefusedError("this gateway does not hold the warehouse, or has never heard from the twin")
    if routes.plant.negotiation.mode == "never":
        raise RefusedError("this plant never negotiates, so only its twin takes orders")
    if fault := id_fault(order.id):
        raise RefusedError(fault)
    if order.due is not None and not abs(order.due) < MAX_FIGURE:
        raise RefusedError("the due time is not a number that a clock could show")
    memory, order = floor.memory, replace(order, id=f"{order.id}@{floor.gateway}")
    if known := memory.local_orders.get(order.id) or recall(order.id):
        if known != order:
            raise RefusedError(f"order {order.id!r} exists, with other terms")
        return known
    if (product := routes.plant.products.get(order.product)) is None:
        raise RefusedError(f"the plant has no product {order.product[:60]!r}")
    room = MAX_UNHEARD - len(memory.unheard)
    if not 1 <= order.quantity <= room:
        raise RefusedError(f"the quantity must be at least 1, and there is room for {room} without the twin")
    memory.local_orders[order.id] = order
    job = Job(order, route_key(product), is_local=True)
    for number in range(1, order.quantity + 1):
        _mint(floor, job, number)
    return order


def refill(floor: Floor, routes: Routes, machines: Mapping[str, str]) -> None:
    """Go on through the docket, and keep as many parts in the shop as the twin would."""
    memory, size = floor.memory, routes.plant.parts_in_plan
    lines = [
        (line, first)
        for name, line in floor.docket.lines.items()
        if (first := max(line.first, memory.admitted.get(name, (0, 0))[0] + 1)) <= line.last
    ]
    if not lines:
        return
    lines.sort(key=lambda pair: pair[0].job.order.precedence)
    in_shop = {ticket for ticket in floor.share.work if ticket <= memory.last_admitted}
    in_shop.update(memory.unheard)
    stalled = set()
    for part in memory.parts.values():
        if part.place == WAREHOUSE and part.job:
            claim = part.job.order.claim(routes.reserved)
            stage = routes.stage(part.job.route, part.step, claim)
            is_stalled = stage is not None and machines.keys().isdisjoint(stage.machines)
            stalled |= {(part.job.route, claim)} if is_stalled else set()
            if stage is None or is_stalled or part.job.cancelled:
                in_shop.discard(part.ticket)
    count = len(in_shop)
    for line, first in lines:
        if (line.job.route, line.job.order.claim(routes.reserved)) not in stalled:
            room = size * (OVERBOOKING if line.job.order.urgent else 1) - count
            room = min(room, MAX_UNHEARD - RESERVED - len(memory.unheard))
            for number in range(first, min(line.last + 1, first + room)):
                _mint(floor, line.job, number)
                count += 1


def _mint(floor: Floor, job: Job, number: int) -> None:
    """A ticket is made of the gateway's life and a count, and is exact as a number in JavaScript."""
    memory = floor.memory
    memory.minted += 1
    origin = int.from_bytes(sha256(memory.life.encode()).digest()[:4]) >> 5
    part = Part(part_id(job.order.id, number), -((origin << COUNT_BITS) + memory.minted), job=job)
    floor.admit(part)
    memory.unheard[part.ticket] = memory.parts.get(part.ticket, part)
