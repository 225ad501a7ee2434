"""The orders in which the crews could repair the machines that have failed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heapreplace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from smcn_twin.model.plan import Repair
from smcn_twin.planning.problem import Problem

MAX_PERMUTED = 5
MAX_ORDERS_BEYOND = 24

Repairs = tuple[Repair[int], ...]


class Outage(NamedTuple):
    """Of a machine whose repair time is known."""

    repair_s: float
    begun: float | None = None
    """When its repair began. `repair_s` counts from then."""
    can_wait: bool = True
    """Whether its crew may still be sent to another machine first."""


def repair_orders(outages: Mapping[int, Outage], crews: int | None, now: float) -> Iterator[Repairs]:
    """First, what has begun and then the shortest; after that, each other way open to the crews.

    None is a crew for each. Beyond MAX_PERMUTED machines, each way brings one machine to the front. There is
    always one way, if only an empty one.
    """
    begun = sorted(
        (name for name in outages if outages[name].begun is not None), key=lambda n: outages[n].begun or 0
    )
    fixed = [name for name in begun if not outages[name].can_wait]
    rest = sorted(outages.keys() - fixed, key=lambda name: (outages[name].repair_s, name))
    crews = len(outages) if crews is None else min(crews, len(outages))
    yield (first := _crewed(outages, crews, now, dict.fromkeys([*begun, *rest]) if crews else ()))
    seen = {frozenset(first)}
    for order in _orders(rest) if 0 < crews < len(outages) else ():
        if frozenset(repairs := _crewed(outages, crews, now, [*fixed, *order])) not in seen:
            seen.add(frozenset(repairs))
            yield repairs


def with_repairs(problem: Problem, repairs: Repairs) -> Problem:
    """The problem in which these machines are back when their repairs end, and no other that is down."""
    given = problem.available
    available = np.where(problem.resources["is_online"][: len(given)], given, np.inf)
    for name, end in ((each.machine, each.end) for each in repairs):
        available[name] = max(end, given[name]) if given[name] < np.inf else end
    return problem._replace(available=available)


def _orders(order: list[int]) -> Iterator[Sequence[int]]:
    if len(order) <= MAX_PERMUTED:
        yield from permutations(order)
    else:
        for first in range(min(len(order), MAX_ORDERS_BEYOND)):
            yield [order[first], *order[:first], *order[first + 1 :]]


def _crewed(outages: Mapping[int, Outage], crews: int, now: float, order: Iterable[int]) -> Repairs:
    """A repair that has begun goes on, unless its crew is given to another machine."""
    free_at, repairs = [now] * crews, []
    for number, name in enumerate(order):
        outage, start = outages[name], free_at[0]
        if outage.begun is not None and (number < crews or not outage.can_wait):
            start = outage.begun
        repairs.append(Repair(name, start, start + outage.repair_s))
        heapreplace(free_at, max(free_at[0], repairs[-1].end))
    return tuple(repairs)
