"""The three answers to a failure, each with the order in which to repair the machines."""

from collections.abc import Callable, Mapping
from math import ceil, inf, log2
from random import Random
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.model.plan import Repair
from smcn_twin.planning.recover.remainder import Remainder, StrandedError
from smcn_twin.planning.recover.settle import sequence_of, settle
from smcn_twin.planning.schedule.decode import routes_of, schedule_of
from smcn_twin.planning.schedule.problem import Problem, Schedule, Stop
from smcn_twin.planning.schedule.resilience import repair_plans
from smcn_twin.planning.schedule.solve import solve

Strategy = Literal["dual", "repair", "reschedule"]

SEARCH_SHARE_RANGE = (0.2, 0.6)
SEARCH_SHARE_FOR_OPERATION = 0.01
"""Of a candidate's time. The rest goes to moving fewer operations, the harder task in a small shop."""
CANDIDATE_S = 0.008
CANDIDATE_S_FOR_OPERATION = 0.0001
CANDIDATE_ITERATIONS = 100
"""A limit takes only as many repair orders into the search as can have this much of it."""


class Outcome(Struct, frozen=True, eq=False):
    schedule: Schedule
    repairs: list[Repair[int]]
    moved: int


class _Candidate(NamedTuple):
    """One order of repairs, the remainder as it leaves it, and the best plan found for that so far."""

    repairs: list[Repair[int]]
    problem: Problem
    schedule: Schedule | None


def recover(
    problem: Problem,
    before: Schedule,
    at: float,
    failures: Mapping[int, float | None],
    crews: int | None,
    strategy: Strategy,
    stop: Stop,
    *,
    clock: Callable[[], float],
    seed: int = 0,
    workers: int | None = None,
) -> Outcome:
    """`failures` has each machine's repair time, or None for never. Raises StrandedError.

    `repair` keeps every operation's machine and turn, `reschedule` repairs nothing, and `dual` does both.
    """
    deadline = None if stop.seconds is None else clock() + stop.seconds
    repairing = strategy != "reschedule" and crews != 0
    times = {machine: time for machine, time in failures.items() if repairing and time is not None}
    rest = Remainder(problem, before, at, failures.keys(), failures.keys() - times.keys())
    if strategy == "repair" and (rest.planned.option < 0).any():
        raise StrandedError(int(rest.operations[rest.planned.option.argmin()]))

    plans = list(repair_plans(times, crews, at))
    if not len(rest.operations):
        return Outcome(before, plans[0], 0)
    sequence = sequence_of(rest.problem, rest.planned)
    candidates = sorted((_waiting(rest, sequence, plan) for plan in plans), key=lambda one: _rank(rest, one))
    if stop.seconds is not None:
        each_s = CANDIDATE_S + CANDIDATE_S_FOR_OPERATION * len(sequence)
        del candidates[max(2, int(stop.seconds / each_s)) :]
    if stop.iterations is not None:
        del candidates[max(2, stop.iterations // CANDIDATE_ITERATIONS) :]
    # Each round gives an equal share of the limit to the better half of the repair orders, down to one.
    rounds = 0 if strategy == "repair" else 1 + ceil(log2(len(candidates)))
    random = Random(seed)
    for rounds_left in range(rounds, 0, -1):
        for index, candidate in enumerate(candidates):
            seconds = iterations = None
            if deadline is not None:
                share = 1 / (len(candidates) * rounds_left - index)
                seconds = max(0.0, deadline - clock()) * share
            if stop.iterations is not None:
                iterations = max(1, stop.iterations // (rounds * len(candidates)))
            if seconds != 0 or all(one.schedule is None for one in candidates):
                limit = Stop(seconds, iterations)
                candidates[index] = _improved(rest, candidate, limit, clock, random.getrandbits(32), workers)
        candidates.sort(key=lambda one: _rank(rest, one))
        del candidates[ceil(len(candidates) / 2) :]
    best = candidates[0]
    assert best.schedule is not None
    return Outcome(rest.joined(best.schedule), best.repairs, int(_rank(rest, best)[2]))


def _waiting(rest: Remainder, sequence: Ints, repairs: list[Repair[int]]) -> _Candidate:
    """The old plan, delayed by these repairs. There is none if it uses a lost machine."""
    available = rest.problem.available.copy()
    for repair in repairs:
        available[repair.machine] = max(available[repair.machine], repair.end)
    problem = replace(rest.problem, available=available)
    if (rest.planned.option < 0).any():
        return _Candidate(repairs, problem, None)
    return _Candidate(repairs, problem, schedule_of(routes_of(problem), sequence, rest.planned.option))


def _improved(
    rest: Remainder,
    candidate: _Candidate,
    stop: Stop,
    clock: Callable[[], float],
    seed: int,
    workers: int | None,
) -> _Candidate:
    started = clock()
    least, most = SEARCH_SHARE_RANGE
    share = min(max(least, len(rest.operations) * SEARCH_SHARE_FOR_OPERATION), most)
    search = stop if stop.seconds is None else replace(stop, seconds=stop.seconds * share)
    warm = candidate.schedule or rest.planned
    found = solve(candidate.problem, search, clock=clock, seed=seed, warm=warm, workers=workers)
    best = min(candidate, candidate._replace(schedule=found), key=lambda one: _rank(rest, one))
    if stop.seconds is not None:
        stop = replace(stop, seconds=stop.seconds - (clock() - started))
    settled = settle(best.problem, best.schedule or found, rest.home, rest.floor, stop, seed, clock)
    return best._replace(schedule=settled)


def _rank(rest: Remainder, candidate: _Candidate) -> tuple[float, float, float]:
    """Lower is better: the goal, then the number of moved operations."""
    problem, schedule = candidate.problem, candidate.schedule
    if schedule is None:
        return inf, inf, inf
    tardiness = schedule.tardiness if problem.goal == "tardiness" else 0.0
    moved = int((problem.machine[schedule.option] != rest.home).sum())
    return round(tardiness, 6), round(max(schedule.makespan, rest.floor), 6), moved
