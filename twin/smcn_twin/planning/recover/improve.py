"""Looks for the best schedule, and the best order of repairs, from those at hand."""

from collections.abc import Callable, Sequence
from math import ceil, log2
from random import Random
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.planning import problem as p
from smcn_twin.planning.check import PlanningError, faults
from smcn_twin.planning.configure.live import configure
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule, Solver, Stop
from smcn_twin.planning.recover.repairs import Repairs, with_repairs
from smcn_twin.planning.recover.settle import settle
from smcn_twin.planning.schedule.open_work import OpenWork
from smcn_twin.planning.schedule.solve import solve
from smcn_twin.planning.timing import timed

SEARCH_SHARE_RANGE = (0.2, 0.6)
SEARCH_SHARE_FOR_OPERATION = 0.01
"""Of a candidate's time. The rest goes to moving fewer operations, the harder task in a small shop."""
CANDIDATE_S = 0.008
CANDIDATE_S_FOR_OPERATION = 0.0001
CANDIDATE_ITERATIONS = 100
"""A limit takes only as many candidates into the search as can have this much of it."""


class Effort(NamedTuple):
    stop: Stop
    clock: Callable[[], float]
    seed: int = 0
    workers: int | None = None
    solver: Solver = "tabu"
    rounds: int = 1
    """At least so many searches share the limit, since a search's best is not always the plant's."""
    may_reassign: bool = True
    """Whether the search may change the services that configuration chose."""
    may_configure: bool = True
    """Whether the live search may start from a plan that is configured anew."""
    interrupt: Interrupt = NEVER


class Merit(NamedTuple):
    """Lower is better, in this order. The tardiness counts as none where the goal is the makespan."""

    blocked: int
    tardiness: float
    """What is past due already is left out, since no plan can change it."""
    makespan: float
    """From now."""
    moved: int


class Candidate(NamedTuple):
    merit: Merit
    repairs: Repairs
    problem: Problem
    """With those repairs."""
    schedule: Schedule


def moved(problem: Problem, before: Schedule, after: Schedule) -> int:
    """How many operations are on another machine than they were."""
    ops = np.flatnonzero(before.mode != after.mode)
    old, new = before.mode[ops], after.mode[ops]
    return int(((problem.machine[old] != problem.machine[new]) & (old >= 0) & (new >= 0)).sum())


def judged(problem: Problem, schedule: Schedule, before: Schedule, repairs: Repairs = ()) -> Candidate:
    """Of a schedule that is timed whole."""
    hold = schedule.verdicts["hold"][problem.pressing]
    late_s = np.nan_to_num(schedule.finish - np.maximum(problem.due, problem.now), neginf=0.0).clip(0)
    merit = Merit(
        int(((hold > p.NONE) & (hold < p.REPAIR)).sum()),
        round(float((late_s * problem.weight).sum()), 6) if problem.by_tardiness else 0.0,
        round(schedule.makespan - problem.now * (schedule.makespan > 0), 6),
        moved(problem, before, schedule),
    )
    return Candidate(merit, repairs, problem, schedule)


def candidate(
    problem: Problem,
    schedule: Schedule,
    before: Schedule,
    repairs: Repairs = (),
    opened: Ints | None = None,
    interrupt: Interrupt = NEVER,
    always_swarm: bool = False,
) -> Candidate:
    """Configure and time a schedule under one order of repairs. `before` is what it would replace."""
    problem = with_repairs(problem, repairs)
    schedule = configure(problem, schedule, opened, always_swarm=always_swarm, interrupt=interrupt).schedule
    return judged(problem, timed(problem, schedule, interrupt=interrupt), before, repairs)


def checked(best: Candidate) -> Candidate:
    for fault in faults(best.problem, best.schedule):
        raise PlanningError(f"operation {fault.op} {fault.words()}")
    return best


def improve(
    candidates: Sequence[Candidate], before: Schedule, effort: Effort, moves_least: bool = False
) -> Candidate:
    """Each round gives an equal share of the effort to the better half of the candidates, down to one."""
    stop, clock, random = effort.stop, effort.clock, Random(effort.seed)
    deadline = None if stop.seconds is None else clock() + stop.seconds
    found = sorted(candidates, key=_merit)
    if stop.seconds is not None:
        each_s = CANDIDATE_S + CANDIDATE_S_FOR_OPERATION * int(found[0].problem.is_open.sum())
        del found[max(2, int(stop.seconds / each_s)) :]
    if stop.iterations is not None:
        del found[max(2, stop.iterations // CANDIDATE_ITERATIONS) :]
    rounds, overhead_s = max(effort.rounds, 1 + ceil(log2(len(found)))), 0.0
    for rounds_left in range(rounds, 0, -1):
        for index, each in enumerate(found):
            seconds = iterations = None
            if deadline is not None:
                began, share = clock(), 1 / (len(found) * rounds_left - index)
                seconds = (deadline - began) * share - overhead_s
            if stop.iterations is not None:
                iterations = max(1, stop.iterations // (rounds * len(found)))
            if seconds is None or seconds > 0:
                limit = effort._replace(stop=Stop(seconds, iterations), seed=random.getrandbits(32))
                found[index] = min(each, _searched(each, before, limit, moves_least), key=_merit)
                overhead_s = 0.0 if seconds is None else max(0.0, clock() - began - seconds)
        found.sort(key=_merit)
        del found[ceil(len(found) / 2) :]
    return found[0]


def _merit(each: Candidate) -> Merit:
    return each.merit


def _searched(start: Candidate, before: Schedule, effort: Effort, moves_least: bool) -> Candidate:
    stop, clock, interrupt = effort.stop, effort.clock, effort.interrupt
    deadline = None if stop.seconds is None else clock() + stop.seconds
    work = OpenWork(start.problem, start.schedule, effort.may_reassign)
    if not len(work.operations):
        return start
    share, moves_least = 1.0, moves_least and effort.may_reassign
    if moves_least:
        share = float(np.clip(len(work.operations) * SEARCH_SHARE_FOR_OPERATION, *SEARCH_SHARE_RANGE))
    search = stop if deadline is None else replace(stop, seconds=max(0.0, deadline - clock()) * share)
    found = solve(
        work.problem,
        search,
        clock=clock,
        seed=effort.seed,
        warm=work.warm,
        solver=effort.solver,
        workers=effort.workers,
        interrupt=interrupt,
    )
    interrupt.check()
    if moves_least:
        home = work.number[start.problem.machine[before.mode[work.operations]]]
        rest = stop if deadline is None else replace(stop, seconds=deadline - clock())
        found = settle(work.problem, found, home, work.floor, rest, effort.seed, clock)
    return candidate(start.problem, work.put_back(found), before, start.repairs, None, interrupt)
