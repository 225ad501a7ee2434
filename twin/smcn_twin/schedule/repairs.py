"""The orders in which the crews could repair a running shop's failed machines."""

from collections.abc import Iterator
from heapq import heapreplace

from smcn_twin.model.plan import Repair
from smcn_twin.model.shop import Shop
from smcn_twin.schedule.resilience import repair_plans


def repair_orders(shop: Shop) -> Iterator[tuple[Repair, ...]]:
    """Shortest first, then the other ways. A repair that has begun is kept, and keeps its crew."""
    known = {name: each for name, each in shop.outages.items() if each.repair_s is not None}
    times_s = {name: each.repair_s or 0.0 for name, each in known.items()}
    begun = [
        Repair(n, each.begun, each.begun + times_s.pop(n))
        for n, each in known.items()
        if each.begun is not None
    ]
    begun.sort(key=lambda repair: repair.start)
    crews = shop.plant.crews or len(known)
    seen = set()
    # With one crew, the plans are simply the orders.
    for order in repair_plans(times_s, 1 if len(known) > crews else None, shop.now):
        free = sorted([shop.now] * crews + [max(shop.now, repair.end) for repair in begun])[len(begun) :]
        repairs = list(begun)
        for name in (str(repair.machine) for repair in order):
            repairs.append(Repair(name, free[0], free[0] + times_s[name]))
            heapreplace(free, repairs[-1].end)
        if frozenset(repairs) not in seen:
            seen.add(frozenset(repairs))
            yield tuple(repairs)
