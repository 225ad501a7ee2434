"""Loads the planner's kernels, or compiles them the first time, by planning one part."""

import subprocess
import sys
from contextlib import nullcontext
from functools import cache

import numpy as np

from smcn_twin.cores import cores
from smcn_twin.kernel import cache_directory
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Limits, Plant, Product, Service, Step, Vertex
from smcn_twin.planning.builder import Builder, Lot
from smcn_twin.planning.check import faults
from smcn_twin.planning.configure.live import configure
from smcn_twin.planning.problem import Problem, Schedule, Stop, job_shop
from smcn_twin.planning.recover.settle import settle
from smcn_twin.planning.revise import Request, revise
from smcn_twin.planning.schedule import solve
from smcn_twin.planning.shop import Shop
from smcn_twin.planning.tables import Tables
from smcn_twin.planning.timing import timed


@cache
def warm_up(offline: bool = False) -> None:
    """All that the twin uses. Recovery ahead of time, which is `offline`, uses one more."""
    (problem, schedule, tables), directory = _one_part(), cache_directory()
    is_cold = directory is not None and cores() > 1 and not any(directory.glob("*/live._configure*.nbi"))
    # Numba compiles on one core, so another process takes the half that is configuration.
    with subprocess.Popen([sys.executable, "-P", "-m", __name__]) if is_cold else nullcontext():
        solve.warm_up()
        faults(problem, timed(problem, schedule))
    revise(Request(problem, schedule, tables)).forecast.kpis(np.arange(1))
    if offline:
        problem, stop = job_shop([0, 1], [0, 1], [0], [1], [0], [0], [0], [0], [1]), Stop(iterations=1)
        settle(problem, solve.solve(problem, stop, clock=float), problem.origin, 0.0, stop, 0, float)


def _one_part() -> tuple[Problem, Schedule, Tables]:
    """Its cap binds, so that the cascade is traced too."""
    services = Service("dear", cost=1), Service("slow", process_s=1, energy=1)
    product = Product("p", (Step("c"),), Limits(cost=0))
    devices = Vertex("m", "machine", "c", services), Vertex("v", "vehicle", "s", services)
    builder = Builder(
        Plant("", {v.id: v for v in (Vertex("s", "system"), Vertex("c", "cell", "s"), *devices)})
    )
    builder.add([Lot(Order("o", "p", 1), 0, product, 1)], 0.0)
    for device in devices:
        builder.set_status(device.id, True)
    return *builder.problem(Shop(0.0)), builder.tables


if __name__ == "__main__":
    configure(*_one_part()[:2])
