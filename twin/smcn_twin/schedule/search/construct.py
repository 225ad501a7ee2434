"""First plans: the operations are placed one by one, in the order of a priority or of a warm start."""

from collections.abc import Iterator

import numpy as np

from smcn_twin.schedule.problem import Floats, Ints, Problem, Schedule
from smcn_twin.schedule.search.bare import bare_kernel
from smcn_twin.schedule.search.graph import Nodes, Plan, Shop, empty_plan
from smcn_twin.schedule.search.moves import link

ANEW = -1


def first_plans(problem: Problem, shop: Shop, warm: Schedule | None) -> Iterator[Plan]:
    """The warm one comes first. Their ends are set, but not their tails."""
    empty = empty_plan(problem)
    shortest = np.minimum.reduceat(shop.duration, problem.option_start[:-1])
    if warm is not None:
        chosen = warm.option.astype(np.int64)
        durations = np.where(chosen == ANEW, shortest, shop.duration[chosen])
        starts = warm.start.astype(np.float64)
        ends = starts.copy()
        _chain(empty.nodes, chosen, durations, starts, ends)
        yield build_plan(shop, empty, np.lexsort((ends, starts)), chosen)
    for priority in _priorities(problem, shop, shortest):
        yield build_plan(shop, empty, np.argsort(priority, kind="stable"), np.full(len(shortest), ANEW))


def _priorities(problem: Problem, shop: Shop, shortest: Floats) -> Iterator[Floats]:
    """A number for each operation, which never falls along a job. The lowest is placed first."""
    job = np.repeat(np.arange(len(shop.last)), np.diff(problem.job_start))
    before = np.concatenate([[0], np.cumsum(shortest)])
    remaining = before[problem.job_start[1:]][job] - before[:-1]
    yield -remaining
    if shop.weight.any():
        yield shop.due[job] - remaining
        work = remaining[problem.job_start[:-1]]
        yield -(shop.weight / np.maximum(work, 1e-9))[job]


def build_plan(shop: Shop, empty: Plan, sequence: Ints, chosen: Ints) -> Plan:
    """Place the operations in the order of `sequence`, each with its `chosen` option or ANEW."""
    plan, starts = empty.copy(), np.empty(len(sequence))
    _place(shop, plan.nodes, sequence, chosen, starts)
    plan.order[:] = sequence[np.argsort(starts[sequence], kind="stable")]
    plan.nodes["rank"][plan.order] = np.arange(len(sequence))
    return plan


@bare_kernel
def _chain(nodes: Nodes, chosen: Ints, durations: Floats, starts: Floats, ends: Floats) -> None:
    """Mend a warm start's times so that they never fall along a job. New work starts when it is ready."""
    for operation in range(len(chosen)):
        earlier = nodes[operation].job_prev
        opens = earlier >= len(chosen)
        if chosen[operation] == ANEW:
            starts[operation] = nodes[earlier].end if opens else ends[earlier]
        ends[operation] = starts[operation] + durations[operation]
        if not opens and not starts[operation] > starts[earlier]:
            starts[operation] = starts[earlier]
            ends[operation] = max(ends[earlier], starts[earlier] + durations[operation])


@bare_kernel
def _place(shop: Shop, nodes: Nodes, sequence: Ints, chosen: Ints, starts: Floats) -> None:
    """Queue the operations of `sequence` in turn, and write their `starts`.

    One with a `chosen` option goes to the back of that queue. Any other takes the earliest gap on the machine
    that ends it soonest, with its duration counted twice because that time is lost to the others.
    """
    for operation in sequence:
        node = nodes[operation]
        earlier, given = nodes[node.job_prev], chosen[operation]
        least, best_option, best_after = np.inf, 0, 0
        for option in range(shop.option_start[operation], shop.option_start[operation + 1]):
            if given != ANEW and given != option:
                continue
            machine, duration = shop.machine[option], shop.duration[option]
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
                best_option, best_after = np.int64(option), np.int64(after)
        link(shop, nodes, operation, best_option, best_after)
        node.end = starts[operation] + node.duration
