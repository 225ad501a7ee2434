"""A plan is built by placing its operations one by one, each after those before it in its job."""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, signed
from smcn_twin.planning.schedule.search.graph import Nodes, Plan, Shop
from smcn_twin.planning.schedule.search.moves import link

ANEW = -1


def build_plan(shop: Shop, empty: Plan, sequence: Ints, chosen: Ints) -> Plan:
    """Place the operations in the order of `sequence`, each with its `chosen` mode or ANEW."""
    plan, starts = empty.copy(), np.empty(len(sequence))
    _place(shop, plan.nodes, sequence, chosen, starts)
    plan.order[:] = sequence[np.argsort(starts[sequence], kind="stable")]
    plan.nodes["rank"][plan.order] = np.arange(len(sequence))
    return plan


@bare_kernel
def _place(shop: Shop, nodes: Nodes, sequence: Ints, chosen: Ints, starts: Floats) -> None:
    """Queue the operations of `sequence` in turn, and write their `starts`.

    One with a `chosen` mode goes to the back of that queue. Any other takes the earliest gap on the machine
    that ends it soonest, with its duration counted twice because that time is lost to the others.
    """
    for operation in sequence:
        node = nodes[operation]
        earlier, given = nodes[node.job_prev], chosen[operation]
        least, best_mode, best_after = np.inf, 0, 0
        for mode in range(shop.mode_start[operation], shop.mode_start[operation + 1]):
            if given != ANEW and given != mode:
                continue
            machine, duration = shop.machine[mode], shop.duration[mode]
            ready = earlier.end + shop.travel[earlier.machine, machine]
            if ready + 2 * duration >= least:
                continue
            after = behind = nodes[len(sequence) + machine].prev
            while given == ANEW and behind < len(sequence) and starts[behind] > ready:
                limit, behind = starts[behind], nodes[behind].prev
                start = max(ready, nodes[behind].end)
                if start < limit and start + duration <= limit:
                    after = behind
            start = max(ready, nodes[after].end)
            if start + 2 * duration < least:
                least, starts[operation] = start + 2 * duration, start
                best_mode, best_after = signed(mode), signed(after)
        link(shop, nodes, operation, best_mode, best_after)
        node.end = starts[operation] + node.duration
