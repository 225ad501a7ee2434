"""The orders in which the crews could repair a running shop's failed machines."""

from collections.abc import Iterable, Iterator
from heapq import heapreplace

from smcn_twin.model.plan import Repair
from smcn_twin.model.shop import Shop
from smcn_twin.planning.schedule.resilience import repair_plans


def repair_orders(shop: Shop) -> Iterator[tuple[Repair[str], ...]]:
    """First, what has begun and then the shortest; after that, each other way open to the crews."""
    known = {name: each for name, each in shop.outages.items() if each.repair_s is not None}
    begun = sorted(
        (name for name in known if known[name].begun is not None), key=lambda n: known[n].begun or 0
    )
    fixed = [name for name in begun if not known[name].can_wait]
    times_s = {name: each.repair_s or 0.0 for name, each in known.items() if name not in fixed}
    first = _crewed(shop, dict.fromkeys([*begun, *sorted(times_s, key=times_s.__getitem__)]))
    yield first
    seen = {frozenset(first)}
    # With one crew, the plans are simply the orders.
    for order in repair_plans(times_s, 1, 0.0) if len(known) > (shop.plant.crews or len(known)) else ():
        repairs = _crewed(shop, [*fixed, *(repair.machine for repair in order)])
        if frozenset(repairs) not in seen:
            seen.add(frozenset(repairs))
            yield repairs


def _crewed(shop: Shop, order: Iterable[str]) -> tuple[Repair[str], ...]:
    """A repair that has begun goes on, unless its crew is given to another machine."""
    crews, repairs = shop.plant.crews or len(shop.outages), []
    free_at = [shop.now] * crews
    for number, name in enumerate(order):
        outage, start = shop.outages[name], free_at[0]
        if outage.begun is not None and (number < crews or not outage.can_wait):
            start = outage.begun
        repairs.append(Repair(name, start, start + (outage.repair_s or 0.0)))
        heapreplace(free_at, max(free_at[0], repairs[-1].end))
    return tuple(repairs)
