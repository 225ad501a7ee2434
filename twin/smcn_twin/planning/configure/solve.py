"""The one way in to the configuration solvers."""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.model.plant import DEFAULT_WEIGHTS, Limits
from smcn_twin.planning.configure.cascade import Tree, cascade, swarm_group
from smcn_twin.planning.configure.goal import SCORE, Four, Goal
from smcn_twin.planning.configure.problem import CAP_TOLERANCE, Problem, Scale, Solution, Solver, bounds
from smcn_twin.planning.configure.rebalance import rebalance


def solve(problem: Problem, solver: Solver = "atc", seed: int = 0) -> Solution:
    """Choose a row in each group. Caps that are not met give `feasible=False`, never an exception."""
    if not len(problem.system):
        return problem.assess(np.empty(0, np.int64))
    if solver == "exact":
        from smcn_twin.planning.configure.exact import solve_exactly

        return solve_exactly(problem)
    scores, always_swarm = problem.scores(), solver == "pso"
    rows = _choose_freely(scores, problem.group_start, problem.vertex, always_swarm, seed % 2**32)
    free = problem.assess(rows, iterations=1)
    if free.feasible and not free.penalty:
        return free
    tree, goal = _tree(problem, scores), _goal(problem)
    rows, multipliers, iterations, converged = cascade(tree, goal, rows, always_swarm)
    rebalance(tree, goal, rows, multipliers, always_swarm)
    return problem.assess(rows, iterations, "converged" if converged else "iterations")


def warm_up(solver: Solver = "atc") -> None:
    """Load the kernels, or compile them if this is their first use. For `exact`, load HiGHS."""
    # Neither row meets these caps, which takes the solve through every kernel.
    rows, scale, caps = np.eye(2, 4), Scale.of(()), Limits(cost=0.0, time_s=0.0)
    solve(Problem(rows, np.array([0, 2]), np.arange(2), np.array([0]), scale, DEFAULT_WEIGHTS, caps), solver)


def _tree(problem: Problem, scores: Floats) -> Tree:
    table = np.empty((len(scores), 5))
    table[:, :SCORE] = (problem.kpis - problem.scale.low) / problem.scale.span
    table[:, SCORE] = scores
    members = np.argsort(problem.system, kind="stable")
    systems = problem.system[members]
    system_start = np.concatenate([[0], np.flatnonzero(systems[1:] != systems[:-1]) + 1, [len(members)]])
    return Tree(table, problem.group_start, problem.vertex, members, system_start)


def _goal(problem: Problem) -> Goal:
    def scaled(limits: Floats) -> Four:
        a, b, c, d = ((limits - len(problem.system) * problem.scale.low) / problem.scale.span).tolist()
        return a, b, c, d

    # Half the tolerance, so that rounding cannot lift what passes here over what `assess` accepts.
    caps = scaled(bounds(problem.caps) + CAP_TOLERANCE / 2)
    return Goal(caps, scaled(bounds(problem.targets)), problem.penalty_rate)


@kernel
def _choose_freely(scores: Floats, group_start: Ints, vertex: Ints, always_swarm: bool, seed: int) -> Ints:
    """Each group's response before it has a target. This also seeds the thread's swarms for the solve."""
    np.random.seed(seed)
    rows = group_start[:-1].copy()
    for group in range(len(rows)):
        first, end = group_start[group], group_start[group + 1]
        if always_swarm:
            rows[group] = swarm_group(scores, vertex, first, end)
        else:
            for row in range(first, end):
                if scores[row] < scores[rows[group]]:
                    rows[group] = row
    return rows
