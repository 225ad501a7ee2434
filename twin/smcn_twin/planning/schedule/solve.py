"""The way in to the schedulers."""

from collections.abc import Callable
from itertools import chain
from math import inf

import numpy as np

from smcn_twin.chance import dice_of
from smcn_twin.cores import cores
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule, Solver, Stop, job_shop
from smcn_twin.planning.schedule.piolc import solve_piolc
from smcn_twin.planning.schedule.search.bound import lower_bound
from smcn_twin.planning.schedule.search.construct import ANEW
from smcn_twin.planning.schedule.search.first import first_plans
from smcn_twin.planning.schedule.search.graph import Plan, Shop, shop_of
from smcn_twin.planning.schedule.search.race import race
from smcn_twin.planning.schedule.search.timing import beats, cost_of, meets
from smcn_twin.planning.schedule.search.walker import Walker
from smcn_twin.planning.timing import timed_in_order

REPEATABLE_WORKERS = 2
"""The default under an iteration limit, whose result must not depend on the computer."""


def solve(
    problem: Problem,
    stop: Stop,
    *,
    clock: Callable[[], float],
    seed: int = 0,
    warm: Schedule | None = None,
    solver: Solver = "tabu",
    workers: int | None = None,
    interrupt: Interrupt = NEVER,
) -> Schedule:
    """The best plan found before `stop` or `interrupt`. It returns sooner once a plan is proved optimal.

    `clock` gives seconds. An iteration is a move of each worker, and with none the result is a first plan.
    The starts of `warm` only give an order, and a mode of -1 has an operation placed anew. The result is
    the warm plan, started as early as its order allows, unless another is better.
    """
    deadline = inf if stop.seconds is None else clock() + stop.seconds

    def is_over() -> bool:
        return interrupt.is_set() or (deadline < inf and clock() >= deadline)

    if stop == Stop() and interrupt is NEVER:
        raise ValueError("a search needs a limit in seconds or in iterations, or an interrupt")
    if warm is not None:
        _check_warm(problem, warm)
    if not len(problem.release):
        return Schedule(np.zeros(0, np.int64), np.zeros(0))
    shop = shop_of(problem)
    if solver == "piolc":
        return _fly(problem, shop, stop, seed, warm, is_over)
    plans = first_plans(problem, shop, warm, interrupt)
    plan, iterations = next(plans), 0
    while not is_over() and (other := next(plans, None)):
        if beats(cost_of(shop, other), cost_of(shop, plan)):
            plan = other
    if stop.iterations != 0 and not is_over():
        bound = lower_bound(problem, shop, plan.nodes)
        if not meets(cost_of(shop, plan), bound.cost):
            workers = workers or (cores() if stop.iterations is None else REPEATABLE_WORKERS)
            walkers = [Walker(problem, shop, plan, bound, dice_of(seed, index)) for index in range(workers)]
            plan, iterations = race(walkers, stop.iterations, is_over)
    return _schedule(problem, plan, iterations)


def warm_up(solver: Solver = "tabu") -> None:
    """Load the kernels, or compile them the first time, on three jobs that are late whatever is done."""
    steps, zeros, ones = np.arange(4), np.zeros(3, np.int64), np.ones(3)
    problem = job_shop(steps, steps, zeros, ones, np.zeros(1), 0 * ones, ones, ones, zeros, goal="tardiness")
    warm = Schedule(steps[:3], ones, start=ones)
    solve(problem, Stop(iterations=100), clock=float, warm=warm, solver=solver, workers=1)


def _check_warm(problem: Problem, warm: Schedule) -> None:
    """The kernels do not check their indices."""
    first, beyond = problem.mode_start[:-1], problem.mode_start[1:]
    if not len(warm.mode) == len(warm.start) == len(first):
        raise ValueError(f"a warm start needs a mode and a start for each of {len(first)} operations")
    usable = (first <= warm.mode) & (warm.mode < beyond) & np.isfinite(warm.start)
    if len(wrong := np.flatnonzero(~usable & (warm.mode != ANEW))):
        raise ValueError(f"the warm start of operation {wrong[0]} needs one of its modes and a finite start")


def _fly(
    problem: Problem, shop: Shop, stop: Stop, seed: int, warm: Schedule | None, is_over: Callable[[], bool]
) -> Schedule:
    """PIOLC knows no warm start and no interrupt, so it gets a clock that jumps when the search is over."""
    readings = chain([0.0], map(float, iter(is_over, None)))
    found = solve_piolc(problem, Stop(1, stop.iterations), seed, lambda: next(readings))
    if warm is None:
        return found
    plan = next(first_plans(problem, shop, warm))
    cost = (found.tardiness if problem.goal == "tardiness" else 0.0), found.makespan
    return found if beats(cost, cost_of(shop, plan)) else _schedule(problem, plan, found.iterations)


def _schedule(problem: Problem, plan: Plan, iterations: int) -> Schedule:
    return timed_in_order(
        problem, plan.order.astype(np.int64), plan.nodes["mode"][: len(plan.order)], iterations
    )
