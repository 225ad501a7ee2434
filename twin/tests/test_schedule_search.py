"""The search on random problems with every feature, against the independent check and the true optimum."""

import itertools
import os
import threading
from math import inf

import numpy as np
import pytest

from smcn_twin.planning.check import faults
from smcn_twin.planning.problem import Interrupt, Schedule, Stop, job_shop
from smcn_twin.planning.schedule.search.bound import lower_bound
from smcn_twin.planning.schedule.search.graph import empty_plan, shop_of
from smcn_twin.planning.schedule.solve import solve

SEEDS = range(int(os.environ.get("SMCN_SEEDS", "40")))
GOALS = ["makespan", "tardiness"]


def random_problem(seed, goal, jobs=7, steps=5):
    """Each feature is in about half of them. Travel need not be symmetric, nor shortest when direct."""
    rng = np.random.default_rng(seed)
    machines, epoch = rng.integers(1, 5), rng.choice([0, 1e9], p=[0.8, 0.2])
    fractional, zeros, flexible, travels, staggered = rng.random(5) < 0.5

    def times(shape, longest):
        drawn = rng.uniform(1, longest, shape) * (rng.random(shape) > 0.3 * zeros)
        return drawn if fractional else drawn.round()

    job_start = np.r_[0, rng.integers(1, steps + 1, jobs).cumsum()]
    mode_start = np.r_[0, rng.integers(1, 4 if flexible else 2, job_start[-1]).cumsum()]
    return job_shop(
        job_start,
        mode_start,
        machine=rng.integers(machines, size=mode_start[-1]),
        duration=times(mode_start[-1], 9),
        available=epoch + staggered * times(machines, 12),
        release=epoch + staggered * times(jobs, 12),
        due=np.where(rng.random(jobs) < 0.2, inf, epoch + times(jobs, 1 + 3 * jobs * steps)),
        weight=rng.choice([0, 0.5, 1, 1, 20], jobs),
        origin=rng.integers(machines + 1, size=jobs),
        travel=times((machines + 1, machines + 1), 4) if travels else None,
        goal=goal,
    )


def hard_problem(goal="makespan"):
    """Ten jobs on ten machines, whose optimum is well above the bound."""
    rng = np.random.default_rng(0)
    routes = np.concatenate([rng.permutation(10) for _ in range(10)])
    zeros, durations = np.zeros(10), rng.integers(1, 100, 100).astype(float)
    starts = np.arange(0, 101, 10), np.arange(101)
    return job_shop(
        *starts, routes, durations, zeros, zeros, zeros + 600, zeros + 1, np.full(10, 10), goal=goal
    )


def search(problem, iterations, **options):
    return solve(problem, Stop(iterations=iterations), clock=float, **options)


def cost(problem, schedule):
    return (schedule.tardiness if problem.goal == "tardiness" else 0.0), schedule.makespan


def optimum(problem):
    """Try every mode of every job's next operation, each as early as it can start."""
    machines = len(problem.available)
    travel = np.broadcast_to(problem.travel, (machines + 1, machines + 1))
    jobs = tuple(zip(problem.job_start, problem.origin, problem.release, strict=False))
    states = {(jobs, tuple(problem.available))}
    for _ in range(problem.job_start[-1]):
        following = set()
        for (jobs, free), job in itertools.product(states, range(len(problem.release))):
            operation, place, ready = jobs[job]
            if operation < problem.job_start[job + 1]:
                for mode in range(*problem.mode_start[operation : operation + 2]):
                    machine = problem.machine[mode]
                    end = max(ready + travel[place, machine], free[machine]) + problem.duration[mode]
                    moved = (*jobs[:job], (operation + 1, machine, end), *jobs[job + 1 :])
                    following.add((moved, (*free[:machine], end, *free[machine + 1 :])))
        states = following
    homes = np.array([[ready + travel[place, -1] for _, place, ready in jobs] for jobs, _ in states])
    tardiness = np.maximum(homes - problem.due, 0) @ problem.weight * (problem.goal == "tardiness")
    return tardiness.min(), homes[tardiness <= tardiness.min() + 1e-4].max(axis=1).min()


def same(first, second):
    return np.array_equal(first.mode, second.mode) and np.array_equal(first.start, second.start)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_plan_is_feasible_and_more_search_is_never_worse(seed, goal):
    problem = random_problem(seed, goal)
    plans = [search(problem, iterations, seed=seed) for iterations in (0, 30, 3000)]
    assert [faults(problem, plan) for plan in plans] == [[], [], []]
    assert cost(problem, plans[0]) >= cost(problem, plans[1]) >= cost(problem, plans[2])


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", SEEDS)
def test_small_problems_reach_the_optimum_and_the_bound_is_below_it(seed, goal):
    problem = random_problem(seed, goal, *((3, 3) if seed % 2 else (4, 2)))
    best = optimum(problem)
    assert cost(problem, search(problem, 30_000)) == pytest.approx(best, abs=1e-3, rel=0)
    bound = lower_bound(problem, shop_of(problem), empty_plan(problem).nodes)
    assert np.all(np.less_equal(bound.cost, np.add(best, 1e-4)))


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_seed_repeats_on_any_number_of_cores(seed, goal, monkeypatch):
    problem = random_problem(seed, goal, jobs=12)
    first = search(problem, 5000, seed=seed)
    for cores in (1, 7):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: range(cores), raising=False)
        again = search(problem, 5000, seed=seed)
        assert same(first, again)
        assert first.iterations == again.iterations


def test_seeds_differ():
    assert not same(search(hard_problem(), 2000, seed=1), search(hard_problem(), 2000, seed=2))


@pytest.mark.parametrize("solver", ["tabu", "piolc"])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_warm_start_is_kept_unless_it_is_beaten(seed, goal, solver):
    problem = random_problem(seed, goal)
    warm = search(problem, 2000, seed=seed)
    result = search(problem, 500 if solver == "tabu" else 2, seed=seed + 1, warm=warm, solver=solver)
    assert faults(problem, result) == []
    assert cost(problem, result) < cost(problem, warm) or same(result, warm)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_warm_start_may_be_infeasible_and_have_holes(seed, goal):
    problem, rng = random_problem(seed, goal), np.random.default_rng(seed)
    mode = rng.integers(problem.mode_start[:-1], problem.mode_start[1:])
    start = rng.integers(5, size=len(mode)).astype(float)
    holes = rng.random(len(mode)) < 0.3
    mode[holes], start[holes] = -1, np.nan
    warm, stopped = Schedule(mode, start, start=start), Interrupt()
    stopped.set()
    mended = solve(problem, Stop(), clock=float, warm=warm, interrupt=stopped)
    assert faults(problem, mended) == []
    assert np.array_equal(mended.mode[~holes], mode[~holes])
    assert faults(problem, search(problem, 300, warm=warm)) == []


@pytest.mark.parametrize(
    ("mode", "start", "message"),
    [
        (np.arange(99), np.zeros(99), "each of 100 operations"),
        (np.zeros(100, int), np.zeros(100), "operation 1 needs one of its modes"),
        (np.arange(100), np.full(100, np.nan), "operation 0 needs .* a finite start"),
    ],
)
def test_a_warm_start_of_another_problem_is_refused(mode, start, message):
    with pytest.raises(ValueError, match=message):
        search(hard_problem(), 0, warm=Schedule(mode, start, start=start))


@pytest.mark.parametrize("solver", ["tabu", "piolc"])
@pytest.mark.parametrize("goal", GOALS)
def test_it_stops_at_the_first_reading_past_the_time_limit(goal, solver):
    problem, readings = hard_problem(goal), itertools.count(100)
    plan = solve(problem, Stop(seconds=20), clock=readings.__next__, solver=solver)
    assert next(readings) == 121
    assert faults(problem, plan) == []


@pytest.mark.parametrize("solver", ["tabu", "piolc"])
@pytest.mark.parametrize("goal", GOALS)
def test_an_interrupt_ends_it_with_a_plan_and_no_thread_left(goal, solver):
    problem, readings, interrupt = hard_problem(goal), itertools.count(), Interrupt()

    def clock():
        if next(readings) == 20:
            interrupt.set()
        return 0.0

    plan = solve(problem, Stop(seconds=1), clock=clock, interrupt=interrupt, solver=solver)
    assert next(readings) == 21
    assert faults(problem, plan) == []
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("search")]


def test_it_returns_at_the_bound_though_time_stands_still():
    """The first plan takes 7, where 3 + 3 and 2 + 2 + 2 take 6."""
    durations, zeros = np.repeat([3.0, 3, 2, 2, 2], 2), np.zeros(5)
    starts = np.arange(6), np.arange(0, 11, 2)
    problem = job_shop(*starts, np.tile([0, 1], 5), durations, zeros[:2], zeros, zeros, zeros, np.full(5, 2))
    assert search(problem, 0).makespan == 7
    assert solve(problem, Stop(seconds=1), clock=float).makespan == 6


def test_due_dates_that_can_all_be_met_leave_the_makespan_to_improve():
    problem = hard_problem()
    shortest = search(problem, 30_000).makespan
    loose = problem._replace(by_tardiness=True, due=np.r_[700, np.full(9, 5000.0)])
    plan = search(loose, 30_000)
    assert plan.tardiness == 0
    assert plan.makespan <= 1.05 * shortest < search(loose, 0).makespan


def test_a_queue_is_reordered_to_hide_the_handling_between_two_steps_on_one_machine():
    problem = job_shop(
        job_start=np.array([0, 1, 3, 6]),
        mode_start=np.arange(7),
        machine=np.zeros(6, int),
        duration=np.array([7.0, 2, 4, 4, 9, 3]),
        available=np.zeros(1),
        release=np.zeros(3),
        due=np.array([4, inf, inf]),
        weight=np.ones(3),
        origin=np.ones(3, int),
        travel=np.array([[3.0, 2], [2, 0]]),
        goal="tardiness",
    )
    warm = Schedule(np.arange(6), starts := np.array([0.0, 1, 3, 2, 4, 5]), start=starts)
    assert cost(problem, search(problem, 1000, warm=warm)) == optimum(problem) == (7, 34)


def test_a_search_without_an_end_is_refused():
    with pytest.raises(ValueError, match="needs a limit"):
        solve(hard_problem(), Stop(), clock=float)


def test_no_jobs_make_an_empty_plan():
    problem = random_problem(0, "makespan", jobs=0)
    assert faults(problem, search(problem, 10)) == []
