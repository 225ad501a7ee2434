"""The timing function: from a schedule's modes and order to its times."""

import numpy as np
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.planning.dispatch import dispatch, floor_for
from smcn_twin.planning.problem import NEVER, RUNNING, Interrupt, Problem, Schedule
from smcn_twin.planning.rules import Times, begin, drive_s, grant, times_for


def timed(problem: Problem, schedule: Schedule, head: int = 2**62, interrupt: Interrupt = NEVER) -> Schedule:
    """The schedule with its times. Of a plant's operations, only the `head` that start first are timed."""
    times = times_for(problem)
    if problem.in_sequence:
        order = np.flatnonzero(problem.is_open & (schedule.mode >= 0))
        run_in_sequence(problem, times, order[np.argsort(schedule.rank[order], kind="stable")], schedule.mode)
    else:
        floor, choices = floor_for(problem, schedule), (schedule.mode, schedule.rank, schedule.ride)
        trips, transfers, is_whole = dispatch(problem, times, floor, *choices, head, interrupt.flag)
        interrupt.check()
        schedule = replace(
            schedule,
            trips=floor.trips[:trips],
            transfers=floor.transfers[:transfers],
            bottleneck=floor.parts["bottleneck"],
            is_whole=is_whole,
        )
    tardiness, makespan = _totals(problem, times)
    return replace(
        schedule,
        start=times.start,
        end=times.end,
        finish=times.finish,
        makespan=makespan,
        tardiness=tardiness,
    )


def timed_in_order(problem: Problem, order: Ints, mode: Ints, iterations: int = 0) -> Schedule:
    """The schedule of a search that keeps the operations in a list."""
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order))
    return timed(problem, Schedule(mode.astype(np.int64), rank, iterations=iterations))


@bare_kernel
def run_in_sequence(problem: Problem, times: Times, order: Ints, mode: Ints) -> tuple[float, float]:
    """Grant each operation its resources in turn. Returns the weighted tardiness and the makespan.

    `order` has every operation after its predecessors. The searches call this for each schedule they try.
    """
    begin(problem, times)
    resources, travel, finish, place = problem.resources, problem.travel, times.finish, times.place
    for job in range(len(finish)):
        if problem.jobs[job].state == RUNNING:
            times.free[place[job]] = max(times.free[place[job]], finish[job])
    for op in order:
        job, machine = problem.job[op], problem.machine[mode[op]]
        ready = max(finish[job], problem.now)
        if len(problem.needs) and op == problem.job_start[job]:
            for other in problem.needs[problem.jobs[job].first_needed : problem.jobs[job].end_needed]:
                ready = max(
                    ready, finish[other] + drive_s(resources, travel, place[other], problem.warehouse)
                )
        if len(travel) > 1:
            ready += drive_s(resources, travel, place[job], machine)
        finish[job], place[job] = grant(problem, times, op, mode[op], ready), machine
    for job in range(len(finish)):
        finish[job] += drive_s(resources, travel, place[job], problem.warehouse)
    return _totals(problem, times)


@bare_kernel
def _totals(problem: Problem, times: Times) -> tuple[float, float]:
    tardiness = makespan = 0.0
    for job in range(len(times.finish)):
        if not np.isnan(times.finish[job]):
            tardiness += problem.weight[job] * max(0.0, times.finish[job] - problem.due[job])
            makespan = max(makespan, times.finish[job])
    return tardiness, makespan
