"""The one way in to the configuration solvers."""

import numpy as np

from smcn_twin.configure.kernel import kernel
from smcn_twin.configure.problem import Floats, Ints, Problem, Solution, Solver


def solve(problem: Problem, solver: Solver = "atc", seed: int = 0) -> Solution:
    """Choose a row in each group. Caps that are not met give `feasible=False`, never an exception."""
    free = problem.assess(_least_in_groups(problem.scores(), problem.group_start), iterations=1)
    if not len(problem.system) or (solver != "exact" and free.feasible and not free.penalty):
        return free
    from smcn_twin.configure.exact import solve_exactly

    return solve_exactly(problem)


def warm_up() -> None:
    """Load the kernels, or compile them if this is their first use."""
    _least_in_groups(np.zeros(1), np.arange(2))


@kernel
def _least_in_groups(scores: Floats, group_start: Ints) -> Ints:
    rows = group_start[:-1].copy()
    for group in range(len(rows)):
        for row in range(group_start[group], group_start[group + 1]):
            if scores[row] < scores[rows[group]]:
                rows[group] = row
    return rows
