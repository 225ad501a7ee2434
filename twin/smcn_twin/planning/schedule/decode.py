"""From a sequence of operations, and an option for each, to their earliest times."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.schedule.problem import Problem, Schedule


class Routes(NamedTuple):
    """A problem as a kernel takes it. `job` is that of each operation, and `travel` may be empty."""

    job: Ints
    job_start: Ints
    option_start: Ints
    machine: Ints
    duration: Floats
    available: Floats
    release: Floats
    due: Floats
    weight: Floats
    origin: Ints
    travel: Floats
    by_tardiness: bool


def routes_of(problem: Problem) -> Routes:
    return Routes(
        np.repeat(np.arange(len(problem.release)), np.diff(problem.job_start)),
        problem.job_start,
        problem.option_start,
        problem.machine,
        problem.duration,
        problem.available,
        problem.release,
        problem.due,
        problem.weight,
        problem.origin,
        np.zeros((0, 0)) if problem.travel is None else problem.travel,
        problem.goal == "tardiness",
    )


def schedule_of(routes: Routes, sequence: Ints, option: Ints, iterations: int = 0) -> Schedule:
    start = np.empty(len(sequence))
    finish, free = np.empty_like(routes.release), np.empty_like(routes.available)
    makespan, tardiness = decode(routes, sequence, option, start, finish, free)
    return Schedule(option.copy(), start, makespan, tardiness, iterations)


@kernel
def decode(
    routes: Routes, sequence: Ints, option: Ints, start: Floats, finish: Floats, free: Floats
) -> tuple[float, float]:
    """The makespan and the weighted tardiness. `sequence` keeps each job's operations in their order.

    Fills `start` for each operation, `finish` for each job and `free` for each machine.
    """
    travels = len(routes.travel) > 0
    for machine in range(len(free)):
        free[machine] = routes.available[machine]
    for job in range(len(finish)):
        finish[job] = routes.release[job]
    for op in sequence:
        job, machine = routes.job[op], routes.machine[option[op]]
        arrival = finish[job]
        if travels:
            source = routes.origin[job] if op == routes.job_start[job] else routes.machine[option[op - 1]]
            arrival += routes.travel[source, machine]
        start[op] = max(arrival, free[machine])
        finish[job] = free[machine] = start[op] + routes.duration[option[op]]
    makespan = tardiness = 0.0
    for job in range(len(finish)):
        if travels:
            finish[job] += routes.travel[routes.machine[option[routes.job_start[job + 1] - 1]], len(free)]
        makespan = max(makespan, finish[job])
        tardiness += routes.weight[job] * max(0.0, finish[job] - routes.due[job])
    return makespan, tardiness
