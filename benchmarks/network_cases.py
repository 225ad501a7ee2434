"""The paper's two settings, as far as its text gives them, and small random cases."""

from collections.abc import Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

import networkx as nx
from msgspec.structs import replace

from smcn_twin.model.network import Link, Network, Node
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex

PROCESSING = {"no": 0, "short": 1, "long": 3}
"""As multiples of a transfer's time."""
TICK_S = 1e-5
"""Every time is a whole number of ticks, so that CP-SAT solves the very same problem."""
_SIMPLE = ("AE", "BE", "CF", "DG", "IH", "JH", "EF", "EG", "FG", "FH", "GH")


class Case(NamedTuple):
    plant: Plant
    network: Network
    orders: list[Order]


def simple(processing: int) -> Case:
    """Six machines, four gateways and five tasks, with the paper's deadline of 1 ms."""
    edges = [(edge[0], edge[1]) for edge in _SIMPLE]
    return _case(Random(1), edges, "ABCDIJ", 3, [5] * 5, processing, (100, 100), forward=False)


def complex_(processing: int) -> Case:
    """Twenty nodes joined with a probability of 0.25, twelve of them machines, and ten tasks."""
    dice = Random(2)
    edges = _connected(dice, 20, 0.25)
    machines = [f"n{number}" for number in dice.sample(range(20), 12)]
    return _case(dice, edges, machines, 4, [5] * 10, processing, (150, 150), forward=True)


def small(seed: int) -> Case:
    """Deadlines are tight, and some cannot be met."""
    dice = Random(seed)
    nodes = dice.randint(8, 10)
    machines = [f"n{number}" for number in dice.sample(range(nodes), 6)]
    steps = [dice.randint(3, 4) for _ in range(dice.randint(3, 5))]
    processing = dice.choice(list(PROCESSING.values()))
    return _case(dice, _connected(dice, nodes, 0.3), machines, 3, steps, processing, (50, 130), forward=True)


def _connected(dice: Random, nodes: int, probability: float) -> list[tuple[str, str]]:
    while True:
        edges = [(f"n{a}", f"n{b}") for a, b in combinations(range(nodes), 2) if dice.random() < probability]
        if len(graph := nx.Graph(edges)) == nodes and nx.is_connected(graph):
            return edges


def _case(
    dice: Random,
    edges: Sequence[tuple[str, str]],
    machines: Sequence[str],
    processes: int,
    steps: Sequence[int],
    processing: int,
    deadline_ticks: tuple[int, int],
    forward: bool,
) -> Case:
    """A packet of 125 bytes takes the paper's 0.1 µs at 10 Gbit/s, and a hop takes 0.1 to 0.6 ms."""
    nodes = [
        Node(name, "machine", bridge=name if forward else None, tasks=dice.randint(1, 2))
        if name in machines
        else Node(name, "gateway")
        for name in sorted({end for edge in edges for end in edge})
    ]
    links = [Link(edge, dice.choice((10_000, 10_000, 5_000)), half_duplex=True) for edge in edges]
    vertices = {
        name: Vertex(name, "machine", f"p{number % processes}", (Service("s"),))
        for number, name in enumerate(machines)
    }
    products = {}
    for task, count in enumerate(steps):
        route, process = [], dice.randrange(processes)
        for number in range(1, count + 1):
            process = (process + dice.randrange(1, processes)) % processes
            process_s = processing * dice.randint(30, 70) * TICK_S
            data_mb, deadline_s = dice.randint(10, 30) * 0.0125, dice.randint(*deadline_ticks) * TICK_S
            step = Step(f"p{process}", process_s=process_s)
            route.append(replace(step, data_mb=data_mb, deadline_s=deadline_s) if number < count else step)
        products[f"t{task}"] = Product(f"t{task}", tuple(route))
    network = Network(tuple(nodes), tuple(links))
    plant = Plant("benchmark", vertices, products=products, network=network)
    return Case(plant, network, [Order(name, name, 1) for name in products])
