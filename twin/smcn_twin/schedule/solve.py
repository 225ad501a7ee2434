"""The way in to the schedulers."""

import threading
from collections.abc import Callable

import numpy as np

from smcn_twin.schedule.problem import Problem, Schedule, Solver, Stop
from smcn_twin.schedule.search.construct import first_plans
from smcn_twin.schedule.search.graph import shop_of
from smcn_twin.schedule.search.timing import beats, cost_of


def solve(
    problem: Problem,
    stop: Stop,
    *,
    clock: Callable[[], float],
    seed: int = 0,
    warm: Schedule | None = None,
    solver: Solver = "tabu",
    workers: int | None = None,
    interrupt: threading.Event | None = None,
) -> Schedule:
    if not len(problem.release):
        return Schedule(np.zeros(0, np.int64), np.zeros(0), 0.0, 0.0)
    shop = shop_of(problem)
    plan, *others = first_plans(problem, shop, warm)
    for other in others:
        if beats(cost_of(shop, other), cost_of(shop, plan)):
            plan = other
    last = plan.nodes[shop.last]
    home = last["end"] + last["outbound"]
    tardiness = float(problem.weight @ np.maximum(home - problem.due, 0))
    option = plan.nodes["option"][: len(plan.order)].astype(np.int64)
    return Schedule(option, plan.starts(), float(home.max()), tardiness)


def warm_up() -> None:
    """Load the kernels, or compile them the first time."""
