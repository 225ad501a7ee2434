"""First plans: that of a warm start, and one for each of a few priority rules."""

from collections.abc import Iterator

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule
from smcn_twin.planning.schedule.search.construct import ANEW, build_plan
from smcn_twin.planning.schedule.search.graph import Nodes, Plan, Shop, empty_plan
from smcn_twin.planning.schedule.search.timing import cost_of

LOOK_AHEADS = (0.2, 1.5)
"""For the rule of apparent tardiness cost: one near the order of due dates, and one that favours weight."""


def first_plans(
    problem: Problem, shop: Shop, warm: Schedule | None, interrupt: Interrupt = NEVER
) -> Iterator[Plan]:
    """The warm one comes first. Their ends are set, but not their tails."""
    empty = empty_plan(problem)
    shortest = np.minimum.reduceat(shop.duration, problem.mode_start[:-1])
    if warm is not None:
        chosen, starts, ends = warm.mode.astype(np.int64), warm.start.astype(np.float64), shortest.copy()
        _chain(empty.nodes, chosen, np.where(chosen == ANEW, shortest, shop.duration[chosen]), starts, ends)
        yield build_plan(shop, empty, np.lexsort((ends, starts)), chosen)

    job = problem.job
    before = np.concatenate([[0], np.cumsum(shortest)])
    remaining = before[problem.job_start[1:]][job] - before[:-1]

    def aiming_at(finish: Floats) -> Plan:
        """Operations are placed in the order in which they must start for each job to `finish` then."""
        sequence = np.argsort(finish[job] - remaining, kind="stable")
        return build_plan(shop, empty, sequence, np.full(len(job), ANEW))

    all_at_once = aiming_at(np.zeros(len(shop.last)))
    yield all_at_once
    work = np.maximum(remaining[problem.job_start[:-1]], 1e-9)
    release = problem.release.astype(np.float64)
    pace = work * max(cost_of(shop, all_at_once)[1] - release.min() - work.mean(), 1e-9) / work.sum()
    yield aiming_at(np.maximum(release.min() + np.cumsum(pace), release) + work)
    if shop.weight.any():
        yield aiming_at(shop.due)
        worth = np.log(np.maximum(shop.weight, 1e-300) / work)
        for look_ahead in LOOK_AHEADS:
            entry, horizon = np.full(len(work), np.inf), look_ahead * pace.mean() * len(work) ** 0.5
            _admit(worth, shop.due - work, release, pace, horizon, entry, interrupt.flag)
            if interrupt.is_set():
                return
            yield aiming_at(entry + work)


@bare_kernel
def _admit(
    worth: Floats, latest: Floats, release: Floats, pace: Floats, horizon: float, entry: Floats, stop: Ints
) -> None:
    """Take the shop for one machine that a job holds for its `pace`, and write when each gets its `entry`.

    Next is always the job of the greatest `worth`, less the `horizon`s until its `latest` entry on time.
    """
    now = np.inf
    for time in release:
        now = min(now, time)
    for _ in range(len(entry)):
        if stop[0]:
            break
        chosen, most = -1, -np.inf
        for job in range(len(entry)):
            if entry[job] == np.inf:
                urgency = worth[job] * horizon - max(max(latest[job], release[job]) - now, 0.0)
                if chosen < 0 or urgency > most:
                    chosen, most = job, urgency
        entry[chosen] = max(now, release[chosen])
        now += pace[chosen]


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
