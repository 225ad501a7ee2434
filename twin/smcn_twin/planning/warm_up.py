"""Loads the planner's kernels, or compiles them the first time, by planning one part."""

from functools import cache

import numpy as np

from smcn_twin.model.order import Order
from smcn_twin.model.plant import Limits, Plant, Product, Service, Step, Vertex
from smcn_twin.planning.builder import Builder, Lot
from smcn_twin.planning.problem import Stop, job_shop
from smcn_twin.planning.recover.settle import settle
from smcn_twin.planning.revise import Request, revise
from smcn_twin.planning.schedule import solve
from smcn_twin.planning.shop import Shop


@cache
def warm_up(offline: bool = False) -> None:
    """All that the twin uses. Recovery ahead of time, which is `offline`, uses one more."""
    solve.warm_up()
    services = (Service("1", process_s=1),)
    vertices = (
        Vertex("s", "system"),
        Vertex("c", "cell", "s"),
        Vertex("m", "machine", "c", services),
        Vertex("v", "vehicle", "s", services),
    )
    builder = Builder(Plant("", {each.id: each for each in vertices}))
    # A target that binds has the cascade traced too.
    product = Product("p", (Step("c"),), targets=Limits(time_s=1.0))
    builder.add([Lot(Order("o", "p", 1), 0, product, 1)], 0.0)
    for name in "mv":
        builder.set_status(name, True)
    revise(Request(*builder.problem(Shop(0.0)), builder.tables)).forecast.kpis(np.arange(1))
    if offline:
        problem, stop = job_shop([0, 1], [0, 1], [0], [1], [0], [0], [0], [0], [1]), Stop(iterations=1)
        settle(problem, solve.solve(problem, stop, clock=float), problem.origin, 0.0, stop, 0, float)
