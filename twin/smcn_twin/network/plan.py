"""Chooses a machine for each step and a path for each transfer."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from msgspec import Struct

from smcn_twin.model.network import Link, Network, Node, Path
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from smcn_twin.network.evaluate import ARRIVAL, END, START
from smcn_twin.network.flows import ports_of
from smcn_twin.network.genetic import SIZE, Found, evolve
from smcn_twin.network.loads import Load, loads_of
from smcn_twin.network.problem import OPTION, RANK, Problem, problem_of
from smcn_twin.network.routes import NEVER_NS, NS, Routes
from smcn_twin.planning.problem import Stop


class Work(Struct, frozen=True):
    order: str
    part: int
    step: int
    machine: str
    service: str
    start: float
    end: float


class Sending(Struct, frozen=True):
    order: str
    part: int
    step: int
    """The one that sends."""
    data_mb: float
    path: Path
    port: int
    """The destination port that makes the switches take this path."""
    start: float
    end: float
    wait_s: float
    deadline_s: float | None


class NetworkPlan(Struct, frozen=True):
    """Parts and steps count from 1, and times are in seconds from 0."""

    makespan: float
    communication_s: float
    """The most that one part's transfers take, with their waits in queues."""
    operations: list[Work]
    transfers: list[Sending]
    links: list[Load]
    evaluations: int


def plan_network(
    plant: Plant,
    orders: Sequence[Order],
    routes: Routes,
    stop: Stop,
    *,
    clock: Callable[[], float],
    seed: int = 0,
) -> NetworkPlan:
    """Meets every deadline, or raises InfeasibleError because no plan can."""
    problem = problem_of(plant, orders, routes)
    return written(problem, evolve(problem.tables, stop, seed, clock))


def written(problem: Problem, found: Found) -> NetworkPlan:
    tables, routes, genome, times = problem.tables, problem.routes, found.genome, found.times.tolist()
    machines = tables.machine[genome[OPTION]]
    paths = {
        at: problem.paths[tables.paths[machines[at], machines[at + 1], 0] + genome[RANK, at]]
        for at in tables.data_mb.nonzero()[0].tolist()
        if machines[at] != machines[at + 1]
    }
    ports = ports_of(routes.network, paths.values())
    operations, transfers, communication_ns = [], [], 0
    for (order, part), (first, beyond) in zip(
        problem.parts, pairwise(tables.part_start.tolist()), strict=True
    ):
        communication_ns = max(
            communication_ns, sum(times[ARRIVAL][first:beyond]) - sum(times[END][first:beyond])
        )
        for step, at in enumerate(range(first, beyond), start=1):
            start, end, arrival = (times[row][at] for row in (START, END, ARRIVAL))
            operations.append(
                Work(order, part, step, *problem.offers[int(genome[OPTION, at])], start / NS, end / NS)
            )
            if path := paths.get(at):
                data_mb, deadline = float(tables.data_mb[at]), int(tables.deadline[at])
                wait_s = (arrival - end - sum(routes.hops_ns(path, data_mb))) / NS
                timing = end / NS, arrival / NS, wait_s, None if deadline == NEVER_NS else deadline / NS
                transfers.append(Sending(order, part, step, data_mb, path, ports[path], *timing))
    loads = loads_of(routes, ((each.path, each.data_mb) for each in transfers))
    return NetworkPlan(
        max(times[END]) / NS, communication_ns / NS, operations, transfers, loads, found.evaluations
    )


def warm_up() -> None:
    """Load the kernels, or compile them."""
    network = Network((Node("a", "machine"), Node("b", "machine")), (Link(("a", "b"), 1.0),))
    vertices = {name: Vertex(name, "machine", name, (Service("s"),)) for name in "ab"}
    plant = Plant("", vertices, products={"p": Product("p", (Step("a", data_mb=1.0), Step("b")))})
    plan_network(plant, [Order("o", "p", 1)], Routes(network), Stop(None, 2 * SIZE), clock=float)
