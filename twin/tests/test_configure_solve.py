"""The solvers against each other, and HiGHS against brute force."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from smcn_twin.model.plant import DEFAULT_WEIGHTS, Kpis, Limits, Service
from smcn_twin.planning.configure.branch import least
from smcn_twin.planning.configure.cascade import MAX_ITERATIONS
from smcn_twin.planning.configure.exact import explain_infeasible
from smcn_twin.planning.configure.goal import SCORE
from smcn_twin.planning.configure.problem import Problem, Scale
from smcn_twin.planning.configure.solve import choose, goal_of, solve, trace, tree_of

SOLVERS = ["atc", "pso", "exact"]
HEURISTICS = ["atc", "pso"]
UNIT = Scale(np.zeros(4), np.ones(4), np.ones(4))


def random_problem(seed, groups, most_rows=12):
    """Ragged groups, systems in no order, and weights and biases that differ by seed."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, most_rows + 1, groups)
    count = sizes.sum()
    kpis = random.uniform([20, 1000, 700, 20], [100, 2900, 1500, 55], (count, 4)).round(1)
    return Problem(
        kpis,
        np.cumsum([0, *sizes]),
        np.cumsum(random.random(count) < 0.4),
        random.integers(0, 4, groups),
        Scale.of(Service("s", cost, 0, time_s, wait_s, energy) for cost, time_s, wait_s, energy in kpis),
        Kpis(*random.dirichlet(np.full(4, 2.0))),
        bias=random.uniform(0, 0.1, count) if seed % 2 else None,
    )


def reachable_limits(problem, seed):
    """Limits on one to four KPIs, taken from the optimum under other weights: tight, but within reach."""
    random = np.random.default_rng([seed, 1])
    limited = random.permutation(4)[: 1 + seed % 4]
    weights = Kpis(*(problem.weights[k] + random.random() * (k in limited) for k in range(4)))
    totals = solve(replace(problem, weights=weights, bias=None)).totals
    return Limits(*(totals[k] * 1.01 if k in limited else None for k in range(4)))


def limit(problem, seed, kind):
    caps, targets = reachable_limits(problem, seed), reachable_limits(problem, seed + 1)
    if kind == "both":
        return replace(problem, caps=caps, targets=targets)
    return replace(problem, **{kind: caps})


def paid(problem, solution):
    return problem.scores()[solution.rows].sum() + solution.penalty


def small(rows, starts, **fields):
    kpis, groups = np.array(rows, dtype=float), len(starts) - 1
    vertex, system = np.arange(len(rows)), np.zeros(groups, np.int64)
    return Problem(kpis, np.array(starts), vertex, system, UNIT, DEFAULT_WEIGHTS, **fields)


@pytest.mark.parametrize("kind", ["caps", "targets", "both"])
def test_exact_equals_brute_force(kind):
    for seed in range(12):
        problem = limit(random_problem(seed, 4, most_rows=5), seed, kind)
        ranges = [range(*pair) for pair in itertools.pairwise(problem.group_start)]
        every = [problem.assess(np.array(rows)) for rows in itertools.product(*ranges)]
        optimum = min(paid(problem, solution) for solution in every if solution.feasible)
        assert paid(problem, solve(problem, "exact")) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_without_limits_the_answer_is_exact(solver):
    for seed in range(25):
        problem = random_problem(seed, 1 + seed, most_rows=60)
        assert solve(problem, solver, seed).rows.tolist() == solve(problem, "exact").rows.tolist()


@pytest.mark.parametrize("kind", ["caps", "targets", "both"])
def test_under_limits_the_heuristics_stay_near_the_optimum(kind):
    gaps = {solver: [] for solver in HEURISTICS}
    for seed in range(40):
        problem = limit(random_problem(seed, 2 + seed), seed, kind)
        optimum = paid(problem, solve(problem, "exact"))
        for solver in HEURISTICS:
            solution = solve(problem, solver, seed)
            assert solution.feasible, (solver, seed)
            assert (problem.group_start[:-1] <= solution.rows).all()
            assert (solution.rows < problem.group_start[1:]).all()
            gaps[solver].append(paid(problem, solution) / optimum - 1)
    for found in gaps.values():
        assert min(found) > -1e-6
        assert np.mean(found) < 0.001
        assert max(found) < 0.02


def test_branch_and_bound_equals_highs_on_every_column():
    unreachable = 0
    for seed in range(100):
        problem = random_problem(seed, 2 + seed % 14, most_rows=20)
        caps = (cap and cap * (1 - 0.04 * (seed % 3)) for cap in astuple(reachable_limits(problem, seed)))
        problem, column = replace(problem, caps=Limits(*caps)), seed % 5
        tree = tree_of(problem)
        total, rows, finished = least(tree, goal_of(problem).caps, column)
        if column != SCORE:
            problem = replace(problem, weights=Kpis(*np.eye(4)[column]), bias=None)
        best = solve(problem, "exact")
        assert finished, seed
        assert problem.assess(rows).feasible == best.feasible, seed
        assert total == pytest.approx(paid(problem, best) if best.feasible else np.inf, abs=1e-6), seed
        assert not best.feasible or total == pytest.approx(tree.table[rows, column].sum())
        unreachable += not best.feasible
    assert 10 < unreachable < 60


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_trace_shows_the_cascade_behind_a_choice(solver):
    problem = limit(random_problem(2, 9), 2, "caps")
    tree, goal, always_swarm = tree_of(problem), goal_of(problem), solver == "pso"
    rows, swarmed = choose(tree, goal, always_swarm, 5)
    found, solution = trace(tree, goal, always_swarm, 5), solve(problem, solver, 5)
    assert swarmed == always_swarm
    assert found.rows.tolist() == rows.tolist() == solution.rows.tolist()
    assert found.group_targets.shape == (1 + solution.iterations, 9, 4)
    assert (found.plant_responses[0] > goal.caps).any()
    assert (found.plant_targets[1:] - 1e-9 <= goal.caps).all()
    assert found.system_responses.sum(axis=1) == pytest.approx(found.plant_responses)
    # The first group asked has the plant's target, less what all the others last responded.
    first = tree.members[0]
    others = found.plant_responses[:-1] - found.group_responses[:-1, first]
    assert found.group_targets[1:, first] == pytest.approx(found.plant_targets[1:] - others)
    assert np.isfinite(found.system_targets[1:]).all()
    assert found.multipliers.any()


def test_a_free_choice_has_one_iteration_without_targets():
    problem = random_problem(2, 9)
    found = trace(tree_of(problem), goal_of(problem), False, 0)
    assert found.group_rows.tolist() == [solve(problem).rows.tolist()]
    assert all(
        np.isnan(each).all() for each in (found.plant_targets, found.system_targets, found.group_targets)
    )


def test_identical_cells_do_not_all_change_together():
    problem = small([[1, 0, 0, 0], [0, 2, 0, 0]] * 300, range(0, 601, 2), caps=Limits(cost=200))
    assert solve(problem).totals == (200, 200, 0, 0)


def test_twin_machines_do_not_multiply_the_search():
    problem = limit(random_problem(1, 15, most_rows=5), 1, "caps")
    kpis, vertex = problem.kpis.repeat(4, axis=0), np.arange(4 * len(problem.kpis))
    twins = replace(problem, kpis=kpis, vertex=vertex, group_start=4 * problem.group_start, bias=None)
    assert choose(tree_of(twins), goal_of(twins), False, 0)[1] is False
    assert paid(twins, solve(twins)) == pytest.approx(paid(twins, solve(twins, "exact")))


@pytest.mark.parametrize("noise", [0, 0.02, 0.2])
def test_caps_are_met_where_cheap_services_are_slow(noise):
    random = np.random.default_rng(0)
    cost, energy = random.random((2, 9 * 300))
    kpis = 1 + np.column_stack([cost, 1 - cost, 1 - energy, energy]) + random.normal(0, noise, (9 * 300, 4))
    problem = small(kpis, range(0, len(kpis) + 1, 9))
    free = solve(problem).totals
    problem = replace(problem, caps=Limits(cost=0.92 * free.cost, energy=0.92 * free.energy))
    solution = solve(problem)
    assert solution.feasible
    assert solution.objective <= solve(problem, "exact").objective * 1.0001


def test_both_stopping_rules_end_a_cascade():
    solutions = [solve(limit(random_problem(seed, 30), seed, "caps")) for seed in range(20)]
    assert any(s.stop == "converged" and 1 < s.iterations < MAX_ITERATIONS for s in solutions)
    assert any(s.stop == "iterations" and s.iterations == MAX_ITERATIONS for s in solutions)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_seed_repeats_its_answer(solver):
    problem = limit(random_problem(3, 80), 3, "caps")
    assert solve(problem, solver, 7).rows.tolist() == solve(problem, solver, 7).rows.tolist()


@pytest.mark.parametrize("solver", SOLVERS)
def test_caps_out_of_reach_give_the_least_violation(solver):
    problem = random_problem(5, 12)
    solution = solve(replace(problem, caps=Limits(cost=1)), solver)
    assert not solution.feasible
    assert (solution.stop == "infeasible") == (solver == "exact")
    cheapest = np.minimum.reduceat(problem.kpis[:, 0], problem.group_start[:-1]).sum()
    assert solution.totals.cost == pytest.approx(cheapest)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_total_equal_to_its_cap_meets_it(solver):
    problem = small([[0.1, 5, 0, 0], [1, 0, 0, 0], [0.2, 5, 0, 0]], [0, 2, 3], caps=Limits(cost=0.3))
    solution = solve(problem, solver)
    assert (solution.feasible, solution.rows.tolist()) == (True, [0, 2])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("other_time_s", "row", "penalty"), [(5, 1, 0), (9, 0, 2)])
def test_a_target_is_met_only_if_that_costs_less_than_its_penalty(solver, other_time_s, row, penalty):
    solution = solve(small([[1, 0, 0, 0], [0, other_time_s, 0, 0]], [0, 2], targets=Limits(cost=0)), solver)
    assert (solution.rows[0], solution.penalty, solution.feasible) == (row, penalty, True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cap_holds_on_a_kpi_without_weight(solver):
    problem = small([[0, 0, 0, 9], [1, 0, 0, 1]], [0, 2], caps=Limits(energy=5))
    assert solve(replace(problem, weights=Kpis(1, 0, 0, 0)), solver).rows.tolist() == [1]


@pytest.mark.parametrize("solver", SOLVERS)
def test_bias_steers_the_choice_but_is_not_reported(solver):
    solution = solve(small([[1, 0, 0, 0], [2, 0, 0, 0]], [0, 2], bias=np.array([0, -1.0])), solver)
    assert (solution.rows[0], solution.objective) == (1, pytest.approx(0.6))


def test_the_explanation_names_the_cap_and_what_is_reachable():
    rows = [[1, 0, 0, 9], [8, 0, 0, 2]]
    assert explain_infeasible(small(rows, [0, 2], caps=Limits(energy=1))) == (
        "the cap energy=1 cannot be met: the least reachable is 2"
    )
    assert explain_infeasible(small(rows, [0, 2], caps=Limits(cost=5, energy=5))) == (
        "the cap energy=5 cannot be met together with cost=5: the least reachable is 9"
    )


def test_a_scale_has_no_zero_span_and_keeps_queues_in_proportion():
    scale = Scale.of([Service("a", cost=3, process_s=20), Service("b", cost=3, setup_s=10, process_s=40)])
    assert scale.low.tolist() == [3, 20, 0, 0]
    assert scale.span.tolist() == [1, 30, 50, 1]
    assert scale.covers(Service("c", cost=3, process_s=35))
    assert not scale.covers(Service("c", cost=3, process_s=51))
    assert not scale.covers(Service("c", cost=3, process_s=35, wait_s=5))


def test_highs_is_not_loaded_for_atc():
    code = "import sys, smcn_twin.planning.configure.solve as s; s.warm_up(); "
    code += "print('scipy.optimize' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
