"""Tabu search on the longest path, where each job's sink has a tail that stands for its deadline."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.schedule.search.graph import Plan, Shop
from smcn_twin.planning.schedule.search.moves import copy_plan, move
from smcn_twin.planning.schedule.search.neighbours import Memory, best_move
from smcn_twin.planning.schedule.search.timing import Cost, beats, cost_of, meets, update_ends, update_tails

TENURE = 0.25
"""A ban lasts one to four times this share of the critical path's length."""
NOISE = 0.1
FATIGUE = 0.007
"""What a move adds to its operation's later scores. Like the noise, it is a share of the usual duration."""
SPELL = 64
"""After this many moves fatigue fades, and pulled deadlines are drawn again."""
FADING = 0.995
MARGIN = 1e-12
"""Keeps a job that just meets its deadline from tying with the job that sets the makespan."""


class Aim(NamedTuple):
    enough: Cost
    """The search ends when it meets this."""
    patience: int
    """Or after this many moves without gain."""
    unit: float
    """The usual duration of an operation."""
    pull: float
    """By up to this, a job is asked to be less tardy than in the best plan. With none, the makespan leads."""
    leeway: Floats
    """[jobs]: how many pulls each gets back, so that a light job can give way to a heavy one."""


@bare_kernel
def tabu_search(
    shop: Shop, plan: Plan, best: Plan, memory: Memory, aim: Aim, moves: Ints, limit: Ints
) -> None:
    """Walk from `plan`, a copy of `best`, and write each better plan to `best`.

    moves[0] counts on from earlier rounds, and no further than limit[0], which another thread may lower.
    """
    record, now = cost_of(shop, best), moves[0]
    give_up, stale = now + aim.patience, True
    while now < min(give_up, limit[0]) and not meets(record, aim.enough):
        now += 1
        if now % SPELL == 0:
            stale |= aim.pull > 0
            for index in range(len(plan.order)):
                memory.fatigue[index] *= FADING
        if stale:
            _set_deadlines(shop, plan, best, record[1], aim, memory.dice)
            stale = False
        length = _trace_path(shop, plan, memory)
        score, operation, mode, after = best_move(
            shop, plan, memory, length, now, record[1], NOISE * aim.unit
        )
        if score == np.inf:
            continue
        tenure = (1 + TENURE * length) * (1 + 3 * uniform(memory.dice))
        memory.banned_until[plan.nodes[operation].mode] = now + int(tenure)
        memory.fatigue[operation] += FATIGUE * aim.unit
        first, last = move(shop, plan, memory.path, operation, mode, after)
        update_ends(plan, first)
        update_tails(plan, last)
        cost = cost_of(shop, plan)
        if beats(cost, record):
            record, give_up, stale = cost, now + aim.patience, True
            copy_plan(plan, best)
    moves[0] = now


@inlined
def _set_deadlines(shop: Shop, plan: Plan, best: Plan, makespan: float, aim: Aim, dice: Dice) -> None:
    """Give each sink a tail, so that the path of a job that misses its deadline passes a common horizon."""
    horizon = makespan + 3 * aim.pull - MARGIN * abs(makespan)
    for job in range(len(shop.last)):
        node = best.nodes[shop.last[job]]
        asked = node.end + node.outbound + aim.pull * (aim.leeway[job] - uniform(dice))
        plan.nodes[node.job_next].tail = max(horizon - max(shop.due[job], asked), 0.0)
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
