"""The functions that `smcn` exports. Bad input raises InputError, and an impossible task InfeasibleError."""

from collections.abc import Callable, Mapping
from datetime import datetime
from math import comb
from time import perf_counter
from typing import TypeVar, get_args

from smcn.scheduling.arguments import amount, crews_of, one_of, repair_of, seed_of, stop_of, whole
from smcn.scheduling.kernels import load_kernels
from smcn.scheduling.request import File, incident_of, open_plan, open_shop
from smcn.scheduling.runners import cluster_runner, local_runner
from smcn.scheduling.study import (
    Case,
    Mode,
    Setting,
    Study,
    joint_trials,
    poisson_trials,
    repeatable,
    summary,
)
from smcn_twin.errors import InputError
from smcn_twin.model.plant import Goal
from smcn_twin.planning.problem import Solver
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.recover.strategies import Strategy
from smcn_twin.planning.schedule.timetable import Name, Recovery, Timetable

Machine = TypeVar("Machine", bound=Name)

MAX_CASES = 100_000
MAX_FAILURES_IN_RUN = 100
PLAN_EFFORT = 20
"""A study's own plan gets this many times the iterations of a case, since a poor plan would hide losses."""


def schedule(
    file: File,
    *,
    orders: File | None = None,
    start: datetime | None = None,
    goal: Goal | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: Solver = "tabu",
) -> Timetable:
    """Plan a .fjs file, or a plant file with a table of `orders` whose due dates count from `start`.

    The search takes one second unless it has a limit. With `iterations` alone, a seed repeats it exactly.
    """
    stop, solver = stop_of(seconds, iterations), one_of("--solver", solver, get_args(Solver))
    shop = open_shop(file, orders, start, goal)
    load_kernels(shop, solver, recovers=False)
    return shop.schedule(Effort(stop, perf_counter, seed_of(seed), solver=solver))


def recover(
    file: File,
    plan: File | Timetable,
    *,
    at: float,
    fail: Mapping[Machine, float | None],
    crews: int | None = None,
    strategy: Strategy = "dual",
    orders: File | None = None,
    start: datetime | None = None,
    goal: Goal | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
) -> Recovery:
    """Plan again after machines fail at time `at`. `fail` has each one's repair time, or None for never."""
    stop, shop = stop_of(seconds, iterations), open_shop(file, orders, start, goal)
    before = open_plan(shop, plan)
    incident = incident_of(shop, before, at, fail.items(), crews, strategy)
    load_kernels(shop)
    return shop.recover(before, incident, Effort(stop, perf_counter, seed_of(seed)))


def whatif(
    file: File,
    plan: File | Timetable | None = None,
    *,
    fail: Mode = "each",
    at: float | None = None,
    repair: float | None = None,
    mtbf: float | None = None,
    runs: int | None = None,
    crews: int | None = None,
    strategy: Strategy = "dual",
    orders: File | None = None,
    start: datetime | None = None,
    goal: Goal | None = None,
    iterations: int = 2000,
    seed: int = 0,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Fail machines in a plan, recover, and rank the machines by the resilience lost.

    `each` and `pairs` fail at time `at`, by default 0. `random` makes `runs` runs, by default 100, in which a
    machine fails once in `mtbf`; by default a run sees one failure on average. A repair takes `repair`, and
    None is never. `cluster` is a Dask scheduler's address. `progress` gets the cases done and in all.
    """
    mode: Mode = one_of("--fail", fail, get_args(Mode))
    for flag, value in {"--at": at}.items() if mode == "random" else {"--mtbf": mtbf, "--runs": runs}.items():
        if value is not None:
            raise InputError(flag, "", f"does not go with --fail {mode}")
    at, seed = amount("--at", at or 0.0), seed_of(seed)
    runs = whole("--runs", 100 if runs is None else runs, 1, MAX_CASES)
    repair, crews = repair_of("--repair", repair), crews_of(crews)
    strategy = one_of("--strategy", strategy, get_args(Strategy))
    iterations = whole("--iterations", iterations, 1)
    shop = open_shop(file, orders, start, goal)
    machines = shop.machines
    if mode == "pairs" and not 1 <= comb(len(machines), 2) <= MAX_CASES:
        raise InputError("--fail", "", f"{len(machines)} machines do not make 1 to {MAX_CASES:,} pairs")

    with local_runner() if cluster is None else cluster_runner(cluster) as run:
        load_kernels(shop)
        if plan is None:
            plan = shop.schedule(repeatable(iterations * PLAN_EFFORT, seed))
        plan = open_plan(shop, plan)
        if mode == "random":
            mtbf = _mtbf(mtbf, len(machines) * plan.makespan)
            trials = poisson_trials(machines, mtbf, plan.makespan, runs, seed)
        else:
            trials = joint_trials(machines, 1 if mode == "each" else 2, at, seed)
        setting = Setting(shop, plan, repair, crews, strategy, iterations)
        cases: list[Case] = []
        for case in run(setting, trials):
            cases.append(case)
            if progress:
                progress(len(cases), len(trials))
    return summary(setting, cases)


def _mtbf(given: float | None, machine_time: float) -> float:
    if given is None:
        return machine_time or 1.0
    least = (machine_time or 1.0) / MAX_FAILURES_IN_RUN
    if amount("--mtbf", given) < least:
        cause = f"{given:g} means over {MAX_FAILURES_IN_RUN} failures in a run; give at least {least:.10g}"
        raise InputError("--mtbf", "", cause)
    return given
