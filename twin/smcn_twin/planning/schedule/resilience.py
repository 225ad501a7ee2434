"""How well a shop takes a failure (Feng et al. 2022, section 3), and the orders in which to repair it."""

from collections.abc import Iterator, Mapping, Sequence
from heapq import heapreplace
from itertools import permutations
from math import exp, isfinite

from smcn_twin.model.plan import Machine, Repair

MAX_PERMUTED = 5
MAX_REPAIR_PLANS_BEYOND = 24


def resilience(planned_span: float, recovered_span: float) -> float:
    """Equation 1, from the two makespans. A recovery that beats the plan scores 1."""
    if recovered_span <= planned_span:
        return 1.0
    return exp((planned_span - recovered_span) / planned_span) if planned_span > 0 else 0.0


def integrity(machines_before: float, machines_after: float) -> float:
    """Equation 2, read as exp((after - before) / before), which keeps to the paper's range of (0, 1].

    `machines_after` counts those that work when the last operation ends. The paper gives no importance
    factors; to use some, pass weighted sums.
    """
    if machines_after >= machines_before:
        return 1.0
    return exp((machines_after - machines_before) / machines_before)


def corrected_resilience(resilience: float, integrity: float) -> float:
    """Equation 3."""
    return resilience * integrity


def repair_plans(
    repair_times: Mapping[Machine, float], crews: int | None, at: float
) -> Iterator[list[Repair[Machine]]]:
    """The distinct ways to repair these machines from time `at`, beginning with shortest first.

    A crew takes the next machine as soon as it is free, and None is a crew for each. An infinite repair is
    left out. Beyond MAX_PERMUTED machines, each way brings one machine to the front of the shortest-first
    order. There is always one plan, if only an empty one.
    """
    if crews is not None and crews < 1:
        yield []
        return
    order = sorted(
        (name for name, time in repair_times.items() if isfinite(time)), key=repair_times.__getitem__
    )
    seen = set()
    for candidate in [order] if crews is None or crews >= len(order) else _orders(order):
        free = [at] * min(crews or len(order), len(order))
        plan = []
        for name in candidate:
            plan.append(Repair(name, free[0], free[0] + repair_times[name]))
            heapreplace(free, plan[-1].end)
        if (key := frozenset(plan)) not in seen:
            seen.add(key)
            yield plan


def _orders(order: list[Machine]) -> Iterator[Sequence[Machine]]:
    if len(order) <= MAX_PERMUTED:
        yield from permutations(order)
    else:
        for first in range(min(len(order), MAX_REPAIR_PLANS_BEYOND)):
            yield [order[first], *order[:first], *order[first + 1 :]]
