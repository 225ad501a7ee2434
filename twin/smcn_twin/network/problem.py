"""A plant's orders and network as arrays. Everything counts from 0, and times are in nanoseconds."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.errors import InputError
from smcn_twin.model.network import Path
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant
from smcn_twin.network.routes import NS, Routes
from smcn_twin.network.stages import Stage, narrowed, stages_of

MAX_OPERATIONS = 5_000
MAX_MACHINES = 1_000
MAX_PAIRS = 20_000
MAX_WORK_S = 10**8

PRIORITIES = 2**20
OPTION, RANK, PRIORITY, HOLD = range(4)
"""A genome is [4, operations]: the option, which of the paths its data takes, its priority in the machine's
queue (lowest first), and how long it is held back once its data is there."""


class Tables(NamedTuple):
    """A resource is a machine, or a channel, whose numbers follow the machines'."""

    part_start: Ints
    """[parts + 1]: part p has the operations from part_start[p] up to part_start[p + 1]."""
    options: Ints
    """[operations, 2]: the first option of each, and the one beyond its last."""
    data_mb: Floats
    """[operations]: what each hands to the next."""
    deadline: Ints
    """[operations]"""
    machine: Ints
    """[options]"""
    duration: Ints
    """[options]"""
    paths: Ints
    """[machines, machines, 2]: the first path from row to column, and the one beyond the last."""
    hop_start: Ints
    """[paths + 1]: like part_start."""
    channel: Ints
    """[hops]: a resource."""
    ns_per_mb: Floats
    """[hops]"""
    capacity: Ints
    """[resources]"""


class Problem(NamedTuple):
    tables: Tables
    routes: Routes
    parts: list[tuple[str, int]]
    """The order of each, and its number in that order."""
    offers: list[tuple[str, str]]
    """The machine and the service of each option."""
    paths: list[Path]


def problem_of(plant: Plant, orders: Sequence[Order], routes: Routes) -> Problem:
    """Raises InfeasibleError if no plan can meet the deadlines."""
    products = {order.product: plant.products[order.product] for order in orders}
    sizes = [len(products[order.product].route) for order in orders for _ in range(order.quantity)]
    _limit(sum(sizes), MAX_OPERATIONS, "operations")
    stages = {name: stages_of(product, plant, routes) for name, product in products.items()}
    _limit(
        len({m for route in stages.values() for each in route for m in each.offers}), MAX_MACHINES, "machines"
    )
    _limit(len(_pairs(stages)), MAX_PAIRS, "pairs of machines that may exchange data")
    stages = {name: narrowed(products[name], route, routes) for name, route in stages.items()}

    offers: list[tuple[str, str]] = []
    durations: list[int] = []
    spans: dict[str, list[tuple[int, int]]] = {name: [] for name in stages}
    for name, route in stages.items():
        for stage in route:
            spans[name].append((len(offers), len(offers) + len(stage.offers)))
            offers += ((machine, service) for machine, (service, _) in stage.offers.items())
            durations += (time_ns for _, time_ns in stage.offers.values())
    machines = {name: number for number, name in enumerate(dict.fromkeys(machine for machine, _ in offers))}

    paths: list[Path] = []
    between = np.zeros((len(machines), len(machines), 2), np.int64)
    for source, target in _pairs(stages):
        found = routes.paths(source, target)
        between[machines[source], machines[target]] = len(paths), len(paths) + len(found)
        paths += found
    hops = [routes.channel[hop] for path in paths for hop in pairwise(path)]

    made = [order.product for order in orders for _ in range(order.quantity)]
    operations = [stage for name in made for stage in stages[name]]
    slowest = max(map(len, paths), default=0) * max((hop.ns_per_mb for hop in hops), default=0)
    work_ns = sum(
        max(time for _, time in each.offers.values()) + each.data_mb * slowest for each in operations
    )
    _limit(int(work_ns / NS), MAX_WORK_S, "seconds of work at the slowest")
    tables = Tables(
        part_start=np.array([0, *accumulate(sizes)], np.int64),
        options=np.array([span for name in made for span in spans[name]], np.int64),
        data_mb=np.array([stage.data_mb for stage in operations], np.float64),
        deadline=np.array([stage.deadline_ns for stage in operations], np.int64),
        machine=np.array([machines[machine] for machine, _ in offers], np.int64),
        duration=np.array(durations, np.int64),
        paths=between,
        hop_start=np.array([0, *accumulate(len(path) - 1 for path in paths)], np.int64),
        channel=np.array([len(machines) + hop.number for hop in hops], np.int64),
        ns_per_mb=np.array([hop.ns_per_mb for hop in hops], np.float64),
        capacity=np.array(
            [*map(routes.network.tasks_of, machines), *[1, 1] * len(routes.network.links)], np.int64
        ),
    )
    parts = [(order.id, number) for order in orders for number in range(1, order.quantity + 1)]
    return Problem(tables, routes, parts, offers, paths)


def _pairs(stages: dict[str, list[Stage]]) -> list[tuple[str, str]]:
    steps = (pair for route in stages.values() for pair in pairwise(route) if pair[0].data_mb)
    groups = dict.fromkeys((tuple(one.offers), tuple(other.offers)) for one, other in steps)
    return list(dict.fromkeys((a, b) for sources, targets in groups for a in sources for b in targets))


def _limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError("--orders", "", f"{count:,} {what} pass the network planner's limit of {most:,}")
