"""Which modes a job can use, given where each step's data must come from."""

import numpy as np
from numpy.typing import NDArray

from smcn_twin.bare import inlined, subroutine
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.rules import passage_s

Allowed = NDArray[np.bool_]
"""[a job's open operations, modes]: each row counts from the first mode of its step."""


@inlined
def is_in_time(problem: Problem, step: int, source: int, target: int) -> bool:
    """Whether a step's data meets its deadline, to the nanosecond, with no other traffic."""
    links = problem.links
    if not len(links.data) or not links.data[step, 0] or source == target:
        return True
    paths = links.paths[problem.resources[source].node, problem.resources[target].node]
    return bool(
        paths[0] < paths[1] and passage_s(links, paths[0], links.data[step, 0]) < links.data[step, 1] + 5e-10
    )


@subroutine
def narrow(problem: Problem, job: int, allowed: Allowed) -> int:
    """Keep the modes on a chain that is in time. Returns how many operations such a chain reaches."""
    facts, count = problem.jobs[job], len(allowed)
    first = problem.job_start[job] + facts.done
    source = problem.origin[job] if facts.state == p.RUNNING else facts.data_source
    if not (len(problem.links.data) and count):
        return count
    for column in range(allowed.shape[1] if source >= 0 else 0):
        if allowed[0, column]:
            target = _machine(problem, first, column)
            allowed[0, column] = target == facts.data_target or is_in_time(
                problem, problem.step[first - 1], source, target
            )
    for row in range(count):
        if not _keep_linked(problem, first, allowed, row, row - 1):
            count = row
            break
    for row in range(count - 2, -1, -1):
        _keep_linked(problem, first, allowed, row, row + 1)
    return count


@inlined
def _machine(problem: Problem, op: int, column: int) -> int:
    return int(problem.machine[problem.mode_start[problem.step[op]] + column])


@subroutine
def _keep_linked(problem: Problem, first: int, allowed: Allowed, row: int, other: int) -> bool:
    """Keep the modes of `row` that can exchange data with one of the `other`. Say whether any is left."""
    is_left = False
    for column in range(allowed.shape[1]):
        if allowed[row, column] and other >= 0:
            allowed[row, column], own = False, _machine(problem, first + row, column)
            for theirs in range(allowed.shape[1]):
                if allowed[other, theirs]:
                    ends = _machine(problem, first + other, theirs), own
                    source, target = ends if other < row else (ends[1], ends[0])
                    allowed[row, column] |= is_in_time(
                        problem, problem.step[first + min(row, other)], source, target
                    )
        is_left |= allowed[row, column]
    return is_left
