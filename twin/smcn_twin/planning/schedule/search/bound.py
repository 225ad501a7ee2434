"""What no plan can beat, and what each machine's time is worth."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.schedule.search.graph import Nodes, Shop
from smcn_twin.planning.schedule.search.timing import ROUNDING, Cost

PRICING_ROUNDS = 600
PRICING_WORK = 500_000
"""How many modes all rounds together may look at."""


class Bound(NamedTuple):
    cost: Cost
    load: float
    """The makespan that the amount of work forces, however finely it is shared out."""
    price: Floats
    """[machines]: high on bottlenecks. They add up to 1."""


def lower_bound(problem: Problem, shop: Shop, nodes: Nodes) -> Bound:
    """`nodes` are those of any plan. The makespan is bounded by each job, each machine and the whole load."""
    machines, firsts = len(problem.available), problem.mode_start[:-1]
    heads, tails = problem.available[problem.machine].astype(np.float64), np.empty(len(shop.machine))
    _reach(shop, nodes, heads, tails)
    home = np.minimum.reduceat(heads + shop.duration + tails, firsts)[shop.last]
    longest = float(home.max())

    def idle(modes: slice | Ints) -> Floats:
        """How long each machine must wait before and after these modes, unless it stays unused."""
        before, after = np.full((2, machines), np.inf)
        np.minimum.at(before, problem.machine[modes], heads[modes])
        np.minimum.at(after, problem.machine[modes], tails[modes])
        waits: Floats = np.minimum(before + after, longest)
        return waits

    forced = firsts[np.diff(problem.mode_start) == 1]
    busiest = float(
        (idle(forced) + np.bincount(problem.machine[forced], shop.duration[forced], machines)).max()
    )
    price, trial, loads = np.full((3, machines), 1 / machines)
    rounds = min(PRICING_ROUNDS, 1 + PRICING_WORK // len(shop.machine))
    waits = idle(slice(None))
    load = float(waits.min()) + _price(shop, waits - waits.min(), rounds, price, trial, loads)
    makespan = max(longest, busiest, load)
    given = (shop.duration, shop.travel, problem.available, problem.release)
    if all((times == np.floor(times)).all() for times in given):
        makespan = float(np.ceil(makespan - 10 * ROUNDING * abs(makespan)))
    return Bound((float((shop.weight * np.maximum(home - shop.due, 0)).sum()), makespan), load, price)


@bare_kernel
def _reach(shop: Shop, nodes: Nodes, heads: Floats, tails: Floats) -> None:
    """For each mode, with its job alone in the shop: the earliest start, and the least time after its end.

    `heads` comes in as when the mode's machine is available. Travel counts only from a place that is known.
    """
    operations, known = len(shop.mode_start) - 1, True
    ready, place = 0.0, np.uint32(0)
    for operation in range(operations):
        if nodes[operation].job_prev >= operations:
            source = nodes[nodes[operation].job_prev]
            ready, place, known = source.end, source.machine, True
        first, stop, soonest = shop.mode_start[operation], shop.mode_start[operation + 1], np.inf
        for mode in range(first, stop):
            heads[mode] = max(heads[mode], ready + known * shop.travel[place, shop.machine[mode]])
            soonest = min(soonest, heads[mode] + shop.duration[mode])
        ready, place, known = soonest, shop.machine[first], stop - first == 1
    rest = 0.0
    for operation in range(operations - 1, -1, -1):
        if nodes[operation].job_next >= operations:
            rest, place, known = 0.0, nodes[nodes[operation].job_next].machine, True
        first, stop, shortest = shop.mode_start[operation], shop.mode_start[operation + 1], np.inf
        for mode in range(first, stop):
            tails[mode] = rest + known * shop.travel[shop.machine[mode], place]
            shortest = min(shortest, tails[mode] + shop.duration[mode])
        rest, place, known = shortest, shop.machine[first], stop - first == 1


@bare_kernel
def _price(shop: Shop, idle: Floats, rounds: int, price: Floats, trial: Floats, load: Floats) -> float:
    """Bound the greatest load by a weighted mean of all loads, and write the best weights to `price`.

    Under `trial` prices each operation takes its cheapest mode. A machine with more than the mean `load`
    then gets dearer. All three arrays, like `idle`, have a number for each machine.
    """
    bound = 0.0
    for done in range(rounds):
        for machine in range(len(load)):
            load[machine] = idle[machine]
        for operation in range(len(shop.mode_start) - 1):
            least, cheapest = np.inf, shop.mode_start[operation]
            for mode in range(shop.mode_start[operation], shop.mode_start[operation + 1]):
                cost = trial[shop.machine[mode]] * shop.duration[mode]
                if cost < least:
                    least, cheapest = cost, np.uint32(mode)
            load[shop.machine[cheapest]] += shop.duration[cheapest]
        mean = total = 0.0
        for machine in range(len(load)):
            mean += trial[machine] * load[machine]
        if mean <= 0:
            break
        for machine in range(len(load)):
            if mean > bound:
                price[machine] = trial[machine]
            trial[machine] *= np.exp(min(load[machine] / mean - 1, 1.0) * 0.01 ** (done / rounds))
            total += trial[machine]
        for machine in range(len(load)):
            trial[machine] /= total
        bound = max(bound, mean)
    return bound
