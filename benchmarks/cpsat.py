"""CP-SAT as the scheduler's peer, on a plain flexible job shop: whole durations, and makespan alone."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from smcn_twin.planning.problem import Problem, Schedule


def solve_cpsat(problem: Problem, seconds: float, workers: int) -> Schedule | None:
    """None if it finds no plan. Building the model does not count against its time."""
    model, durations = cp_model.CpModel(), [int(duration) for duration in problem.duration]
    modes = [range(first, beyond) for first, beyond in pairwise(problem.mode_start)]
    horizon = sum(max(durations[mode] for mode in own) for own in modes)
    makespan = model.new_int_var(0, horizon, "")
    starts = [model.new_int_var(0, horizon, "") for _ in modes]
    ends = [model.new_int_var(0, horizon, "") for _ in modes]
    chosen = [model.new_bool_var("") for _ in durations]
    intervals, loads = defaultdict(list), defaultdict(list)
    for start, end, own in zip(starts, ends, modes, strict=True):
        size = model.new_int_var_from_domain(
            cp_model.Domain.from_values([durations[mode] for mode in own]), ""
        )
        model.new_interval_var(start, size, end, "")
        model.add_exactly_one(chosen[mode] for mode in own)
        for mode in own:
            machine, duration, taken = problem.machine[mode], durations[mode], chosen[mode]
            model.add(size == duration).only_enforce_if(taken)
            intervals[machine].append(model.new_optional_fixed_size_interval_var(start, duration, taken, ""))
            loads[machine].append(duration * taken)
    for first, beyond in pairwise(problem.job_start):
        for end, following in zip(ends[first:beyond], [*starts[first + 1 : beyond], makespan], strict=True):
            model.add(end <= following)
    for machine in intervals:
        model.add_no_overlap(intervals[machine])
        model.add(sum(loads[machine]) <= makespan)
    model.minimize(makespan)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    taken_modes = np.flatnonzero([solver.value(taken) for taken in chosen])
    times = np.array([solver.value(start) for start in starts], float)
    end = times + problem.duration[taken_modes]
    finish = end[problem.job_start[1:] - 1]
    return Schedule(taken_modes, times, start=times, end=end, finish=finish, makespan=float(finish.max()))
