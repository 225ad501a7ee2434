"""Keeps the demo's shop supplied with orders."""

import asyncio
import random
from collections import Counter
from itertools import count

from smcn_cloud.twin import Twin
from smcn_twin.mirror.decisions import order_state
from smcn_twin.mirror.events import OrderPlaced
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order

EVERY_S = 0.5
PARTS_PER_MACHINE = 1.5
URGENT_SHARE = 0.1
SLACK = (4.0, 6.0)
"""An order is due after this many times the mean time that a part is worked on."""


async def keep_ordering(twin: Twin) -> None:
    """Order the product that has the least on order, while the machines could take more."""
    mirror, rng = twin.mirror, random.Random(0)
    plant = mirror.equipment.plant
    enough = PARTS_PER_MACHINE * sum(vertex.kind == "machine" for vertex in plant.vertices.values())
    while True:
        on_order = Counter(dict.fromkeys(rng.sample(list(plant.products), len(plant.products)), 0))
        for booking in mirror.book.open.values():
            if order_state(mirror, booking)[0] != "blocked":
                on_order[booking.order.product] += booking.order.quantity - booking.done
        # A product that is blocked would otherwise be ordered without end.
        open_orders = Counter(booking.order.product for booking in mirror.book.open.values())
        products = [
            name for name in plant.products if open_orders[name] < max(3, enough / len(plant.products))
        ]
        if products and on_order.total() < enough and WAREHOUSE in mirror.equipment.owners:
            product = min((name for name in on_order if name in products), key=on_order.__getitem__)
            name = next(f"o{n}" for n in count(mirror.book.placed + 1) if not twin.booking(f"o{n}"))
            usual = mirror.appraisal and mirror.appraisal.kpis
            due = round(twin.clock.now() + usual.time_s * rng.uniform(*SLACK)) if usual else None
            order = Order(name, product, rng.randint(2, 4), due, urgent=rng.random() < URGENT_SHARE)
            twin.record(OrderPlaced(order, plant.products[product]))
        await asyncio.sleep(EVERY_S)
