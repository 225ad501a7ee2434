"""The one way in to the configuration solvers."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.model.plant import DEFAULT_WEIGHTS, Limits
from smcn_twin.planning.configure.cascade import (
    MAX_ITERATIONS,
    MULTIPLIERS,
    PLANT,
    SYSTEMS,
    Tree,
    cascade,
    swarm_group,
)
from smcn_twin.planning.configure.goal import NOTHING, SCORE, UNLIMITED, Four, Goal, merit, total_of
from smcn_twin.planning.configure.problem import (
    CAP_TOLERANCE,
    NO_LIMITS,
    Problem,
    Scale,
    Solution,
    Solver,
    bounds,
)
from smcn_twin.planning.configure.rebalance import rebalance

_NO_RECORD = np.empty((0, 0, 0))


class Trace(NamedTuple):
    """Each iteration of a cascade, in scaled units. The first is the free choice, with NaN for targets."""

    plant_targets: Floats
    """[iterations, 4], as are the responses and the multipliers that priced them."""
    plant_responses: Floats
    multipliers: Floats
    system_targets: Floats
    """[iterations, systems, 4], in the order of `Tree.system_start`."""
    system_responses: Floats
    group_targets: Floats
    """[iterations, groups, 4]"""
    group_responses: Floats
    group_rows: Ints
    """[iterations, groups]"""
    rows: Ints
    """[groups]: the answer, after rebalancing."""


def solve(problem: Problem, solver: Solver = "atc", seed: int = 0) -> Solution:
    """Choose a row in each group. Caps that are not met give `feasible=False`, never an exception."""
    if not len(problem.system):
        return problem.assess(np.empty(0, np.int64))
    if solver == "exact":
        from smcn_twin.planning.configure.exact import solve_exactly

        return solve_exactly(problem)
    rows, _, iterations, converged = configure(
        tree_of(problem), goal_of(problem), solver == "pso", False, seed % 2**32, _NO_RECORD
    )
    if not iterations:
        return problem.assess(rows, iterations=1)
    return problem.assess(rows, iterations, "converged" if converged else "iterations")


@kernel
def choose(tree: Tree, goal: Goal, always_swarm: bool, seed: int) -> tuple[Ints, bool]:
    """For one part of many: a row for each group, and whether any swarm flew, which reseeds the generator."""
    # Numba would compile it a second time for a literal True.
    rows, swarmed, _, _ = configure(tree, goal, always_swarm, seed >= 0, seed, np.empty((0, 0, 0)))
    return rows, swarmed


def trace(tree: Tree, goal: Goal, always_swarm: bool, seed: int) -> Trace:
    """Repeat what `choose` does with these arguments, and return its Trace."""
    first_group = SYSTEMS + len(tree.system_start) - 1
    record = np.full((1 + MAX_ITERATIONS, first_group + len(tree.members), 5), np.nan)
    record[0, MULTIPLIERS] = 0.0
    rows, _, iterations, _ = configure(tree, goal, always_swarm, True, seed, record)
    targets = record[: 1 + iterations, :, :SCORE]
    group_rows = record[: 1 + iterations, first_group:, SCORE].astype(np.int64)
    responses = tree.table[group_rows, :SCORE]
    system_responses = np.add.reduceat(responses[:, tree.members], tree.system_start[:-1], axis=1)
    targets[1:, PLANT] += responses.sum(axis=1)[:-1]
    targets[1:, SYSTEMS:first_group] += system_responses[:-1]
    return Trace(
        plant_targets=targets[:, PLANT],
        plant_responses=responses.sum(axis=1),
        multipliers=targets[:, MULTIPLIERS],
        system_targets=targets[:, SYSTEMS:first_group],
        system_responses=system_responses,
        group_targets=targets[:, first_group:],
        group_responses=responses,
        group_rows=group_rows,
        rows=rows,
    )


def warm_up(solver: Solver = "atc") -> None:
    """Load the kernels, or compile them if this is their first use. For `exact`, load HiGHS."""
    rows, scale, caps = np.eye(2, 4), Scale.of(()), Limits(cost=0.0, time_s=0.0)
    solve(Problem(rows, np.array([0, 2]), np.arange(2), np.array([0]), scale, DEFAULT_WEIGHTS, caps), solver)


def tree_of(problem: Problem) -> Tree:
    table = np.empty((len(problem.kpis), 5))
    members, scale = problem.system.argsort(kind="stable"), problem.scale
    _fill_table(table, problem.kpis, scale.low, scale.span, np.array(problem.weights, np.float64))
    if problem.bias is not None:
        table[:, SCORE] += problem.bias
    systems = problem.system[members]
    system_start = np.concatenate(([0], (systems[1:] != systems[:-1]).nonzero()[0] + 1, [len(members)]))
    return Tree(table, problem.group_start, problem.vertex, members, system_start)


def goal_of(problem: Problem) -> Goal:
    def scaled(limits: Limits, slack: float) -> Four:
        if limits == NO_LIMITS:
            return UNLIMITED
        lowest = len(problem.system) * problem.scale.low
        a, b, c, d = ((bounds(limits) + slack - lowest) / problem.scale.span).tolist()
        return a, b, c, d

    # Half the tolerance, so that rounding cannot lift what passes here over what `assess` accepts.
    return Goal(scaled(problem.caps, CAP_TOLERANCE / 2), scaled(problem.targets, 0.0), problem.penalty_rate)


@kernel
def _fill_table(table: Floats, kpis: Floats, low: Floats, span: Floats, weights: Floats) -> None:
    for row in range(len(table)):
        table[row, SCORE] = 0.0
        for k in range(4):
            table[row, k] = (kpis[row, k] - low[k]) / span[k]
            table[row, SCORE] += weights[k] * table[row, k]


@kernel
def configure(
    tree: Tree, goal: Goal, always_swarm: bool, hurries: bool, seed: int, record: Floats
) -> tuple[Ints, bool, int, bool]:
    """Choose freely and, if that breaks a limit, cascade and rebalance.

    Return the rows, whether a swarm flew, the cascade's iterations, and whether equation 29 ended them.
    `record` is the cascade's, after one more iteration that holds only the rows of the free choice.
    """
    table, start = tree.table, tree.group_start
    if always_swarm:
        np.random.seed(seed)
    rows = start[:-1].copy()
    scores = np.empty(len(table) if always_swarm else 0)
    for row in range(len(scores)):
        scores[row] = table[row, SCORE]
    for group in range(len(rows)):
        if always_swarm:
            rows[group] = swarm_group(scores, tree.vertex, start[group], start[group + 1])
        else:
            for row in range(start[group], start[group + 1]):
                if table[row, SCORE] < table[rows[group], SCORE]:
                    rows[group] = row
        if len(record):
            record[0, group - len(rows), SCORE] = rows[group]
    total = total_of(NOTHING, table, rows)
    if merit(total, goal) == total[SCORE]:
        return rows, always_swarm, 0, True
    rows, multipliers, iterations, converged = cascade(tree, goal, rows, always_swarm, record[1:])
    return rows, rebalance(tree, goal, rows, multipliers, always_swarm, hurries, seed), iterations, converged
