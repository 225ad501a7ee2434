"""A plant's resources, modes and network, as the arrays of a problem."""

import copy
from collections.abc import Iterable
from itertools import accumulate, groupby, pairwise, product
from operator import itemgetter

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.network import Path
from smcn_twin.model.plant import Plant, Product, Use
from smcn_twin.network.routes import NS, Routes
from smcn_twin.planning.configure.problem import Scale, bounds
from smcn_twin.planning.problem import MODE, RESOURCE, Links


class Tables:
    """For one version of the plant. Places keep their numbers in the next."""

    def __init__(self, plant: Plant, places: Iterable[str], products: Iterable[Product]) -> None:
        self.plant, self.product_list = plant, list(dict.fromkeys(products))
        self.products = {each: n for n, each in enumerate(self.product_list)}
        self.places = list(dict.fromkeys([WAREHOUSE, *places, *plant.vertices]))
        self.number = {name: n for n, name in enumerate(self.places)}
        steps = dict.fromkeys(step for each in self.products for step in each.route)
        self.steps = {step: n for n, step in enumerate(steps)}
        self.routes = [[self.steps[step] for step in each.route] for each in self.products]
        self.resources = np.zeros(len(self.places), RESOURCE)
        self._list_modes()
        self._describe_places()
        self.scale = scale = Scale.of(
            service for each in plant.vertices.values() for service in each.services
        )
        self.weighing = np.array([plant.weights, scale.low, scale.span], np.float64)
        limits = [
            [bounds(each.caps or plant.caps), bounds(each.targets or plant.targets)] for each in self.products
        ]
        self.limits = np.array(limits, np.float64).reshape(-1, 2, 4)
        self.routes_up: Routes | None = None
        self.links, self.paths, self._senders = Links(), list[Path](), frozenset[str]()

    def mode_of(self, step: int, name: tuple[str, str] | None) -> int:
        """Step -1 is a vehicle's. The mode is -1 if the step has no such service."""
        return self._modes.get((step, *name), -1) if name else -1

    def renumbered(self, old: "Tables") -> tuple[Ints, Ints, Ints]:
        """The number here of each of `old`'s products, steps and modes. A last -1 leaves -1 as it is."""
        products = [*(self.products.get(product, -1) for product in old.products), -1]
        steps = [*(self.steps.get(step, -2) for step in old.steps), -1]
        modes = [
            *(self._modes.get((steps[step], vertex, service), -1) for step, vertex, service in old._modes),
            -1,
        ]
        return np.array(products), np.array(steps), np.array(modes)

    def quickest(self, uses: Iterable[Use], available: Floats) -> dict[int, float]:
        """By the number of each of their vertices that can be counted on, its shortest time."""
        slowest_first = sorted(uses, key=lambda use: -use.kpis.time_s)
        times_s = {self.number[use.vertex]: use.kpis.time_s for use in slowest_first}
        return {number: time_s for number, time_s in times_s.items() if available[number] < np.inf}

    def with_links(self, routes: Routes, sources: set[str]) -> "Tables":
        """With the paths between the machines of steps that hand data on, and from `sources` to those."""
        if self.routes_up is routes and sources <= self._senders:
            return self
        nodes = {node.id: n for n, node in enumerate(routes.network.nodes, 1)}
        pairs, senders = set[tuple[str, str]](), set(sources)
        for hop in {hop for each in self.products for hop in pairwise(each.route) if hop[0].data_mb}:
            own, targets = ({use.vertex for use in self.plant.eligible(step)} for step in hop)
            pairs.update(product(own | sources, targets))
            senders |= own
        spans, paths = np.zeros((len(nodes) + 1, len(nodes) + 1, 2), np.int64), list[Path]()
        for a, b in sorted(pairs):
            if a != b and a in nodes and b in nodes:
                spans[nodes[a], nodes[b]] = len(paths), len(paths) + len(routes.paths(a, b))
                paths += routes.paths(a, b)
        hops, linked = [routes.channel[hop] for path in paths for hop in pairwise(path)], copy.copy(self)
        linked.routes_up, linked.paths, linked._senders = routes, paths, frozenset(senders)
        linked.links = Links(
            np.array([(step.data_mb, step.deadline_s or np.inf) for step in self.steps], np.float64).reshape(
                -1, 2
            ),
            spans,
            np.array([0, *accumulate(len(path) - 1 for path in paths)]),
            np.array([hop.number for hop in hops], np.int64),
            np.array([hop.ns_per_mb / NS for hop in hops], np.float64),
            np.full(2 * len(routes.network.links), -np.inf),
        )
        return linked

    def _list_modes(self) -> None:
        """The vehicles' come first, system by system."""
        plant, resources, uses = self.plant, self.resources, list[tuple[int, Use]]()
        for system, rides in plant.rides.items():
            for name, own in (
                (system, rides),
                *((name, list(own)) for name, own in groupby(rides, itemgetter(0))),
            ):
                first = len(uses) + rides.index(own[0])
                resources[["first_ride", "end_ride"]][self.number[name]] = first, first + len(own)
            uses += [(-1, use) for use in rides]
        resources["end_ride"][0], resources["is_online"][0] = len(uses), True
        sizes = [len(uses), *(len(plant.eligible(step)) for step in self.steps)]
        uses += [(n, use) for step, n in self.steps.items() for use in plant.eligible(step)]
        self._modes = {(step, use.vertex, use.service): n for n, (step, use) in enumerate(uses)}
        self.uses = [(use.vertex, use.service) for _, use in uses]
        self.services: list[tuple[str, str] | None] = [*self.uses, None]
        """The same, and None at -1."""
        self.mode_start = np.cumsum(sizes, dtype=np.int64)
        self.machine = np.array([self.number[use.vertex] for _, use in uses], np.int64)
        self.modes = np.zeros(len(uses), MODE)
        self.modes["kpis"] = np.array([use.kpis for _, use in uses]).reshape(-1, 4)
        self.modes["setup_s"] = [use.setup_s for _, use in uses]
        self.duration = self.modes["kpis"][:, 1].copy()

    def _describe_places(self) -> None:
        plant, number, resources = self.plant, self.number, self.resources
        listed = {name for source, row in plant.travel.items() for name in (source, *row)}
        zones = {name: n for n, name in enumerate(dict.fromkeys(["", *sorted(listed)]))}
        nodes = {node.id: n for n, node in enumerate(plant.network.nodes, 1)} if plant.network else {}
        rows = []
        for name in self.places:
            vertex = plant.vertices.get(name)
            is_vehicle = vertex is not None and vertex.kind == "vehicle"
            lineage = [each.id for each in plant.lineage(name)] or [name]
            rows.append((
                0 if is_vehicle else np.inf if vertex is None or vertex.buffer is None else vertex.buffer + 1,
                (vertex.capacity or 1) if vertex and is_vehicle else 0,
                number[lineage[min(1, len(lineage) - 1)]],
                number[plant.system_of(name) or WAREHOUSE],
                next((zones[each] for each in lineage if each in zones), 0),
                nodes.get(name, 0),
                plant.location_of(name) or (np.nan, np.nan),
            ))  # fmt: skip
        resources[["room", "capacity", "cell", "system", "zone", "node", "location"]] = rows
        self.is_machine = np.array(
            [name in plant.vertices and plant.vertices[name].kind == "machine" for name in self.places]
        )
        resources["location"] /= plant.speed_m_s
        resources["parked"], resources["by_name"] = np.arange(len(rows)), np.argsort(np.argsort(self.places))
        times = [[plant.listed_travel_s(source, target) for target in zones] for source in zones]
        self.travel = np.array(times, np.float64)
