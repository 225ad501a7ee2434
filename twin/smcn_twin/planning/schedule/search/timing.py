"""The times that follow from a plan's queues, and what they cost."""

import numpy as np

from smcn_twin.bare import bare_kernel, inlined
from smcn_twin.planning.schedule.search.graph import Plan, Shop

Cost = tuple[float, float]
"""The weighted tardiness, and the makespan."""

ROUNDING = 1e-13
"""A smaller share of a time may come from adding the same durations in another order."""


@inlined
def update_ends(plan: Plan, first: int) -> None:
    """Start each operation as early as it can, from rank `first` on."""
    nodes, order = plan
    for operation in order[first:]:
        node = nodes[operation]
        node.end = max(nodes[node.job_prev].end + node.inbound, nodes[node.prev].end) + node.duration


@inlined
def update_tails(plan: Plan, last: int) -> None:
    """From rank `last` back."""
    nodes, order = plan
    for rank in range(last, -1, -1):
        node = nodes[order[np.uint32(rank)]]
        node.tail = max(nodes[node.job_next].tail + node.outbound, nodes[node.next].tail) + node.duration


@bare_kernel
def cost_of(shop: Shop, plan: Plan) -> Cost:
    tardiness, makespan = 0.0, -np.inf
    for job in range(len(shop.last)):
        node = plan.nodes[shop.last[job]]
        home = node.end + node.outbound
        tardiness += shop.weight[job] * max(home - shop.due[job], 0.0)
        makespan = max(makespan, home)
    return tardiness, makespan


@bare_kernel
def beats(cost: Cost, other: Cost) -> bool:
    """Whether `cost` is lower by more than rounding."""
    if cost[0] < other[0] - ROUNDING * (other[0] + abs(other[1])):
        return True
    return cost[0] <= other[0] and cost[1] < other[1] - ROUNDING * abs(other[1])


@bare_kernel
def meets(cost: Cost, bound: Cost) -> bool:
    return not beats((min(bound[0], cost[0]), bound[1]), cost)
