"""Tabu search for a shorter plan in which no job is later than its deadline."""

import numpy as np

from smcn_twin.schedule.problem import Ints
from smcn_twin.schedule.search.bare import bare_kernel, inlined
from smcn_twin.schedule.search.chance import uniform
from smcn_twin.schedule.search.graph import Plan, Shop
from smcn_twin.schedule.search.moves import copy_plan, move
from smcn_twin.schedule.search.neighbours import Memory, best_move
from smcn_twin.schedule.search.timing import Cost, beats, cost_of, meets, update_ends, update_tails

TENURE = 0.3
"""A ban lasts one to four times this share of the critical path's length."""
NOISE = 0.1
FATIGUE = 0.015
"""What a move adds to its operation's later scores. Like the noise, it is a share of the usual duration."""
REST_MOVES = 256
RECOVERY = 0.95
"""The share of fatigue that is left after each REST_MOVES."""
MARGIN = 1e-12
"""Keeps a job that just meets its deadline from tying with the job that sets the makespan."""


@bare_kernel
def tabu_search(
    shop: Shop,
    plan: Plan,
    best: Plan,
    memory: Memory,
    bound: Cost,
    unit: float,
    patience: int,
    moves: Ints,
    limit: Ints,
) -> None:
    """Walk from `plan`, a copy of `best`, and write each better plan to `best`. `unit` is the usual duration.

    Ends at the `bound`, after `patience` moves without gain, or when moves[0] reaches limit[0], which
    another thread may lower.
    """
    nodes, operations = plan.nodes, len(plan.order)
    record, now = cost_of(shop, best), moves[0]
    give_up = now + patience
    _set_deadlines(shop, plan, record[1])
    while now < min(give_up, limit[0]) and not meets(record, bound):
        now += 1
        if now % REST_MOVES == 0:
            for index in range(operations):
                memory.fatigue[index] *= RECOVERY
        length = _trace_path(shop, plan, memory)
        score, operation, option, after = best_move(shop, plan, memory, length, now, record[1], NOISE * unit)
        if score == np.inf:
            continue
        tenure = (1 + TENURE * length) * (1 + 3 * uniform(memory.dice))
        memory.banned_until[nodes[operation].option] = now + int(tenure)
        memory.fatigue[operation] += FATIGUE * unit
        first, last = move(shop, plan, memory.path, operation, option, after)
        update_ends(plan, first)
        update_tails(plan, last)
        cost = cost_of(shop, plan)
        if beats(cost, record):
            record, give_up = cost, now + patience
            copy_plan(plan, best)
            _set_deadlines(shop, plan, record[1])
    moves[0] = now


@inlined
def _set_deadlines(shop: Shop, plan: Plan, makespan: float) -> None:
    """Give each sink a tail, so that a job that gets tardier than it is now makes a path above `makespan`."""
    for job in range(len(shop.last)):
        node = plan.nodes[shop.last[job]]
        deadline = max(shop.due[job], node.end + node.outbound)
        plan.nodes[node.job_next].tail = max(makespan - deadline - MARGIN * abs(makespan), 0.0)
    update_tails(plan, len(plan.order) - 1)


@inlined
def _trace_path(shop: Shop, plan: Plan, memory: Memory) -> int:
    """Write a longest path to `memory.path` and return its length. Chance decides between equals."""
    nodes = plan.nodes
    longest, operation, ties = -np.inf, shop.last[0], 0
    for last in shop.last:
        span = nodes[last].end + nodes[last].outbound + nodes[nodes[last].job_next].tail
        if span >= longest:
            ties = ties + 1 if span == longest else 1
            if ties == 1 or uniform(memory.dice) * ties < 1:
                longest, operation = span, last
    length = 0
    while operation < len(plan.order):
        memory.path[length] = operation
        length += 1
        node = nodes[operation]
        by_job, by_queue = nodes[node.job_prev].end + node.inbound, nodes[node.prev].end
        if by_job == by_queue:
            operation = node.job_prev if uniform(memory.dice) < 0.5 else node.prev
        else:
            operation = node.job_prev if by_job > by_queue else node.prev
    return length
