"""Draws one random market and its tasks. Times are in time steps, and a time step is an hour."""

from collections.abc import Sequence
from math import ceil, sqrt
from random import Random

import networkx as nx
from msgspec import Struct

from smcn_twin.market.model import Carrier
from smcn_twin.market.roads import distances

# Table 2.
RESOURCE_TYPES, FUNCTIONS, CONSUMERS = 30, 30, 31
RESOURCES_A_PROVIDER = FUNCTIONS_A_TYPE = 1, 2
QUANTITY = 5, 10
EFFICIENCY = 0.5, 1.5
PASS_RATE = SAFETY = 0.8, 1.0
CARRIER_PRICE = 0.00005, 0.0001
PLATFORM_SHARE = 0.5
PARTS = 10, 30
MINUTES_A_PART = 50, 250
SUBTASKS = 2, 4
PENALTY_PER_HOUR = 0.005, 0.01
FIRST_KG, KG_KEPT = (200, 1000), 0.8
LATTICE_KM = 125, 500

# Round ranges about the values of Tables 3, 4 and 5, which Table 2 contradicts or leaves out.
PRICE = 0.8, 1.3
HOURS_A_KM = 0.008, 0.01
DUE_AFTER_H = 30, 80

ROADS_A_PLACE = 3
"""Barabási and Albert's m. From a triangle, it gives 30 places the 84 roads of Table 6."""

Road = tuple[str, str, float]


class Size(Struct, frozen=True):
    providers: int = 30
    carriers: int = 3
    steps: int = 200
    """In each of which one task may arrive."""


class Resource(Struct, frozen=True):
    id: str
    provider: str
    """Also the name of its place."""
    functions: tuple[int, ...]
    quantity: int
    price: float
    """Of one unit for an hour."""
    efficiency: float
    pass_rate: float

    def work_h(self, workload_h: float) -> int:
        """Equation 12."""
        return ceil(workload_h / (self.quantity * self.efficiency))


class Subtask(Struct, frozen=True):
    function: int
    workload_h: float
    kg: float


class Task(Struct, frozen=True):
    arrival_h: int
    chance: float
    """It arrives at every probability above this, so a busier market has all the tasks of a quieter one."""
    destination: str
    enterprise: str | None
    """The provider that received it, and keeps its first subtask. None for a task of the platform."""
    subtasks: tuple[Subtask, ...]
    due_after_h: int
    penalty_per_hour: float


class Case(Struct, frozen=True):
    resources: tuple[Resource, ...]
    carriers: tuple[Carrier, ...]
    tasks: tuple[Task, ...]
    """One for each time step."""


def draw_case(size: Size, seed: int, run: int) -> Case:
    # A stream for each part, so that more carriers or more steps leave the rest of the case as it was.
    plants, ground, demand = (Random(f"{part} {seed} {run}") for part in ("plants", "roads", "tasks"))
    providers = [f"P{number}" for number in range(1, size.providers + 1)]
    resources = _draw_resources(providers, plants)
    lattice = distances(draw_lattice(providers, ground))
    carriers = tuple(
        Carrier(
            f"L{number}",
            ground.uniform(*CARRIER_PRICE),
            1 / ground.uniform(*HOURS_A_KM),
            ground.uniform(*SAFETY),
            distances([(a, b, lattice[a][b]) for a, b in draw_network(providers, ground)]),
        )
        for number in range(1, size.carriers + 1)
    )
    return Case(resources, carriers, _draw_tasks(resources, size.steps, demand))


def draw_lattice(places: Sequence[str], random: Random) -> list[Road]:
    """As nearly square as can be, and filled row by row."""
    columns = ceil(sqrt(len(places)))
    across = [(places[at - 1], places[at]) for at in range(len(places)) if at % columns]
    down = zip(places, places[columns:], strict=False)
    return [(a, b, random.randint(*LATTICE_KM)) for a, b in (*across, *down)]


def draw_network(places: Sequence[str], random: Random) -> list[tuple[str, str]]:
    """Places join in a random order, so that each carrier has hubs of its own."""
    order = random.sample(places, len(places))
    graph = nx.barabasi_albert_graph(len(order), ROADS_A_PLACE, random, nx.complete_graph(ROADS_A_PLACE))
    return [(order[a], order[b]) for a, b in graph.edges]


def _draw_resources(providers: Sequence[str], random: Random) -> tuple[Resource, ...]:
    types = [
        tuple(random.sample(range(1, FUNCTIONS + 1), random.randint(*FUNCTIONS_A_TYPE)))
        for _ in range(RESOURCE_TYPES)
    ]
    return tuple(
        Resource(
            f"{provider}.R{number}",
            provider,
            functions,
            random.randint(*QUANTITY),
            random.uniform(*PRICE),
            random.uniform(*EFFICIENCY),
            random.uniform(*PASS_RATE),
        )
        for provider in providers
        for number, functions in enumerate(random.sample(types, random.randint(*RESOURCES_A_PROVIDER)), 1)
    )


def _draw_tasks(resources: Sequence[Resource], steps: int, random: Random) -> tuple[Task, ...]:
    owned: dict[str, set[int]] = {}
    for resource in resources:
        owned.setdefault(resource.provider, set()).update(resource.functions)
    providers, offered = list(owned), sorted(set().union(*owned.values()))
    consumers = random.choices(providers, k=CONSUMERS)

    def task(arrival_h: int) -> Task:
        enterprise = None if random.random() < PLATFORM_SHARE else random.choice(providers)
        own = owned[enterprise] if enterprise else set()
        # In a tiny market, one enterprise may have every function that is on offer.
        others = [function for function in offered if function not in own] or offered
        functions = [random.choice(sorted(own) or offered)]
        functions += random.choices(others, k=random.randint(*SUBTASKS) - 1)
        parts, kg = random.randint(*PARTS), random.randint(*FIRST_KG)
        subtasks = tuple(
            Subtask(function, parts * random.randint(*MINUTES_A_PART) / 60, kg * KG_KEPT**index)
            for index, function in enumerate(functions)
        )
        due_after_h, penalty = random.randint(*DUE_AFTER_H), random.uniform(*PENALTY_PER_HOUR)
        return Task(
            arrival_h, random.random(), random.choice(consumers), enterprise, subtasks, due_after_h, penalty
        )

    return tuple(map(task, range(1, steps + 1)))
