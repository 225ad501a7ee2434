"""The moves of a critical path, each scored from ends and tails without making it."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined, signed
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.schedule.search.graph import Indices, Plan, Shop
from smcn_twin.planning.schedule.search.moves import may_lead

SAMPLE = 64
"""Of a longer path only about this many operations are tried, which bounds the time of one move."""

Move = tuple[float, int, int, int]
"""A score, an operation, its new mode, and the node that it will follow."""


class Memory(NamedTuple):
    """What a tabu search keeps from one move to the next."""

    path: Indices
    """[operations]: the critical path, from its last operation back."""
    near: Indices
    """[modes]: the node behind which the mode was last ready, where the next look starts."""
    banned_until: Ints
    """[modes]: before this move, the mode may be neither taken nor shifted in its queue."""
    fatigue: Floats
    """[operations]: added to the scores of those that have often moved of late."""
    charge: Floats
    """[modes]: what the machine time of each adds to a score."""
    dice: Dice


@bare_kernel
def best_move(
    shop: Shop, plan: Plan, memory: Memory, length: int, now: int, record: float, noise: float
) -> Move:
    """The score is infinite if there is none. A banned transfer counts only if it promises to beat `record`.

    A block is a run of the path on one machine. Only a shift that changes one of its ends can help.
    """
    nodes, path = plan.nodes, memory.path
    best = (np.inf, signed(0), signed(0), signed(0))
    back = front = -1
    for index in range(length):
        if index > front:
            back = front = index
            while front + 1 < length and _waits_in_queue(plan, path[front], path[front + 1]):
                front += 1
        if length > SAMPLE and back < index < front and uniform(memory.dice) * length > SAMPLE:
            continue
        operation = path[index]
        bias = memory.fatigue[operation] + noise * uniform(memory.dice)
        best = _transfer(shop, plan, memory, operation, bias, now, record, best)
        if memory.banned_until[nodes[operation].mode] <= now:
            if index > back:
                best = _delay(plan, path, index, back, index == front, bias, best)
            if index < front:
                best = _advance(plan, path, index, front, index == back, bias, best)
    return best


@inlined
def _waits_in_queue(plan: Plan, operation: int, cause: int) -> bool:
    """Behind its own job's previous step, an operation waits for any travel rather than for the machine."""
    node = plan.nodes[operation]
    return bool(node.prev == cause and (node.job_prev != cause or node.inbound == 0))


@inlined
def _transfer(
    shop: Shop, plan: Plan, memory: Memory, operation: int, bias: float, now: int, record: float, best: Move
) -> Move:
    """Try each other mode, from the last place where it need not wait to the first where no other does."""
    nodes, operations = plan.nodes, len(plan.order)
    node = nodes[operation]
    earlier, later = nodes[node.job_prev], nodes[node.job_next]
    left_behind = nodes[node.prev].end + nodes[node.next].tail
    for mode in range(shop.mode_start[operation], shop.mode_start[operation + 1]):
        machine, duration = shop.machine[mode], shop.duration[mode]
        extra = bias + memory.charge[mode] - memory.charge[node.mode]
        if machine == node.machine:
            if duration < node.duration:
                return -np.inf, signed(operation), signed(mode), signed(node.prev)
            continue
        ready = earlier.end + shop.travel[earlier.machine, machine]
        rest = later.tail + shop.travel[machine, later.machine]
        ceiling = record if memory.banned_until[mode] > now else np.inf
        floor = max(ready + duration + rest, left_behind)
        if floor + extra >= best[0] or floor >= ceiling:
            continue
        after = memory.near[mode]
        if nodes[after].machine != machine:
            after = np.uint32(operations + machine)
        while after < operations and nodes[after].end > ready:
            after = nodes[after].prev
        before = nodes[after].next
        while before < operations and nodes[before].end <= ready:
            after, before = before, nodes[before].next
        memory.near[mode] = after
        while True:
            span = max(max(ready, nodes[after].end) + duration + max(rest, nodes[before].tail), left_behind)
            if (
                span + extra < best[0]
                and span < ceiling
                and not may_lead(plan, node.job_next, after)
                and not may_lead(plan, before, node.job_prev)
            ):
                best = span + extra, signed(operation), signed(mode), signed(after)
            if before >= operations or nodes[before].tail <= rest:
                break
            after, before = before, nodes[before].next
    return best


@inlined
def _delay(plan: Plan, path: Indices, index: int, back: int, anywhere: bool, bias: float, best: Move) -> Move:
    """Try path[index] behind path[back], which closes its block, or `anywhere` up to there."""
    nodes = plan.nodes
    node = nodes[path[index]]
    ready, rest = nodes[node.job_prev].end + node.inbound, nodes[node.job_next].tail + node.outbound
    if back == 0 and not anywhere and rest >= nodes[path[0]].tail - nodes[path[0]].duration:
        return best
    end, longest = nodes[node.prev].end, -np.inf
    for place in range(index - 1, back - 1, -1):
        passed = nodes[path[place]]
        end = max(end, nodes[passed.job_prev].end + passed.inbound) + passed.duration
        longest = max(longest, end + passed.outbound + nodes[passed.job_next].tail)
        if longest + bias >= best[0] or may_lead(plan, node.job_next, path[place]):
            break
        if anywhere or place == back:
            score = bias + max(longest, max(end, ready) + node.duration + max(rest, nodes[passed.next].tail))
            if score < best[0]:
                best = score, signed(path[index]), signed(node.mode), signed(path[place])
    return best


@inlined
def _advance(
    plan: Plan, path: Indices, index: int, front: int, anywhere: bool, bias: float, best: Move
) -> Move:
    """Try path[index] ahead of path[front], which opens its block, or `anywhere` up to there."""
    nodes = plan.nodes
    node = nodes[path[index]]
    ready, rest = nodes[node.job_prev].end + node.inbound, nodes[node.job_next].tail + node.outbound
    tail, longest = nodes[node.next].tail, -np.inf
    for place in range(index + 1, front + 1):
        passed = nodes[path[place]]
        tail = max(tail, nodes[passed.job_next].tail + passed.outbound) + passed.duration
        longest = max(longest, tail + passed.inbound + nodes[passed.job_prev].end)
        if longest + bias >= best[0] or may_lead(plan, path[place], node.job_prev):
            break
        if anywhere or place == front:
            score = bias + max(longest, max(tail, rest) + node.duration + max(ready, nodes[passed.prev].end))
            if score < best[0]:
                best = score, signed(path[index]), signed(node.mode), signed(passed.prev)
    return best
